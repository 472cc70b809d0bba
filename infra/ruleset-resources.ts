import { Ruleset } from "@pulumi/cloudflare/ruleset.js";
import type * as pulumi from "@pulumi/pulumi";
import { PHASES } from "../cloudflare/rulesets.js";
import { ownedMark } from "../compiler/zone/marks.js";
import { approachTo, wantedIn } from "../compiler/zone/ownership.js";
import type { ZoneDeployment } from "../compiler/zone/zone-deployment.js";
import { preflight } from "./preflight.js";
import { ruleInputs } from "./rule-inputs.js";
import type { ComponentScope } from "./scope.js";
import { declareZoneRules } from "./zone-rules/resource.js";

/** One phase after another, in the order of `PHASES`. Pulumi deletes them in reverse. */
export async function declareRulesets(
  scope: ComponentScope,
  { rulesets, optionalRules, refPrefix, plan, policies }: ZoneDeployment,
): Promise<pulumi.CustomResource[]> {
  const { name, parent, zoneId, ownership } = scope;
  const { live, claim } = await preflight(scope, { ownership, refPrefix, plan, rulesets, optionalRules }, policies);
  const declared: pulumi.CustomResource[] = [];
  for (const phase of PHASES) {
    const rules = wantedIn(claim, phase);
    const { whole, perRule } = approachTo(claim, phase, live[phase]);
    if (whole) {
      // A new name would replace the ruleset, and a zone cannot hold two.
      const fixed = { zoneId, phase, kind: "zone", name: "default" };
      const args = { ...fixed, description: ownedMark(refPrefix), rules: ruleInputs(rules) };
      // Others may have rules in it now, so it must leave the state without being written or deleted.
      const handedOver = perRule && { retainOnDelete: true, ignoreChanges: ["rules"] };
      declared.push(new Ruleset(`${name}-${phase}`, args, { parent, dependsOn: [...declared], ...handedOver }));
    }
    if (perRule) declared.push(declareZoneRules(scope, { phase, refPrefix, rules }, [...declared]));
  }
  return declared;
}
