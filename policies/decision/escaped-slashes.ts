/** When a path with `%2F` or `//` is safe to cache. Rules cannot decode a path, so all of this is wildcards over it as it comes. */
import { matchesWidely } from "./features.js";
import { clausesOf } from "./match-shape.js";
import type { Match, Route } from "./policy.js";
import { anyWildcardTest, type Test } from "./wildcard.js";

/** What `escapedSlashes` admits. */
export const ADMITTED_SLASHES: string[] = ["%2F", "//"];

/** Still ambiguous on such a route: the other sequences, and what could decode to a second first slash. */
export const STILL_AMBIGUOUS: string[] = [";", "\\", "%5C", "/%2F"];

const MAX_PIECES = 8;

/** Matches a path however its slashes after the first are encoded or doubled, in lower case. */
function loosened(pattern: string): string {
  const pieces = (pattern.slice(0, 1) + pattern.slice(1).replaceAll("/", "*")).toLowerCase().split(/\*+/);
  return (pieces.length > MAX_PIECES ? [...pieces.slice(0, MAX_PIECES), ""] : pieces).join("*");
}

/** Patterns for the paths where decoding a slash could turn the match to holding, or to failing. */
function turning(match: Match, toHolding: boolean): string[] {
  const [helping, hindering] = [clausesOf(match, toHolding), clausesOf(match, !toHolding)];
  const newlyMatched = [
    ...helping.flatMap(({ paths = [] }) => paths),
    ...hindering.flatMap(({ except = [] }) => except),
  ];
  const regexes = (toHolding ? clausesOf(match) : helping).flatMap(({ pathRegex = [] }) => pathRegex);
  return [
    ...newlyMatched.filter((pattern) => pattern.includes("/", 1)),
    ...regexes.flatMap(({ outline }) => outline),
    ...(helping.some(({ extensions }) => extensions?.includes("")) ? ["*.*"] : []),
  ];
}

/** The paths that an origin could read as bypassed, as behind `auth`, as one that the route excepts, or as a host. */
export function slashGuards(routes: Route[], route: Route): string[] {
  const guarded = routes.flatMap((other) =>
    other.name !== route.name && matchesWidely(other) ? turning(other.match, true) : [],
  );
  return [...new Set([...guarded, ...turning(route.match, false)].map(loosened)), "//*"];
}

/** Of the ambiguous paths, those that the route may cache all the same. */
export function escapedSlashTest(routes: Route[], route: Route): Test {
  const isGuarded = anyWildcardTest(slashGuards(routes, route));
  return (path) => !STILL_AMBIGUOUS.some((text) => path.includes(text)) && !isGuarded(path.toLowerCase());
}
