/** The regular expressions that Rust, and so Cloudflare, reads as JavaScript does, and that an automaton can run. */
import { type AST, RegExpParser, RegExpSyntaxError, visitRegExpAST } from "@eslint-community/regexpp";
import { refuse } from "../schema/values.js";

const MAX_LENGTH = 2000;
const IGNORE_CASE = "(?i)";

export const ignoresCase = (source: string): boolean => source.startsWith(IGNORE_CASE);

export const ignoringCase = (source: string): string => (ignoresCase(source) ? source : IGNORE_CASE + source);

export const refuseAt = (index: number, what: string, fix: string): never =>
  refuse(`${what} at character ${index + 1}. ${fix}`);

function checkCharacter({ raw, start, parent }: AST.Character, source: string): void {
  const inClass = parent.type === "CharacterClass" || parent.type === "CharacterClassRange";
  if (raw[0] === "\\") {
    if (!/^\\(?:x[0-7][\da-fA-F]|[tnrfv]|[^\da-zA-Z<>])$/.test(raw))
      refuseAt(start, `has the escape ${source.slice(start, start + 2)}`, "Use ^, $, \\b, \\d, \\w, \\s or a class.");
    return;
  }
  const isInside = parent.type === "CharacterClass" && !/^\[\^?$/.test(source.slice(parent.start, start));
  const startsRange = raw === "-" && isInside && source[start + 1] !== "]";
  const joinsSets = inClass && "&-~".includes(raw) && source[start + 1] === raw;
  if (raw === (inClass ? "[" : "{") || joinsSets || (startsRange && /\\[dws]-|-\\[dws]/i.test(parent.raw)))
    refuseAt(start, `has a ${raw} that Cloudflare reads otherwise`, `Write \\${raw} for the character.`);
}

function parsed(source: string): AST.Pattern {
  try {
    // Of the same length, so that positions hold.
    const text = source.replaceAll("(?P<", "(?<_");
    return new RegExpParser().parsePattern(text, ignoresCase(source) ? IGNORE_CASE.length : 0, text.length, {});
  } catch (error) {
    if (!(error instanceof RegExpSyntaxError)) throw error;
    const reason = error.message.slice(error.message.lastIndexOf(": ") + 2).toLowerCase();
    return refuseAt(Math.min(error.index, source.length - 1), `is no regular expression (${reason})`, "Fix it.");
  }
}

/** @throws BadValue with the position of what cannot be taken. */
export function parseRegex(source: string): AST.Pattern {
  if (source.length > MAX_LENGTH) refuseAt(MAX_LENGTH, "grows too long", "Write it as a list of shorter ones.");
  const unprintable = source.search(/[^ -~]/);
  if (unprintable >= 0) refuseAt(unprintable, "is not printable ASCII", "Percent-encode it, as a URL has it.");
  const pattern = parsed(source);
  visitRegExpAST(pattern, {
    onCharacterEnter: (node) => checkCharacter(node, source),
    onCharacterClassEnter: ({ elements, start }) =>
      elements.length || refuseAt(start, "has an empty class", "Write \\] for a bracket inside one."),
    onCharacterClassRangeEnter: ({ raw, start }) =>
      raw.includes("--") && refuseAt(start, "has a -- that Cloudflare reads otherwise", "Write \\- for the character."),
    onBackreferenceEnter: ({ start }) => refuseAt(start, "has a backreference", "Write the alternatives out."),
    onAssertionEnter: ({ kind, start }) =>
      kind.startsWith("look") &&
      refuseAt(start, `has a ${kind}`, "Use a second condition, under match.not or match.all."),
    onModifiersEnter: ({ raw, start }) =>
      /^-?i$/.test(raw) || refuseAt(start, `sets the flags ${raw}`, "Only i is taken."),
  });
  return pattern;
}
