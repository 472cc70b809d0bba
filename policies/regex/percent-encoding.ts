import { visitRegExpAST } from "@eslint-community/regexpp";
import { pathEncodings } from "../decision/percent-encoding.js";
import { ignoringCase, parseRegex } from "./syntax.js";

/** The regex with `(?:@|%40)` for each reserved character outside a class. */
export function withEscapes(source: string): string {
  let [encoded, end] = ["", 0];
  visitRegExpAST(parseRegex(source), {
    onCharacterEnter(node) {
      const [, escaped] = pathEncodings([String.fromCodePoint(node.value)]);
      if (!escaped || node.parent.type.startsWith("CharacterClass")) return;
      encoded += `${source.slice(end, node.start)}(?:${node.raw}|${escaped})`;
      end = node.end;
    },
  });
  return encoded + source.slice(end);
}

/** Regexes that match the same in any letter case. `[^a-z]` matches less without case, so such a one stays beside it. */
export const inAnyCase = (source: string): string[] => [
  ...new Set([ignoringCase(source), ...(source.includes("[^") ? [source] : [])]),
];
