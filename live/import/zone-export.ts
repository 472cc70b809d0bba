import { listPageRules, readRuleset } from "../../cloudflare/api-calls.js";
import { ApiFailure } from "../../cloudflare/api-client.js";
import { CACHE_PHASE } from "../../cloudflare/rulesets.js";
import { clientFromEnvironment } from "../zone.js";

/** The Page Rules API refuses an account-owned token, whatever its permissions, with code 1011. */
const isForbidden = (error: unknown): error is ApiFailure =>
  error instanceof ApiFailure &&
  (error.status === 403 || (error.status === 400 && error.message.includes("(code 1011)")));

/** A live zone's Cache Rules, and its Page Rules if the token may read them. */
export async function zoneExport(zoneId: string): Promise<{ name: string; data: unknown; notes?: string[] }> {
  const zone = { client: clientFromEnvironment(), zoneId };
  const notes: string[] = [];
  const [ruleset, pageRules] = await Promise.all([
    readRuleset(zone, CACHE_PHASE),
    listPageRules(zone).catch((error: unknown) => {
      if (!isForbidden(error)) throw error;
      notes.push(
        `Its Page Rules were not read: ${error.message}. If it has any, import again with a user's token that has Page Rules Read.`,
      );
      return [];
    }),
  ]);
  return { name: `the zone ${zoneId}`, data: [...pageRules, ...(ruleset?.rules ?? [])], notes };
}
