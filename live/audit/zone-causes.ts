/** A header that the zone adds shows in no response, so only the API can name it as the cause of a miss. */
import { ApiFailure, hasCredentials } from "../../cloudflare/api-client.js";
import type { Policy } from "../../policies/decision/policy.js";
import { InputError } from "../../policies/schema/problems.js";
import { requestChanges } from "../doctor/request-change-checks.js";
import { findZone, type ZoneOptions } from "../zone.js";
import type { Observation } from "./observation.js";

const MAY_BE_A_HEADER =
  "a header that a rule of the zone or Access adds, and that looks like a credential, keeps every request from filling the cache until trustHeaders names it";

export async function zoneCauses(policy: Policy, options: ZoneOptions, url: string): Promise<Observation[]> {
  const observed = (ok: boolean, why: string): Observation => ({ url, check: "route", ok, cfCacheStatus: null, why });
  if (!hasCredentials()) return [observed(true, `${MAY_BE_A_HEADER}. Set CLOUDFLARE_API_TOKEN to have it looked for`)];
  try {
    const issues = await requestChanges(await findZone(options, policy.hosts[0]), policy);
    return issues.map(({ severity, message, fix }) => observed(severity !== "error", `${message} ${fix}`));
  } catch (error) {
    if (!(error instanceof ApiFailure || error instanceof InputError)) throw error;
    return [observed(true, `${MAY_BE_A_HEADER}. It could not be looked for: ${error.message}`)];
  }
}
