import type { CacheSettings, Rule } from "../../infra/compile/deployment.js";
import { ExpressionError } from "../../local/rules-language/syntax.js";
import type { Policy } from "../../policies/model/policy.js";
import { NEVER_CACHED } from "../analysis/check/proof.js";
import type { ExampleRequest } from "../analysis/example-request.js";
import { IS_READ, regionsOf, where } from "../analysis/logic/cases.js";
import { ruleFormula, Untranslatable } from "../analysis/logic/deployed.js";
import { all } from "../analysis/logic/formula.js";
import { Solver } from "../analysis/logic/solver.js";
import { TooComplex } from "../analysis/logic/witness.js";

/** A request that the policy keeps out of the cache and that a later rule lets in, if there is one. */
export function undoneBypass(policy: Policy, rule: Rule): ExampleRequest | "unknown" | undefined {
  if ((rule.action_parameters as CacheSettings | undefined)?.cache !== true) return undefined;
  try {
    const solver = new Solver(policy.routes.length);
    const caches = all(ruleFormula(rule), IS_READ);
    for (const region of regionsOf(policy)) {
      const example = solver.example(all(caches, where(region, NEVER_CACHED)));
      if (example) return example;
    }
    return undefined;
  } catch (error) {
    if (error instanceof Untranslatable || error instanceof ExpressionError || error instanceof TooComplex)
      return "unknown";
    throw error;
  }
}
