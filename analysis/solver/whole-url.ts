/** Tests of a URL as one text, as tests of its parts. */
import { IS_HTTPS } from "./cases.js";
import { hasQuery } from "./conditions.js";
import { ALWAYS, all, any, type Formula, like, NEVER, none, pieced, type RequestPart } from "./formula.js";
import { alphabetOf } from "./witness.js";

/** A test of one part, which is NEVER where it names a character that the part cannot hold. */
export function partIs(part: RequestPart, written: string[], ignoreCase = false): Formula {
  const pieces = written.filter((piece, index) => piece || index === 0 || index === written.length - 1);
  const text = pieces.join("");
  if (!text && pieces.length > 1) return ALWAYS;
  if (part === "query" && !text) return none(hasQuery);
  const alphabet = alphabetOf(part);
  if ([...(ignoreCase ? text.toLowerCase() : text)].some((character) => !alphabet.includes(character))) return NEVER;
  if (part === "path" && (pieces[0] || pieces.length === 1) && pieces[0]?.[0] !== "/") return NEVER;
  if (part === "path" && pieces.join("*") === "/*" && pieces.length === 2) return ALWAYS;
  if (part === "host" && !text) return NEVER;
  // A host has only one case, and other tests without letters need only one atom.
  const lowered = pieces.map((piece) => piece.toLowerCase());
  return part === "host" ? pieced(part, lowered) : pieced(part, pieces, ignoreCase && /[a-z]/i.test(text));
}

type Cut = [before: string[], after: string[]];

/** Every way for a separator to lie in a text that the pieces match: written out, or under a star. It goes to neither side. */
function cuts(pieces: string[], separator: string): { written: Cut[]; starred: Cut[] } {
  const at = pieces.findIndex((piece) => piece.includes(separator));
  const piece = pieces[at] ?? "";
  const index = piece.indexOf(separator);
  // Only the first separator splits a URL, so none can come before it.
  const before = [...pieces.slice(0, at), piece.slice(0, index)];
  const after = [piece.slice(index + 1), ...pieces.slice(at + 1)];
  const underStar = (_piece: string, star: number): Cut => [
    [...pieces.slice(0, star + 1), ""],
    ["", ...pieces.slice(star + 1)],
  ];
  return {
    written: at < 0 ? [] : [[before, after]],
    starred: pieces.slice(1, at < 0 ? undefined : at + 1).map(underStar),
  };
}

/** The path, and the query with its `?` where there is one. */
export function uriIs(pieces: string[], ignoreCase: boolean): Formula {
  const { written, starred } = cuts(pieces, "?");
  const isOpen = pieces.length > 1 && !pieces.at(-1) && !written.length;
  const withQuery = [...written, ...starred.slice(0, isOpen ? -1 : undefined)].map(([path, query]) =>
    all(
      partIs("path", path, ignoreCase),
      query.join("") || query.length === 1 ? ALWAYS : hasQuery,
      query.join("") || query.length > 1 ? partIs("query", query, ignoreCase) : NEVER,
    ),
  );
  return any(all(partIs("path", pieces, ignoreCase), isOpen ? ALWAYS : none(hasQuery)), ...withQuery);
}

/** A host and what follows it. */
function hostAndUriIs(pieces: string[], ignoreCase: boolean): Formula {
  const { written, starred } = cuts(pieces, "/");
  return any(
    ...[...written, ...starred].map(([host, [first = "", ...rest]]) =>
      all(partIs("host", host, ignoreCase), uriIs([`/${first}`, ...rest], ignoreCase)),
    ),
  );
}

/** What is left of a pattern, in every way, once it has matched the start of a text. */
function after(start: string, pieces: string[]): string[][] {
  const [first = "", ...rest] = pieces;
  if (first.startsWith(start)) return [[first.slice(start.length), ...rest]];
  if (!start.startsWith(first) || !rest.length) return [];
  const left = start.slice(first.length);
  return [["", ...rest], ...[...left].flatMap((_character, skipped) => after(left.slice(skipped), rest))];
}

export function fullUriIs(written: string[], ignoreCase: boolean): Formula {
  const pieces = ignoreCase ? written.map((piece) => piece.toLowerCase()) : written;
  const [https, http] = ["https://", "http://"].map(
    (scheme) => new Set(after(scheme, pieces).map((rest) => JSON.stringify(rest))),
  ) as [Set<string>, Set<string>];
  return any(
    ...[...new Set([...https, ...http])].map((rest) =>
      all(
        !http.has(rest) ? IS_HTTPS : https.has(rest) ? ALWAYS : like("scheme", "http"),
        hostAndUriIs(JSON.parse(rest), ignoreCase),
      ),
    ),
  );
}
