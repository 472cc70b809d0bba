import { Ruleset } from "@pulumi/cloudflare/ruleset.js";
import type * as pulumi from "@pulumi/pulumi";
import { type Deployment, PHASES } from "./compile/deployment.js";
import { ruleInputs } from "./rule-inputs.js";
import type { Scope } from "./scope.js";

/** One after another, in the order of `PHASES`. Pulumi deletes them in reverse. */
export function declareRulesets({ name, parent, zoneId }: Scope, deployment: Deployment): Record<string, Ruleset> {
  const rulesets: Record<string, Ruleset> = {};
  for (const phase of PHASES) {
    const rules = deployment.rulesets[phase]?.rules;
    if (!rules) continue;
    const dependsOn: pulumi.Resource[] = Object.values(rulesets);
    rulesets[phase] = new Ruleset(
      `${name}-${phase}`,
      // A new name would replace the ruleset, and a zone cannot hold two.
      {
        zoneId,
        phase,
        kind: "zone",
        name: "default",
        description: `Owned by Cachewright: ${deployment.refPrefix}`,
        rules: ruleInputs(rules),
      },
      { parent, dependsOn },
    );
  }
  return rulesets;
}
