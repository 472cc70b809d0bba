/** Sets of requests, as Boolean formulas over wildcard and regex tests of a request's parts. */
import { automatonTest, type Regex } from "../../policies/decision/automaton.js";
import { normaliseUrl } from "../../policies/decision/url.js";
import { literalPrefix, partsTest, type Test } from "../../policies/decision/wildcard.js";
import type { ExampleRequest } from "../example-request.js";

/**
 * Each is a text, independent of the others. `has` is "1" where a header is there, and only then does its `header`
 * count. `unknown` is "1" where a clause holds that the analysis cannot look into.
 */
export type RequestPart =
  ("method" | "scheme" | "host" | "path" | "query" | "cookie") | `${"has" | "header" | "unknown"} ${string}`;

export interface Atom {
  kind: "atom";
  part: RequestPart;
  /** The literal texts between the stars. For a regex, those of a wildcard that matches more. */
  pieces: string[];
  regex?: Regex;
  ignoreCase: boolean;
  test: Test;
  id: number;
  /** Its first and last piece in lower case. */
  head: string;
  tail: string;
  /** What a path must start with, or backwards what a host must end with. Empty where that tells nothing. */
  anchor: string;
}

/** The one condition of a policy that a formula stands for. Names and values are pieces between stars. */
export interface Meaning {
  key: "extensions" | "query" | "headers" | "cookies";
  name: string[];
  value?: string[];
  ignoreCase?: boolean;
}

export type Formula = Atom | { kind: "not"; of: Formula } | { kind: "and" | "or"; of: Formula[]; means?: Meaning };

export const ALWAYS: Formula = { kind: "and", of: [] };
export const NEVER: Formula = { kind: "or", of: [] };

export const constant = (holds: boolean): Formula => (holds ? ALWAYS : NEVER);

export function joined(kind: "and" | "or", parts: Formula[]): Formula {
  const neutral = kind === "and" ? ALWAYS : NEVER;
  const absorbing = kind === "and" ? NEVER : ALWAYS;
  if (parts.includes(absorbing)) return absorbing;
  const of = parts.filter((part) => part !== neutral);
  return of.length > 1 ? { kind, of } : (of[0] ?? neutral);
}

export const all = (...parts: Formula[]): Formula => joined("and", parts);
export const any = (...parts: Formula[]): Formula => joined("or", parts);

export function none(...parts: Formula[]): Formula {
  const of = any(...parts);
  if (of === ALWAYS) return NEVER;
  return of === NEVER ? ALWAYS : { kind: "not", of };
}

// Equal tests are one object, so that a contradiction shows without looking at any text.
const atoms = new Map<string, Atom>();

export function pieced(part: RequestPart, written: string[], ignoreCase = false): Atom {
  const pieces = ignoreCase ? written.map((piece) => piece.toLowerCase()) : written;
  const id = JSON.stringify([part, pieces, ignoreCase]);
  let atom = atoms.get(id);
  if (!atom) {
    const test = partsTest(pieces);
    const [head = "", tail = ""] = [pieces[0]?.toLowerCase(), pieces.at(-1)?.toLowerCase()];
    atom = {
      kind: "atom",
      id: atoms.size,
      head,
      tail,
      anchor: part === "host" ? [...tail].reverse().join("") : part === "path" && head !== "/" ? head : "",
      part,
      pieces,
      ignoreCase,
      test: ignoreCase ? (text) => test(text.toLowerCase()) : test,
    };
    atoms.set(id, atom);
  }
  return atom;
}

export function matchingRegex(part: RequestPart, regex: Regex): Atom {
  const id = JSON.stringify([part, regex.source]);
  if (!atoms.has(id)) {
    const [first = "", ...others] = regex.outline.map(literalPrefix);
    let head = first;
    while (!others.every((other) => other.startsWith(head))) head = head.slice(0, -1);
    atoms.set(id, { ...pieced(part, [head, ""]), id: atoms.size, regex, test: automatonTest(regex) });
  }
  return atoms.get(id) as Atom;
}

/** A quick and partial test that no text matches both. */
export function exclude(a: Atom, b: Atom): boolean {
  if (
    !(a.head.startsWith(b.head) || b.head.startsWith(a.head)) ||
    !(a.tail.endsWith(b.tail) || b.tail.endsWith(a.tail))
  )
    return true;
  const isOneText = ({ pieces, ignoreCase }: Atom): boolean => pieces.length === 1 && !ignoreCase;
  return (isOneText(a) && !b.test(a.pieces[0] as string)) || (isOneText(b) && !a.test(b.pieces[0] as string));
}

export function atomsOf(formula: Formula): Atom[] {
  const reached = new Set([formula]);
  const found: Atom[] = [];
  for (const one of reached) {
    if (one.kind === "atom") found.push(one);
    else if (one.kind === "not") reached.add(one.of);
    else for (const inner of one.of) reached.add(inner);
  }
  return found;
}

/** Replaces each part for which `replace` returns a formula. `holding` is false under an odd number of negations. */
export function substituted(
  formula: Formula,
  replace: (part: Formula, holding: boolean) => Formula | undefined,
  holding = true,
): Formula {
  const other = replace(formula, holding);
  if (other || formula.kind === "atom") return other ?? formula;
  const before = [formula.of].flat();
  const parts = before.map((part) => substituted(part, replace, holding !== (formula.kind === "not")));
  if (parts.every((part, index) => part === before[index])) return formula;
  return { not: none, and: all, or: any }[formula.kind](...parts);
}

/** Replaces the tests of one part of the request. */
export const mapAtoms = (formula: Formula, part: RequestPart, replace: (atom: Atom) => Formula): Formula =>
  substituted(formula, (one) => (one.kind === "atom" && one.part === part ? replace(one) : undefined));

function contains(formula: Formula, parts: Partial<Record<RequestPart, string>>): boolean {
  if (formula.kind === "atom") return formula.test(parts[formula.part] ?? "");
  if (formula.kind === "not") return !contains(formula.of, parts);
  return formula.of[formula.kind === "and" ? "every" : "some"]((part) => contains(part, parts));
}

export function containsRequest(formula: Formula, { method, url, headers }: ExampleRequest): boolean {
  const sent = Object.entries(headers).flatMap(([name, value]) => [
    [`has ${name}`, "1"],
    [`header ${name}`, value],
  ]);
  return contains(formula, { ...normaliseUrl(url), method, cookie: headers.cookie, ...Object.fromEntries(sent) });
}

export const like = (part: RequestPart, pattern: string, ignoreCase = false): Atom =>
  pieced(part, pattern.split("*"), ignoreCase);

export const likeAny = (part: RequestPart, patterns: string[], ignoreCase = false): Formula =>
  any(...patterns.map((pattern) => like(part, pattern, ignoreCase)));
