/** Sets of requests, as Boolean formulas over wildcard tests of a request's parts. */
import { partsTest, type Test } from "../../policies/decision/wildcard.js";

/** Each is a text, independent of the others. A header's text says only whether it is there. */
export type Part = "method" | "host" | "path" | "query" | "cookie" | `header ${string}`;

export interface Atom {
  kind: "atom";
  part: Part;
  /** The literal texts between the stars. */
  pieces: string[];
  ignoreCase: boolean;
  test: Test;
  id: number;
  /** Its first and last piece in lower case. */
  head: string;
  tail: string;
}

export type Formula = Atom | { kind: "not"; of: Formula } | { kind: "and" | "or"; of: Formula[] };

export const ALWAYS: Formula = { kind: "and", of: [] };
export const NEVER: Formula = { kind: "or", of: [] };

function joined(kind: "and" | "or", parts: Formula[], neutral: Formula, absorbing: Formula): Formula {
  if (parts.includes(absorbing)) return absorbing;
  const of = parts.filter((part) => part !== neutral);
  return of.length > 1 ? { kind, of } : (of[0] ?? neutral);
}

export const all = (...parts: Formula[]): Formula => joined("and", parts, ALWAYS, NEVER);
export const any = (...parts: Formula[]): Formula => joined("or", parts, NEVER, ALWAYS);

export function none(...parts: Formula[]): Formula {
  const of = any(...parts);
  if (of === ALWAYS) return NEVER;
  return of === NEVER ? ALWAYS : { kind: "not", of };
}

// Equal tests are one object, so that a contradiction shows without looking at any text.
const atoms = new Map<string, Atom>();

export function pieced(part: Part, written: string[], ignoreCase = false): Atom {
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
      part,
      pieces,
      ignoreCase,
      test: ignoreCase ? (text) => test(text.toLowerCase()) : test,
    };
    atoms.set(id, atom);
  }
  return atom;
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

/** The same set among the requests that pass one of the given tests, with all that those rule out cut away. */
export function given(tests: Atom[], formula: Formula): Formula {
  if (formula.kind === "atom")
    return tests.every((test) => test.part === formula.part && exclude(test, formula)) ? NEVER : formula;
  if (formula.kind === "not") return none(given(tests, formula.of));
  const absorbing = formula.kind === "and" ? NEVER : ALWAYS;
  const parts: Formula[] = [];
  for (const part of formula.of) {
    parts.push(given(tests, part));
    if (parts.at(-1) === absorbing) return absorbing;
  }
  return formula.kind === "and" ? all(...parts) : any(...parts);
}

/** Whether the request with these parts is in the set. */
export function contains(formula: Formula, textOf: (part: Part) => string): boolean {
  if (formula.kind === "atom") return formula.test(textOf(formula.part));
  if (formula.kind === "not") return !contains(formula.of, textOf);
  return formula.of[formula.kind === "and" ? "every" : "some"]((part) => contains(part, textOf));
}

export const like = (part: Part, pattern: string, ignoreCase = false): Atom =>
  pieced(part, pattern.split("*"), ignoreCase);

export const likeAny = (part: Part, patterns: string[], ignoreCase = false): Formula =>
  any(...patterns.map((pattern) => like(part, pattern, ignoreCase)));

export const hasHeader = (name: string): Formula =>
  name === "cookie" ? none(like("cookie", "")) : like(`header ${name}`, "1");

export const hasExtension = (extension: string): Formula =>
  all(like("path", `*.${extension}`, true), none(like("path", `*/.${extension}`, true)));

export function hasParameter(name: string): Formula {
  const spellings = name.endsWith("*") ? [name] : [`${name}=*`, `${name}&*`, name];
  return likeAny("query", [...spellings, ...spellings.map((spelling) => `*&${spelling}`)]);
}
