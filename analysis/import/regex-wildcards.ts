/** A regular expression as wildcards. Classes and repeats become a star, which can match more than they did. */
import { type AST, parseRegExpLiteral } from "@eslint-community/regexpp";

const MAX_PATTERNS = 64;
const [START, END] = ["\u0002", "\u0003"];

export interface Wildcards {
  patterns: string[];
  exact: boolean;
}

/** Undefined when it is not valid, or would take too many. */
export function regexWildcards(source: string): Wildcards | undefined {
  let exact = !source.startsWith("(?i)");
  const star = (isExact: boolean): string[] => {
    exact &&= isExact;
    return ["*"];
  };
  function ofElement(element: AST.Element): string[] {
    if (element.type === "Character") return element.value === 42 ? star(false) : [String.fromCodePoint(element.value)];
    if (element.type === "Group" || element.type === "CapturingGroup") return ofAlternatives(element.alternatives);
    if (element.type === "Assertion" && (element.kind === "start" || element.kind === "end"))
      return [element.kind === "start" ? START : END];
    if (element.type !== "Quantifier") return star(false);
    return element.min === 0 && element.max === 1 ? ["", ...ofElement(element.element)] : star(element.raw === ".*");
  }
  function ofAlternatives(alternatives: AST.Alternative[]): string[] {
    const joined = (starts: string[], element: AST.Element): string[] => {
      const ends = ofElement(element);
      if (starts.length * ends.length > MAX_PATTERNS) throw new RangeError();
      return starts.flatMap((start) => ends.map((end) => start + end));
    };
    return alternatives.flatMap(({ elements }) => elements.reduce(joined, [""]));
  }
  try {
    const { pattern } = parseRegExpLiteral(new RegExp(source.replace(/^\(\?i\)/, "")));
    const anchored = (text: string): string =>
      `*${text}*`.replace(`*${START}`, "").replace(`${END}*`, "").replace(/\*+/g, "*");
    const patterns = ofAlternatives(pattern.alternatives).map(anchored);
    return patterns.some((text) => text.includes(START) || text.includes(END)) ? undefined : { patterns, exact };
  } catch {
    return undefined;
  }
}
