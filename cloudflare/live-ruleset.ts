import { ApiFailure, type Client, resultOf, unlessMissing, zonePath } from "./api-client.js";
import type { LiveRuleset } from "./rulesets.js";
import { REDIRECT_PHASE } from "./rulesets.js";

export async function readRuleset(client: Client, zoneId: string, phase: string): Promise<LiveRuleset | undefined> {
  const ruleset = await resultOf<LiveRuleset>(
    client.get(zonePath(zoneId, `/rulesets/phases/${phase}/entrypoint`)),
  ).catch((error) =>
    // Few policies redirect, so most tokens lack that permission. One that needs it is refused when it writes.
    phase === REDIRECT_PHASE && error instanceof ApiFailure && error.status === 403 ? undefined : unlessMissing(error),
  );
  return ruleset && { ...ruleset, rules: ruleset.rules ?? [] };
}
