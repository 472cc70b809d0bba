/** Questions about sets of requests, within those that an import is about. */
import { memoised } from "../../policies/decision/memo.js";
import type { ExampleRequest } from "../example-request.js";
import {
  ALWAYS,
  type Atom,
  all,
  any,
  exclude,
  type Formula,
  NEVER,
  none,
  type RequestPart,
} from "../solver/formula.js";
import type { Solver } from "../solver/solver.js";

/** A test, or several that stand for one condition of a policy. */
export const isLeaf = (formula: Formula): boolean =>
  formula.kind === "atom" || (formula.kind !== "not" && !!formula.means);

/** The parts of a formula of the given kind, those of nested ones included. */
export function termsOf(formula: Formula, kind: "and" | "or"): Formula[] {
  if (formula.kind === kind && !isLeaf(formula)) return formula.of.flatMap((part) => termsOf(part, kind));
  if (formula.kind !== "not") return [formula];
  if (formula.of.kind === "not") return termsOf(formula.of.of, kind);
  const negated = kind === "and" ? termsOf(formula.of, "or") : [];
  return negated.length > 1 ? negated.flatMap((part) => termsOf(none(part), kind)) : [formula];
}

/** Tests of one part, such that every request in the set passes at least one. Undefined if there are none. */
export function boundsOf(formula: Formula, part: RequestPart): Atom[] | undefined {
  if (formula.kind === "atom") return formula.part === part ? [formula] : undefined;
  if (formula.kind === "not") return undefined;
  const each = formula.of.map((one) => boundsOf(one, part));
  if (formula.kind === "or") return each.every((atoms) => atoms !== undefined) ? each.flat() : undefined;
  const bounded = each.filter((atoms) => atoms !== undefined);
  return bounded.find((atoms) => atoms.every(({ head }) => head)) ?? bounded[0];
}

export const conditionsOf = (rules: { when: Formula }[]): Formula[] => rules.map(({ when }) => when);

const outlineOf = memoised((formula: Formula) => [boundsOf(formula, "path"), boundsOf(formula, "host")]);

/** False only when no request is in both. It settles most pairs without the solver. */
export function mayMeet(a: Formula, b: Formula): boolean {
  const theirs = outlineOf(b);
  return outlineOf(a).every(
    (ours, index) => ours?.some((one) => theirs[index]?.some((other) => !exclude(one, other)) ?? true) ?? true,
  );
}

export class RequestSets {
  /** How many sets the solver was asked about. */
  asked = 0;

  constructor(
    private readonly solver: Solver,
    readonly domain: Formula,
  ) {}

  /** A request in all of the sets. */
  example(...sets: Formula[]): ExampleRequest | undefined {
    this.asked++;
    return this.solver.example(all(...sets, this.domain));
  }

  meet(a: Formula, b: Formula): boolean {
    return mayMeet(a, b) && !!this.example(a, b);
  }

  covers(outer: Formula, inner: Formula): boolean {
    return !this.example(inner, none(outer));
  }

  /** A request in the set that is in none of the others. */
  left(formula: Formula, others: Formula[]): ExampleRequest | undefined {
    return this.example(formula, none(...others.filter((other) => mayMeet(other, formula))));
  }

  /** The same set, without the parts that make no difference to it. */
  simplified(formula: Formula, care: Formula = ALWAYS): Formula {
    if (!this.example(formula, care)) return NEVER;
    if (!this.example(none(formula), care)) return ALWAYS;
    if (isLeaf(formula)) return formula;
    const kind = termsOf(formula, "or").length > 1 ? "or" : "and";
    const parts = termsOf(formula, kind);
    const [only] = parts.length === 1 ? parts : [];
    if (only) return only.kind === "not" ? none(this.simplified(only.of, care)) : this.simplified(only, care);
    // From the end, so that of two equivalent parts the first one stays.
    for (const [index, part] of [...parts.entries()].reverse()) {
      const others = parts.filter((other, at) => at !== index && (kind === "and" || mayMeet(other, part)));
      parts[index] = this.simplified(part, all(care, kind === "and" ? all(...others) : none(...others)));
    }
    return kind === "and" ? all(...parts) : any(...parts);
  }
}
