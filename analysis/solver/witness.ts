/**
 * Finds a text that matches some wildcards and none of some others, by walking the product of their automata.
 *
 * Where only stars of the wanted patterns consume a character, one that no pattern names does at least as well as
 * any other: it can complete no unwanted pattern. So each step tries just the wanted patterns' next letters and
 * that one fresh character, and the walk stays small while missing nothing. That does not hold for a regex, so beside
 * one each step tries a character of every kind that the tests tell apart.
 */
import { classOf } from "../../policies/decision/automaton.js";
import { normaliseEscapes } from "../../policies/decision/url.js";
import { type State, startOf } from "./automaton.js";
import { type Budget, TooComplex } from "./budget.js";
import { type Atom, like, type RequestPart } from "./formula.js";

interface WalkStep {
  text: string;
  states: State[];
}

const FRESH = "\0";

const PLAIN = "xzqjabcdefghiklmnoprstuvwy0123456789-._";
const IN_PATH = `${PLAIN}ABCDEFGHIJKLMNOPQRSTUVWXYZ/~!$&'()*+,;=:@[]%`;
const IN_HEADER = `${IN_PATH}? "#<>\\^\`{|}\t\u00e9`;

/** What a part of a normalised request can hold, the plainest first. */
export const alphabetOf = (part: RequestPart): string =>
  ({ host: PLAIN, path: IN_PATH, query: `${IN_PATH}?` })[part as string] ?? IN_HEADER;

/** One character of each kind. Undefined without a regex. */
function kindsOf(atoms: Atom[]): string[] | undefined {
  const part = atoms.find(({ regex }) => regex)?.part;
  if (!part) return undefined;
  const named = atoms
    .flatMap(({ regex, pieces }) => (regex ? [] : pieces))
    .join("")
    .toLowerCase();
  const kinds = new Map<string, string>();
  for (const character of alphabetOf(part)) {
    const classes = atoms.map(({ regex }) => regex && classOf(regex, character.charCodeAt(0)));
    const kind = named.includes(character.toLowerCase()) ? character : `${classes},`;
    if (!kinds.has(kind)) kinds.set(kind, character);
  }
  return [...kinds.values()];
}

/** A priority queue: the step that is closest to a match comes first. Otherwise every order would be tried. */
class WalkQueue {
  private readonly byDistance: WalkStep[][] = [];

  add(step: WalkStep, distance: number): void {
    this.byDistance[distance] ??= [];
    this.byDistance[distance].push(step);
  }

  *[Symbol.iterator](): Generator<WalkStep> {
    for (let step = this.next(); step; step = this.next()) yield step;
  }

  private next(): WalkStep | undefined {
    return this.byDistance.find((steps) => steps?.length)?.shift();
  }
}

function walked(wanted: Atom[], unwanted: Atom[], budget: Budget): string | undefined {
  const kinds = kindsOf([...wanted, ...unwanted]);
  const isWanted = (index: number): boolean => index < wanted.length;
  const isLost = (state: State, index: number): boolean => (isWanted(index) ? state.never : state.always);
  const queue = new WalkQueue();
  queue.add({ text: "", states: [...wanted, ...unwanted].map(startOf) }, 0);
  const seen = new Set<string>();
  for (const { text, states } of queue) {
    if (states.every(({ accepts }, index) => accepts === isWanted(index))) return text;
    const letters = kinds ?? new Set(wanted.reduce((more, _atom, index) => more + states[index]?.letters, FRESH));
    for (const character of letters) {
      budget.spend(states.length * 4);
      const next = states.map((state) => state.after(character));
      if (next.some(isLost)) continue;
      const id = String.fromCharCode(...next.map((state) => state.id));
      if (seen.has(id)) continue;
      seen.add(id);
      const distance = wanted.reduce((sum, _atom, index) => sum + (next[index] as State).distance, 0);
      queue.add({ text: text + character, states: next }, distance);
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
const SHAPES: Record<string, { is?: string[]; isNot: string[] }> = {
  method: { isNot: ["", "PURGE"] },
  host: { isNot: ["", ".*", "*.", "*..*"] },
  path: { is: ["/*"], isNot: ["*/./*", "*/../*", "*/.", "*/..", "*\\*"] },
  cookie: { isNot: [" *", "* ", "\t*", "*\t"] },
};

const shapes = new Map(
  Object.entries(SHAPES).map(([part, { is = [], isNot }]) => [
    part,
    [is, isNot].map((patterns) => patterns.map((pattern) => like(part as RequestPart, pattern))),
  ]),
);

const USUAL: Partial<Record<RequestPart, string[]>> = {
  method: ["GET", "POST"],
  host: ["example.com"],
  path: ["/", "/x"],
};

const FILLERS = [..."xzqj07", "xzqj0", "0jqzx"];

/** Undefined when there is no such text. */
export function witness(part: RequestPart, given: Atom[], refused: Atom[], budget: Budget): string | undefined {
  const text = anyText(part, given, refused, budget);
  // A pattern that ignores case also fits %c3, and a regex %41, which no normalised URL holds.
  const isInUrl = part === "path" || part === "query";
  const unnormalised = isInUrl && text?.match(/%[\da-f]{2}/gi)?.find((found) => found !== normaliseEscapes(found));
  return unnormalised ? witness(part, given, [...refused, like(part, `*${unnormalised}*`)], budget) : text;
}

function anyText(part: RequestPart, given: Atom[], refused: Atom[], budget: Budget): string | undefined {
  const [is = [], isNot = []] = shapes.get(part.startsWith("header ") ? "cookie" : part) ?? [];
  const wanted = [...given, ...is];
  const unwanted = [...refused, ...isNot];
  const fits = (text: string): boolean =>
    wanted.every(({ test }) => test(text)) && !unwanted.some(({ test }) => test(text));
  const plain = [guess(given.length ? wanted : []), ...(USUAL[part] ?? [])].find(fits);
  if (plain !== undefined) return plain;

  const found = walked(wanted, unwanted, budget);
  if (found === undefined) return undefined;
  const text = FILLERS.map((filler) => found.replaceAll(FRESH, filler)).find(fits);
  if (text === undefined) throw new TooComplex(new Map([...given, ...refused].map((atom) => [atom, 1])));
  return text;
}
