import type * as pulumi from "@pulumi/pulumi";
import type { Rule } from "../../cloudflare/rulesets.js";
import { PER_RULE_MARK } from "../../compiler/zone/marks.js";
import { DynamicResource } from "../dynamic-resource.js";
import type { ComponentScope } from "../scope.js";
import { storedRules } from "./provider.js";

/** One owner's rules in a ruleset that others use too. */
export function declareZoneRules(
  { name, parent, zoneId, apiToken, baseUrl }: ComponentScope,
  { phase, refPrefix, rules }: { phase: string; refPrefix: string; rules: Rule[] },
  dependsOn: pulumi.Resource[],
): pulumi.CustomResource {
  const marked = rules.map((rule) => ({ ...rule, description: rule.description + PER_RULE_MARK }));
  const stored = storedRules(marked, refPrefix);
  const inputs = { format: 1, zoneId, phase, refPrefix, apiToken, baseUrl, ...stored, undoneBy: [] };
  const kind = { type: "ZoneRules", provider: "infra/zone-rules/provider.ts" };
  return new DynamicResource(kind, `${name}-${phase}`, inputs, { parent, dependsOn });
}
