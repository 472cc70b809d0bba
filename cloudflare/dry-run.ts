import { ApiFailure, type Client, resultOf, unlessMissing, zonePath } from "./api-client.js";
import type { Rule } from "./rulesets.js";

/** Why Cloudflare would refuse these as a phase's rules, if it would. Nothing is saved, but the token must be able to write. */
export async function refusalOf(
  client: Client,
  zoneId: string,
  phase: string,
  rules: Rule[],
): Promise<string | undefined> {
  const path = zonePath(zoneId, `/rulesets/phases/${phase}/entrypoint`);
  try {
    await resultOf(client.put(path, { query: { dry_run: true }, body: { rules } })).catch(unlessMissing);
    return undefined;
  } catch (failure) {
    if (failure instanceof ApiFailure && failure.status === 400) return failure.message;
    throw failure;
  }
}
