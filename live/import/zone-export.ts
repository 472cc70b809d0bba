import type { Export } from "../../analysis/import/exports.js";
import { resultOf, zonePath } from "../../cloudflare/api-client.js";
import { readRuleset } from "../../cloudflare/live-ruleset.js";
import { CACHE_PHASE } from "../../cloudflare/rulesets.js";
import { clientFromEnvironment } from "../zone.js";

/** A live zone's Cache Rules and Page Rules. */
export async function zoneExport(zoneId: string): Promise<Export> {
  const client = clientFromEnvironment();
  const [ruleset, pageRules] = await Promise.all([
    readRuleset(client, zoneId, CACHE_PHASE),
    resultOf<unknown[]>(client.get(zonePath(zoneId, "/pagerules"))),
  ]);
  return { name: `the zone ${zoneId}`, data: [...pageRules, ...(ruleset?.rules ?? [])] };
}
