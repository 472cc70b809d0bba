/** Single tests as conditions of a policy, and approximations of those that a policy cannot express. */

import { isDeepStrictEqual } from "node:util";
import { nameEncodings, valueEncodings } from "../../policies/decision/percent-encoding.js";
import { zodOf } from "../../policies/schema/field-builders.js";
import { clause, type MatchDefinition } from "../../policies/schema/match.js";
import { MAX_STARS } from "../../policies/schema/values.js";
import { ALWAYS, type Atom, type Formula, like, type Meaning, NEVER, substituted } from "../solver/formula.js";
import { isLeaf } from "./request-sets.js";

/** Undefined where a piece holds a star of its own. */
const patternOf = (pieces: string[]): string | undefined =>
  pieces.join("").includes("*") ? undefined : pieces.join("*");

function ofMeaning({ key, name: pieces, value, ignoreCase }: Meaning): MatchDefinition | undefined {
  const [name, pattern] = [patternOf(pieces), value && patternOf(value)];
  if (name === undefined || (value && pattern === undefined)) return undefined;
  return { [key]: value ? { [name]: [pattern] } : [name], ...(ignoreCase && { ignoreCase }) };
}

function ofCookie(pattern: string, ignoreCase: boolean): MatchDefinition {
  // A name that starts with a star is looked for anywhere in the header.
  const [, name] = (!ignoreCase && /^(\*[^=;, ]+?)(?:=\*|(?<=\*))$/.exec(pattern)) || [];
  return name ? { cookies: [name] } : { headers: { cookie: [pattern] }, ...(ignoreCase && { ignoreCase }) };
}

function ofAtom({ part, pieces, ignoreCase, regex }: Atom): MatchDefinition | undefined {
  if (regex) return part === "path" ? { pathRegex: [regex.source] } : undefined;
  const pattern = patternOf(pieces);
  if (pattern === undefined) return undefined;
  if (part === "cookie") return ofCookie(pattern, ignoreCase);
  if (part === "scheme") return { scheme: "http" };
  const key = { path: "paths", query: "queryString", host: "hosts", method: "methods" }[part as string];
  return key ? { [key]: [pattern], ...(ignoreCase && { ignoreCase }) } : undefined;
}

const matches = new WeakMap<Formula, MatchDefinition | undefined>();

/** The condition, if the schema reads it back as it is. */
export function matchOf(leaf: Formula): MatchDefinition | undefined {
  if (!matches.has(leaf)) {
    const match =
      leaf.kind === "atom" ? ofAtom(leaf) : leaf.kind !== "not" && leaf.means ? ofMeaning(leaf.means) : undefined;
    matches.set(leaf, match && isDeepStrictEqual(zodOf(clause).safeParse(match).data, match) ? match : undefined);
  }
  return matches.get(leaf);
}

/** A policy matches a parameter in every percent-encoding, and a rule in one. */
function matchesMore(leaf: Formula): boolean {
  const { key, name, value = [] } = (leaf.kind === "and" && leaf.means) || {};
  return (
    key === "query" && nameEncodings([name?.join("*") ?? ""]).length + valueEncodings([value.join("*")]).length > 2
  );
}

/** With a star for each character that a path pattern may not hold. */
function loosened({ pieces, ignoreCase }: Atom): Formula {
  const plain = pieces.flatMap((piece) => piece.split(/[*:,]|(?<=\/)\.\.?(?=\/|$)/));
  const atom = like(
    "path",
    (plain.length > MAX_STARS ? [...plain.slice(0, MAX_STARS), ""] : plain).join("*").replace(/\*+/g, "*"),
    ignoreCase,
  );
  return matchOf(atom) ? atom : ALWAYS;
}

/** The nearest wider or narrower set that a policy can express. `onLoss` gets each test that is replaced. */
export const expressible = (formula: Formula, side: "wider" | "narrower", onLoss?: (leaf: Formula) => void): Formula =>
  substituted(formula, (part, holding) => {
    if (!isLeaf(part)) return undefined;
    const mayWiden = holding === (side === "wider");
    if (matchOf(part) && (mayWiden || !matchesMore(part))) return part;
    onLoss?.(part);
    if (!mayWiden) return NEVER;
    return part.kind === "atom" && part.part === "path" && !part.regex ? loosened(part) : ALWAYS;
  });
