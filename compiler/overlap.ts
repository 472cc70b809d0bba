import { matchesWidely } from "../policies/decision/features.js";
import { hasPresenceConditions } from "../policies/decision/match.js";
import type { Match, Route } from "../policies/decision/policy.js";
import { extensionOf } from "../policies/decision/url.js";
import { literalPrefix, wildcardCovers, wildcardsOverlap } from "../policies/decision/wildcard.js";

type Matched = Pick<Route, "match" | "cache" | "auth">;

const EVERYTHING = ["*"];

export const hostsOverlap = (a: string[] = EVERYTHING, b: string[] = EVERYTHING): boolean =>
  a.some((one) => b.some((other) => wildcardsOverlap(one, other)));

/** Whether `match` rules out all that a case-sensitive path pattern allows. */
function rulesOut({ except, extensions }: Match, path: string): boolean {
  if (except?.some((pattern) => wildcardCovers(pattern, path))) return true;
  return !!extensions && !path.includes("*") && !extensions.includes(extensionOf(path));
}

const heads = new WeakMap<Match, string[]>();

function headsOf(match: Match): string[] {
  if (!heads.has(match))
    heads.set(
      match,
      (match.paths ?? EVERYTHING).map((path) => literalPrefix(path).toLowerCase()),
    );
  return heads.get(match) as string[];
}

/** Settles most pairs of a large policy. */
const startsAlike = (a: Match, b: Match): boolean =>
  headsOf(a).some((one) => headsOf(b).some((other) => one.startsWith(other) || other.startsWith(one)));

/** False only when no request can match both routes. It keeps unrelated routes out of each other's rules. */
export function mayOverlap(a: Matched, b: Matched): boolean {
  if (a.match.hosts && b.match.hosts && !hostsOverlap(a.match.hosts, b.match.hosts)) return false;
  if (!startsAlike(a.match, b.match)) return false;
  const [ours, theirs] = [a.match.extensions, b.match.extensions];
  if (ours && theirs && !ours.some((extension) => theirs.includes(extension))) return false;
  const ignoreCase = matchesWidely(a) || matchesWidely(b);
  const reachable = (route: Matched, other: Matched): string[] =>
    (route.match.paths ?? EVERYTHING)
      .filter((path) => matchesWidely(route) || !rulesOut(other.match, path))
      .map((path) => (ignoreCase ? path.toLowerCase() : path));
  const others = reachable(b, a);
  return reachable(a, b).some((path) => others.some((other) => wildcardsOverlap(path, other)));
}

/** The route without those of its paths that `other` can never match. */
export function partSharedWith<R extends Matched>(route: R, other: Matched): R {
  const paths = route.match.paths?.filter((path) =>
    mayOverlap({ ...route, match: { ...route.match, paths: [path] } }, other),
  );
  return { ...route, match: { ...route.match, paths } };
}

/** Whether a route takes every request to its hosts and paths, `except` aside. */
export const isUnconditional = (match: Match): boolean => !match.extensions && !hasPresenceConditions(match);
