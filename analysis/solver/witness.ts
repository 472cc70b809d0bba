/**
 * Finds a text that matches some wildcards and none of some others, by walking the product of their automata.
 *
 * Where only stars of the wanted patterns consume a character, one that no pattern names does at least as well as
 * any other: it can complete no unwanted pattern. So each step tries just the wanted patterns' next letters and
 * that one fresh character, and the walk stays small while missing nothing.
 */
import { State } from "./automaton.js";
import { type Atom, like, type Part } from "./formula.js";

export class TooComplex extends Error {}

/** Bounds the work of one whole analysis. */
export class Budget {
  private left: number;

  /** About a second for any policy, and more for each route. */
  constructor(routes: number) {
    this.left = 20_000_000 + 300_000 * routes;
  }

  spend(steps: number): void {
    this.left -= steps;
    if (this.left < 0) throw new TooComplex();
  }
}

const FRESH = "\0";

function shortest(wanted: Atom[], unwanted: Atom[], budget: Budget): string | undefined {
  const isWanted = (index: number): boolean => index < wanted.length;
  const isLost = (state: State, index: number): boolean => (isWanted(index) ? state.never : state.always);
  const queue = [{ text: "", states: [...wanted, ...unwanted].map(State.start) }];
  const seen = new Set<string>();
  for (const { text, states } of queue) {
    if (states.every(({ accepts }, index) => accepts === isWanted(index))) return text;
    for (const character of new Set(
      wanted.reduce((letters, _atom, index) => letters + states[index]?.letters, FRESH),
    )) {
      budget.spend(states.length * 4);
      const next = states.map((state) => state.after(character));
      if (next.some(isLost)) continue;
      const id = String.fromCharCode(...next.map((state) => state.id));
      if (seen.has(id)) continue;
      seen.add(id);
      queue.push({ text: text + character, states: next });
    }
  }
  return undefined;
}

/** The longest start, every middle and the longest end. It fits nearly always, and reads well. */
function guess(atoms: Atom[]): string {
  const exact = atoms.find(({ pieces }) => pieces.length === 1);
  if (exact || !atoms.length) return exact?.pieces[0] ?? "";
  const longest = (at: number): string =>
    atoms.map(({ pieces }) => pieces.at(at) as string).reduce((a, b) => (b.length > a.length ? b : a));
  return [longest(0), ...atoms.flatMap(({ pieces }) => pieces.slice(1, -1)), longest(-1)].join("x");
}

/** What every real request's parts look like. */
const SHAPES: Partial<Record<Part, { is?: string[]; isNot: string[] }>> = {
  method: { isNot: ["", "PURGE"] },
  host: { isNot: ["", ".*", "*.", "*..*"] },
  path: { is: ["/*"], isNot: ["*/./*", "*/../*", "*/.", "*/..", "*\\*"] },
  cookie: { isNot: [" *", "* ", "\t*", "*\t"] },
};

const USUAL: Partial<Record<Part, string[]>> = { method: ["GET", "POST"], host: ["example.com"], path: ["/", "/x"] };

const FILLERS = [..."xzqj07", "xzqj0", "0jqzx"];

/** Undefined when there is no such text. */
export function witness(part: Part, given: Atom[], refused: Atom[], budget: Budget): string | undefined {
  const text = anyText(part, given, refused, budget);
  // A pattern that ignores case also fits %c3, which no normalised path holds.
  const odd = part === "path" && text?.match(/%[\da-f]{2}/gi)?.find((found) => found !== found.toUpperCase());
  return odd ? witness(part, given, [...refused, like(part, `*${odd}*`)], budget) : text;
}

function anyText(part: Part, given: Atom[], refused: Atom[], budget: Budget): string | undefined {
  const { is = [], isNot = [] } = SHAPES[part] ?? {};
  const wanted = [...given, ...is.map((pattern) => like(part, pattern))];
  const unwanted = [...refused, ...isNot.map((pattern) => like(part, pattern))];
  const fits = (text: string): boolean =>
    wanted.every(({ test }) => test(text)) && !unwanted.some(({ test }) => test(text));
  const plain = [guess(given.length ? wanted : []), ...(USUAL[part] ?? [])].find(fits);
  if (plain !== undefined) return plain;

  const found = shortest(wanted, unwanted, budget);
  if (found === undefined) return undefined;
  const text = FILLERS.map((filler) => found.replaceAll(FRESH, filler)).find(fits);
  if (text === undefined) throw new TooComplex();
  return text;
}

export const TOO_COMPLEX =
  "The routes overlap in too many ways to analyse exactly, so nothing is claimed about them. Use fewer patterns with a star in the middle or at the start.";
