import { matchesWidely } from "../policies/decision/features.js";
import { isBasic, looksBeyondPath, type Outline, outlineOf } from "../policies/decision/match-shape.js";
import { memoised } from "../policies/decision/memo.js";
import type { Match, Route } from "../policies/decision/policy.js";
import { extensionOf } from "../policies/decision/url.js";
import { literalPrefix, wildcardCovers, wildcardsOverlap } from "../policies/decision/wildcard.js";
import { inOrder, PrefixIndex } from "./prefix-index.js";

type Matched = Pick<Route, "match" | "cache" | "auth">;

const EVERYTHING = ["*"];

export const hostsOverlap = (a: string[] = EVERYTHING, b: string[] = EVERYTHING): boolean =>
  a.some((one) => b.some((other) => wildcardsOverlap(one, other)));

/** Whether `match` rules out all that a case-sensitive path pattern allows. */
function rulesOut({ except, extensions }: Outline, path: string): boolean {
  if (except?.some((pattern) => wildcardCovers(pattern, path))) return true;
  return !!extensions && !path.includes("*") && !extensions.includes(extensionOf(path));
}

const headsOf = memoised(({ paths = EVERYTHING }: Match): string[] =>
  paths.map((path) => literalPrefix(path).toLowerCase()),
);

/** Settles most pairs of a large policy. */
const startsAlike = (a: Match, b: Match): boolean =>
  headsOf(a).some((one) => headsOf(b).some((other) => one.startsWith(other) || other.startsWith(one)));

/** Whether the paths of the route's outline stand for all their letter cases. */
export const ignoresPathCase = (route: Matched): boolean => matchesWidely(route) || !!outlineOf(route.match).ignoreCase;

/** False only when no request can match both routes. It keeps unrelated routes out of each other's rules. */
export function mayOverlap(a: Matched, b: Matched): boolean {
  const [ours, theirs] = [outlineOf(a.match), outlineOf(b.match)];
  if (ours.hosts && theirs.hosts && !hostsOverlap(ours.hosts, theirs.hosts)) return false;
  if (!startsAlike(ours, theirs)) return false;
  if (ours.extensions && theirs.extensions?.every((extension) => !ours.extensions?.includes(extension))) return false;
  const ignoreCase = ignoresPathCase(a) || ignoresPathCase(b);
  const reachable = (route: Matched, other: Matched): string[] =>
    (outlineOf(route.match).paths ?? EVERYTHING)
      .filter((path) => ignoresPathCase(route) || !rulesOut(outlineOf(other.match), path))
      .map((path) => (ignoreCase ? path.toLowerCase() : path));
  const others = reachable(b, a);
  return reachable(a, b).some((path) => others.some((other) => wildcardsOverlap(path, other)));
}

/** Finds the places of the routes that may overlap a given one, in order. */
export function overlapFinder(routes: Matched[]): (route: Matched, before?: number) => number[] {
  const headsIn = ({ match }: Matched): string[] => headsOf(outlineOf(match));
  const index = new PrefixIndex(
    routes.flatMap((route, place) => headsIn(route).map((head): [string, number] => [head, place])),
  );
  return (route, before = routes.length) =>
    inOrder(headsIn(route).flatMap((head) => index.around(head))).filter(
      (place) => place < before && mayOverlap(routes[place] as Matched, route),
    );
}

/** The route without those of its paths and alternatives that `other` can never match. */
export function partSharedWith<R extends Matched>(route: R, other: Matched): R {
  const { match } = route;
  const meets = (part: Match): boolean => mayOverlap({ ...route, match: { ...match, ...part } }, other);
  const paths = match.paths?.filter((path) => meets({ paths: [path] }));
  return { ...route, match: { ...match, paths, any: match.any?.filter((one) => meets({ any: [one] })) } };
}

/** Whether a route takes every request to its hosts and paths, `except` aside. */
export const isUnconditional = (match: Match): boolean =>
  isBasic(match) && !match.extensions && !looksBeyondPath(match);
