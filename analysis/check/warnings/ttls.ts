/** TTLs that are probably too long. */
import { mentions, outlineOf, QUERY_KEYS } from "../../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../../policies/decision/policy.js";
import { DAY } from "../../../policies/decision/seconds.js";
import { formatStatuses } from "../../../policies/decision/statuses.js";
import { edgeTtlFor, isAssetPath } from "../../../policies/decision/storage/response.js";
import { formatDuration, formatTtl } from "../../../policies/decision/words/format.js";
import { LOOKS_VERSIONED, servesPages } from "./paths.js";
import { type CheckedPolicy, onRoute, type Warning, type WarningCode } from "./warning.js";

const HOUR = 3600;

function inBrowsers(route: Route): Warning[] {
  const { cache, match } = route;
  const kept = route.browserTtl ?? 0;
  const isForever = cache === "static-forever";
  if (!isForever && kept > HOUR && (cache === "micro" || servesPages(route))) {
    const message = `lets browsers cache its pages for ${formatDuration(kept)}. Neither a purge nor a login clears a browser's cache. Remove browserTtl, and raise edgeTtl instead.`;
    return [onRoute("pages-in-browsers", route, "browserTtl", message)];
  }
  if (kept <= (isForever ? DAY : 31 * DAY) || mentions(match, [...QUERY_KEYS, "pathRegex"])) return [];
  const paths = (outlineOf(match).paths ?? ["/*"]).filter((path) => !LOOKS_VERSIONED.test(path));
  const message = `lets browsers cache ${paths.join(", ")} for ${formatDuration(kept)}, but the URL looks unversioned, and a purge does not clear a browser's cache. Use ${isForever ? "static" : "a shorter browserTtl"}, or hashed file names.`;
  return paths.length ? [onRoute("unversioned", route, isForever ? "match.paths" : "browserTtl", message)] : [];
}

function atEdge(route: Route, { signedIn }: Policy): Warning[] {
  if (route.shared || !(route.cache === "micro" || servesPages(route))) return [];
  const { edgeTtl, staleWhileRevalidate, staleIfError, tags, originTags, wordpress } = route;
  const served = (edgeTtl ?? 0) + (staleWhileRevalidate ?? 0);
  const oldest = Math.max(served, (edgeTtl ?? 0) + (staleIfError ?? 0));
  if (
    oldest > 12 * HOUR &&
    servesPages(route) &&
    (wordpress || signedIn.cookies.some((name) => name.startsWith("wordpress_")))
  ) {
    const message = `can serve a page that is ${formatDuration(oldest)} old, and WordPress nonces can expire after 12h, so its forms fail. Keep edgeTtl plus each stale window below 12h.`;
    return [onRoute("wordpress-nonces", route, "edgeTtl", message)];
  }
  // Tags show that something purges it.
  if (served <= 30 * DAY || tags.length || originTags) return [];
  const message = `can serve a page that is ${formatDuration(served)} old. Shorten edgeTtl and staleWhileRevalidate, or give it tags and purge them on each edit.`;
  return [onRoute("old-pages", route, "edgeTtl", message)];
}

const ROUND_SECONDS = [10, 15, 30, 60, 120, 300, 600, 900, 1800, HOUR, 2 * HOUR, DAY];

const milliseconds = (route: Route): Warning[] =>
  (["edgeTtl", "browserTtl", "staleWhileRevalidate", "staleIfError"] as const).flatMap((option) => {
    const ttl = route[option] ?? 0;
    const message = `has ${option} ${ttl}, which is ${formatDuration(ttl)}, because a plain number means seconds. If you meant milliseconds, write ${formatDuration(ttl / 1000)}.`;
    return ROUND_SECONDS.includes(ttl / 1000) ? onRoute("milliseconds", route, option, message) : [];
  });

const range = (from: number, to: number): number[] => Array.from({ length: to - from + 1 }, (_item, at) => from + at);

const TEMPORARY_STATUSES: [code: WarningCode, statuses: number[], most: number, effect: string][] = [
  ["errors-kept", range(500, 599), 60, "a brief origin error is still served after the origin recovers"],
  ["refusals-kept", [400, 401, 403, 407, 408, 429], 60, "an error that was meant for one client is served to everyone"],
  ["redirects-kept", [302, 303, 307], 60, "a redirect to the login page is served to everyone"],
  ["not-found-kept", [404], HOUR, "a URL that is requested before it is published stays a 404"],
];

function statuses(route: Route): Warning[] {
  const isOneFile = (path: string): boolean => !path.includes("*") && isAssetPath(path);
  const found = TEMPORARY_STATUSES.flatMap(([code, codes, most, effect]) => {
    const long = route.statusTtl.find(
      ({ from, to, ttl }) => ttl > most && codes.some((one) => from <= one && one <= to),
    );
    if (!long || (code === "redirects-kept" && outlineOf(route.match).paths?.every(isOneFile))) return [];
    const which =
      code === "errors-kept"
        ? formatStatuses(long)
        : codes.filter((one) => long.from <= one && one <= long.to).join(", ");
    const message = `caches ${which} for ${formatDuration(long.ttl)}, so ${effect}. Give it no-store, or at most ${formatDuration(most)}.`;
    return onRoute(code, route, "statusTtl", message);
  });
  const own = route.statusTtl.find(({ from, to }) => from === 304 || to === 304);
  if (!own || own.ttl === edgeTtlFor(route, 200)) return found;
  const message = `gives 304 a TTL of ${formatTtl(own.ttl)}, which is ignored: a 304 refreshes the cached 200 that it revalidates. Remove it.`;
  return [...found, onRoute("304-ttl", route, "statusTtl", message)];
}

export const ttlWarnings = ({ cached, policy }: CheckedPolicy): Warning[] => [
  ...policy.routes.flatMap((route) => [...inBrowsers(route), ...milliseconds(route)]),
  ...cached.flatMap((route) => [...atEdge(route, policy), ...statuses(route)]),
];
