import { decide } from "../../policies/decision/decide.js";
import type { Routing } from "../../policies/decision/policy.js";
import { describeFeatures } from "../../policies/decision/words/feature-summary.js";
import { asRequest } from "../example-request.js";
import { type Region, regionsOf } from "../solver/cases.js";
import { all } from "../solver/formula.js";
import type { Solver } from "../solver/solver.js";
import { type Change, scoped, sideOf } from "./change.js";

/** Gates are compared apart from the routes, since one holds also where a bypass wins. */
export function gateChanges(old: Routing, next: Routing, solver: Solver): Change[] {
  const gatesOf = (policy: Routing): Region[] =>
    regionsOf({ ...policy, routes: policy.routes.filter(({ auth }) => auth) });
  const textOf = ({ route }: Region): string => describeFeatures({ auth: route?.auth }).auth ?? "none";
  const changes = new Map<string, Change>();
  const regions = gatesOf(next);
  for (const from of gatesOf(old)) {
    for (const to of regions.filter((region) => textOf(region) !== textOf(from))) {
      const requests = all(from.wins, to.wins);
      const example = solver.example(requests);
      const summary = `${(from.route ?? to.route)?.name}: auth ${textOf(from)} -> ${textOf(to)}`;
      if (!example || changes.has(summary)) continue;
      const [before, after] = [sideOf(decide(old, asRequest(example))), sideOf(decide(next, asRequest(example)))];
      // Any change to a gate that is there may let in someone new.
      const risk = from.route ? "high" : "medium";
      changes.set(summary, scoped({ risk, summary, example, before, after }, requests, next.hosts));
    }
  }
  return [...changes.values()];
}
