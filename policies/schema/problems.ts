import { distance } from "fastest-levenshtein";

/** Keys from the top of a policy. A route is named by its name, or by its index when it has none. */
export type Path = readonly (string | number)[];

export interface Location {
  file: string;
  /** Missing for a policy that was given as an object. */
  line?: number;
  column?: number;
}

export interface Problem extends Location {
  /** What is wrong and how to fix it. */
  message: string;
}

/** A problem that has yet to be traced to its file and line. */
export interface Finding {
  path: Path;
  message: string;
}

export type Locate = (path: Path) => Location;

export const located = (locate: Locate, findings: Finding[]): Problem[] =>
  findings.map(({ path, message }) => ({ ...locate(path), message }));

export const formatPath = (path: Path): string =>
  path.map((step, index) => (typeof step === "number" ? `[${step}]` : `${index ? "." : ""}${step}`)).join("") ||
  "The policy";

/** Control characters in a policy's text could move a terminal's cursor or start a CI command on a new line. */
export const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);

export const formatProblem = ({ file, line, column, message }: Problem): string =>
  printable(`${file}${line === undefined ? "" : `:${line}:${column}`}  ${message}`);

/** Sorts by file and line. */
export const byPlace = (a: Location, b: Location): number =>
  a.file.localeCompare(b.file) || (a.line ?? 0) - (b.line ?? 0);

/** Everything that is wrong with a policy, one problem a line. */
export class PolicyError extends Error {
  override readonly name = "PolicyError";
  readonly problems: Problem[];

  constructor(problems: Problem[]) {
    const distinct = [...new Map(problems.map((problem) => [formatProblem(problem), problem])).values()].sort(
      (a, b) => byPlace(a, b) || (a.column ?? 0) - (b.column ?? 0),
    );
    super(distinct.map(formatProblem).join("\n"));
    this.problems = distinct;
  }
}

/** A wrong call, or input that cannot be read at all. */
export class InputError extends Error {
  override readonly name = "InputError";
}

/** " Did you mean x?" for the nearest candidate, or nothing when none is near. */
export function didYouMean(word: string, candidates: readonly string[]): string {
  const plain = (text: string): string => text.toLowerCase().replace(/[-_ ]/g, "");
  const [best] = candidates
    .map((candidate) => ({ candidate, gap: distance(plain(word.slice(0, 100)), plain(candidate)) }))
    .sort((a, b) => a.gap - b.gap);
  return best && best.gap <= Math.max(2, word.length / 3) && best.gap < word.length
    ? ` Did you mean ${best.candidate}?`
    : "";
}
