import { regionsOf, where } from "../../analysis/solver/cases.js";
import { expressionFormula } from "../../analysis/solver/expressions.js";
import { all, pieced } from "../../analysis/solver/formula.js";
import { Solver } from "../../analysis/solver/solver.js";
import type { ApiZone } from "../../cloudflare/api-calls.js";
import { readRequestChanges } from "../../cloudflare/request-changes.js";
import { parseExpression } from "../../cloudflare/rules-language/syntax.js";
import { addedHeaders, overriddenHosts, type Reaches, unreadSettings } from "../../compiler/zone/request-changes.js";
import type { Policy } from "../../policies/decision/policy.js";
import { error, fromAdvice, warning, type ZoneIssue } from "./findings.js";
import { unlessUnsolvable } from "./unsolvable.js";

/** A clause that the solver does not know may be true or false. */
function reachesIn(policy: Policy): Reaches {
  const regions = new Map(regionsOf(policy).map((region) => [region.route, region]));
  return ({ expression }, route) =>
    unlessUnsolvable(() => {
      const applies = expressionFormula(parseExpression(expression), {
        clause: (node, formula) => formula ?? pieced(`unknown ${JSON.stringify(node)}`, ["1"]),
      });
      const region = regions.get(route);
      return !region || !!new Solver(policy.routes.length).example(all(applies, where(region, ["cache"])));
    }, true);
}

export async function requestChanges(zone: ApiZone, policy: Policy): Promise<ZoneIssue[]> {
  const { changes, unread } = await readRequestChanges(zone);
  const reaches = reachesIn(policy);
  return [
    ...fromAdvice(error, ...overriddenHosts(policy, changes, reaches)),
    ...fromAdvice(warning, ...addedHeaders(policy, changes, reaches), unreadSettings(unread)),
  ];
}
