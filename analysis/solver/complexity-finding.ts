/** Which part of a policy the solver gave up on. */
import type { Route, Routing } from "../../policies/decision/policy.js";
import { someOf } from "../../policies/decision/words/format.js";
import type { Finding } from "../../policies/schema/problems.js";
import { TooComplex } from "./budget.js";
import { isSignedInBy, matching } from "./cases.js";
import { type Atom, atomsOf, type Formula } from "./formula.js";

const SHOWN = 6;

interface Suspect {
  name: string;
  path: string[];
  /** The most steps that went into one of its tests, and that test. */
  steps: number;
  atom?: Atom;
}

function costliest(formula: () => Formula, { effort }: TooComplex): Pick<Suspect, "steps" | "atom"> {
  try {
    const costs = atomsOf(formula()).map((atom) => ({ atom, steps: effort.get(atom) ?? 0 }));
    return costs.reduce((most: Pick<Suspect, "steps">, one) => (one.steps > most.steps ? one : most), { steps: 0 });
  } catch (error) {
    // It has a pattern that is too complex by itself.
    if (error instanceof TooComplex) return { steps: Infinity };
    throw error;
  }
}

function advice(atom: Atom | undefined): string {
  if (atom?.regex)
    return `Simplify regular expressions such as ${atom.regex.source}, or start each with its own folder.`;
  if (atom && !(atom.pieces.length > 2 && /^(path|host|header )/.test(atom.part)))
    return "Give them paths that do not overlap, or fewer conditions.";
  return `Use fewer stars in patterns${atom ? ` such as ${atom.pieces.join("*")}` : ""}, or start each with its own folder.`;
}

/** Points at the route that cost the most work, and names those that cost a similar amount. */
export function tooComplexFinding(error: TooComplex, ...policies: Routing[]): Finding {
  const ofRoute = (route: Route): Suspect => ({
    name: `"${route.name}"`,
    path: ["routes", route.name, "match"],
    ...costliest(() => matching(route), error),
  });
  const suspects = policies
    .flatMap(({ routes, signedIn }): Suspect[] => [
      ...routes.map(ofRoute),
      { name: "signedIn.cookies", path: ["signedIn"], ...costliest(() => isSignedInBy(signedIn.cookies), error) },
    ])
    .sort((a, b) => b.steps - a.steps);
  const [worst] = suspects;
  const names = new Set(suspects.filter(({ steps }) => steps >= (worst?.steps ?? 0) / 10).map(({ name }) => name));
  const where = worst?.steps ? ` Most of the work went into ${someOf([...names], SHOWN)}.` : "";
  return {
    path: worst?.steps ? worst.path : ["routes"],
    message: `The routes overlap in too many ways to analyse exactly, so there is no result for them.${where} ${advice(worst?.atom)}`,
  };
}
