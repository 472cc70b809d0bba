/** Single conditions as formulas. Each takes patterns with `*`, or the pieces between the stars. */
import { cookieValueWildcards, cookieWildcards } from "../../policies/decision/cookies.js";
import { compileRegex } from "../../policies/regex/compile.js";
import { BadValue } from "../../policies/schema/values.js";
import { TooComplex } from "./budget.js";
import {
  all,
  any,
  type Formula,
  like,
  likeAny,
  type Meaning,
  matchingRegex,
  none,
  pieced,
  type RequestPart,
} from "./formula.js";

type Pattern = string | string[];

const piecesOf = (pattern: Pattern): string[] => (typeof pattern === "string" ? pattern.split("*") : pattern);

const meaning = (means: Meaning, formula: Formula): Formula => ({ kind: "and", of: [formula], means });

function regex(part: RequestPart, source: string, ignoreCase = false): Formula {
  try {
    return matchingRegex(part, compileRegex(ignoreCase ? `(?i)${source}` : source));
  } catch (error) {
    throw error instanceof BadValue ? new TooComplex() : error;
  }
}

const literal = (text: string): string =>
  text.replace(/[^\w%]/g, (other) => (/[<>]/.test(other) ? other : `\\${other}`));

const hasInnerStar = (pieces: string[]): boolean => pieces.length > 2 || !!pieces[1];

/** Pieces one after another, where the last of one runs into the first of the next. */
export const chained = (...patterns: string[][]): string[] =>
  patterns.reduce((head, [first = "", ...rest]) => [...head.slice(0, -1), head.at(-1) + first, ...rest]);

export const hasQuery: Formula = meaning({ key: "query", name: ["", ""] }, none(like("query", "")));

export const hasHeader = (name: string): Formula =>
  meaning({ key: "headers", name: [name] }, name === "cookie" ? none(like("cookie", "")) : like(`has ${name}`, "1"));

export const headerPart = (name: string): RequestPart => (name === "cookie" ? name : `header ${name}`);

export const headerIs = (name: string, value: Pattern, ignoreCase = false): Formula =>
  meaning(
    { key: "headers", name: [name], value: piecesOf(value), ignoreCase },
    all(hasHeader(name), pieced(headerPart(name), piecesOf(value), ignoreCase)),
  );

export const hasCookie = (name: string): Formula =>
  meaning({ key: "cookies", name: piecesOf(name) }, likeAny("cookie", cookieWildcards(name)));

export const cookieIs = (name: string, value: string): Formula =>
  meaning(
    { key: "cookies", name: piecesOf(name), value: piecesOf(value) },
    likeAny("cookie", cookieValueWildcards(name, value)),
  );

export const hasExtension = (extension: string): Formula =>
  meaning(
    { key: "extensions", name: [extension] },
    extension
      ? all(like("path", `*.${extension}`, true), none(like("path", `*/.${extension}`, true)))
      : none(regex("path", "[^/]\\.[^/.]+$")),
  );

/** Where a parameter starts so, and ends there or goes on with one of the given characters. */
function parameter(pieces: string[], followers: string[], ignoreCase: boolean): Formula {
  const isOpen = pieces.length > 1 && !pieces.at(-1);
  const ended = isOpen ? [pieces] : [...followers.map((next) => chained(pieces, [next, ""])), pieces];
  return any(
    ...[...ended, ...ended.map((one) => chained(["", "&"], one))].map((one) => pieced("query", one, ignoreCase)),
  );
}

export function hasParameter(pattern: Pattern, ignoreCase = false): Formula {
  const name = piecesOf(pattern);
  if (name.length > 1 && !name.join("")) return hasQuery;
  return meaning(
    { key: "query", name, ignoreCase },
    hasInnerStar(name)
      ? regex("query", `(^|&)${name.map(literal).join("[^&=]*")}([=&]|$)`, ignoreCase)
      : parameter(name, ["=", "&"], ignoreCase),
  );
}

/** For one exact name. One without `=` has an empty value. */
export function parameterIs(name: string, pattern: Pattern): Formula {
  const value = piecesOf(pattern);
  const valued = hasInnerStar(value)
    ? regex("query", `(^|&)${literal(name)}=${value.map(literal).join("[^&]*")}(&|$)`)
    : parameter(chained([`${name}=`], value), ["&"], false);
  return meaning(
    { key: "query", name: [name], value },
    value.join("") ? valued : any(valued, parameter([name], ["&"], false)),
  );
}
