/** A set of requests as a person would write it in a `match`. */
import type { MatchDefinition } from "../../policies/schema/match.js";
import { isMap } from "../../policies/schema/values.js";
import { ALWAYS, type Formula } from "../solver/formula.js";
import { matchOf } from "./match-conditions.js";
import { isLeaf, termsOf } from "./request-sets.js";

type WrittenClause = Record<string, unknown>;

const ORDER =
  "hosts paths pathRegex extensions except query queryString headers cookies methods scheme ignoreCase any all not".split(
    " ",
  );

const keysOf = ({ ignoreCase: _flag, ...clause }: WrittenClause): string[] => Object.keys(clause);

/** Whether `ignoreCase` would change the clause. */
const isCaseSensitive = (clause: WrittenClause): boolean =>
  ["paths", "except", "pathRegex", "query", "queryString"].some((key) =>
    /[a-z]/i.test(JSON.stringify(clause[key] ?? "")),
  ) || isMap(clause.headers);

const agreeOnCase = (a: WrittenClause, b: WrittenClause): boolean =>
  a.ignoreCase === b.ignoreCase || !isCaseSensitive(a.ignoreCase ? b : a);

/** Lists, or maps of one name's values, as one. */
function united(a: unknown, b: unknown): unknown {
  if (Array.isArray(a) && Array.isArray(b)) return [...new Set([...a, ...b])];
  const [name = "", ...more] = isMap(a) && isMap(b) ? new Set([...Object.keys(a), ...Object.keys(b)]) : [];
  return name && !more.length ? { [name]: united((a as WrittenClause)[name], (b as WrittenClause)[name]) } : undefined;
}

/** One clause for either of two that differ in one list at most. */
function either(a: WrittenClause, b: WrittenClause): WrittenClause | undefined {
  const [key, ...more] = [...new Set([...keysOf(a), ...keysOf(b)])].filter(
    (one) => JSON.stringify(a[one]) !== JSON.stringify(b[one]),
  );
  if (!key || more.length || ["except", "not", "all"].includes(key) || !agreeOnCase(a, b)) return undefined;
  const list = united(a[key], b[key]);
  return list ? { ...a, ...b, [key]: list } : undefined;
}

/** One clause for both of two. */
function both(a: WrittenClause, b: WrittenClause): WrittenClause | undefined {
  const shared = keysOf(a).filter((key) => key in b);
  if (!agreeOnCase(a, b) || shared.some((key) => key !== "except" && key !== "not")) return undefined;
  return { ...a, ...b, ...Object.fromEntries(shared.map((key) => [key, united(a[key], b[key])])) };
}

function merged(
  clauses: WrittenClause[],
  merge: (a: WrittenClause, b: WrittenClause) => WrittenClause | undefined,
): WrittenClause[] {
  const kept: WrittenClause[] = [];
  for (const clause of clauses) {
    const index = kept.findIndex((other) => merge(other, clause));
    if (index < 0) kept.push(clause);
    else kept[index] = merge(kept[index] as WrittenClause, clause) as WrittenClause;
  }
  return kept;
}

function negated(clause: WrittenClause): WrittenClause {
  const { paths, ...rest } = clause;
  if (keysOf(clause).join() === "scheme") return { scheme: clause.scheme === "http" ? "https" : "http" };
  return keysOf(clause).join() === "paths" ? { except: paths, ...rest } : { not: [clause] };
}

/** `wide` is for the paths of a bypass, which ignore case by themselves. */
function clauseOf(formula: Formula, wide: boolean): WrittenClause {
  if (isLeaf(formula)) {
    const { ignoreCase, ...match } = matchOf(formula) as WrittenClause;
    return ignoreCase && !(wide && match.paths) ? { ...match, ignoreCase } : match;
  }
  const [alternatives, conditions] = [termsOf(formula, "or"), termsOf(formula, "and")];
  const parts = (terms: Formula[]): WrittenClause[] => terms.map((term) => clauseOf(term, wide));
  if (alternatives.length > 1) {
    const any = merged(parts(alternatives), either);
    return any.length > 1 ? { any } : (any[0] as WrittenClause);
  }
  const [only] = conditions;
  if (conditions.length === 1)
    return only?.kind === "not" ? negated(clauseOf(only.of, false)) : clauseOf(only as Formula, wide);
  const [first = {}, ...all] = merged(parts(conditions), both);
  return all.length ? { ...first, all } : first;
}

function tidied(clause: WrittenClause): WrittenClause {
  const value = (key: string): unknown => {
    if (!["any", "all", "not"].includes(key)) return clause[key];
    const inner = (
      key === "not" ? merged(clause.not as WrittenClause[], either) : (clause[key] as WrittenClause[])
    ).map(tidied);
    return inner.length > 1 ? inner : inner[0];
  };
  return Object.fromEntries(ORDER.filter((key) => key in clause).map((key) => [key, value(key)]));
}

/** The formula must be expressible, and not NEVER. */
export function writtenMatch(formula: Formula, isBypass: boolean): MatchDefinition | MatchDefinition[] {
  if (formula === ALWAYS) return { paths: ["/*"] };
  const clause = tidied(clauseOf(formula, isBypass));
  return Object.keys(clause).join() === "any" ? (clause.any as MatchDefinition[]) : clause;
}
