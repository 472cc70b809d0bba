/** The guarantees of the rules that strip tracking parameters from a route's requests. */

import { REWRITE_PHASE } from "../../cloudflare/rulesets.js";
import type { Layout } from "../../compiler/compile.js";
import { TRACKING_NAMES } from "../../compiler/rules/tracking-names.js";
import { type Region, where } from "../solver/cases.js";
import { lastWins } from "../solver/deployed.js";
import { ALWAYS, all, any, atomsOf, type Formula, NEVER, none, pieced } from "../solver/formula.js";
import type { Guarantee } from "./fill-guarantees.js";

const unknown = (test: unknown): Formula => pieced(`unknown stripped ${JSON.stringify(test)}`, ["1"]);

/** The formula for a request after the rewrite. A test that the rewrite can affect becomes unknown. */
function afterStripping(formula: Formula): Formula {
  if (formula.kind === "not") return none(afterStripping(formula.of));
  if (formula.kind === "atom") {
    if (formula.part !== "query") return formula;
    const { pieces, head, tail, id } = formula;
    const fitsAnywhere = pieces.length > 1 && !head && !tail && !pieces.join("").includes("&");
    return fitsAnywhere ? all(formula, unknown(id)) : unknown(id);
  }
  const { means } = formula;
  if (means?.key !== "query") return (formula.kind === "and" ? all : any)(...formula.of.map(afterStripping));
  const isLost = TRACKING_NAMES.some(pieced("query", means.name, means.ignoreCase).test);
  return isLost ? all(formula, unknown(means)) : formula;
}

export function trackingGuarantees({ policy, rulesets }: Layout): (region: Region) => Guarantee[] {
  // That rewrite is for every request, and routes are chosen after it.
  if (policy.stripTracking) return () => [];
  const rewritten = lastWins(rulesets[REWRITE_PHASE]?.rules ?? [], () => true, NEVER);
  return (region) => {
    const { route, wins, matches, outrankedBy } = region;
    const strips = route?.runOn === "rules" && route.key.stripped;
    // `wins` is added below. Leaving it out here saves the solver a second pass over every overlapping route.
    const spared = strips ? none(where({ ...region, wins: ALWAYS }, ["cache"])) : ALWAYS;
    const kept: Guarantee = [all(spared, wins, rewritten), "a request loses parameters that it must keep"];
    if (!strips) return [kept];
    const rerouted = [matches, ...outrankedBy.map((other) => none(other.matches))]
      .filter((holds) => atomsOf(holds).some(({ part }) => part === "query"))
      .map((holds) => all(holds, none(afterStripping(holds))));
    return [
      kept,
      ...rerouted.map(
        (requests): Guarantee => [requests, "a request can change routes by losing its tracking parameters"],
      ),
    ];
  };
}
