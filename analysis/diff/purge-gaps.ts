/** What a purge at Cloudflare alone, by a plugin or from the dashboard, does not reach. */
import { hasGlobalStore, isStoredByWorker, setsZoneCacheKey } from "../../policies/decision/capabilities.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { someOf } from "../../policies/decision/words/format.js";

/** On Enterprise the fetch store sets its own cache keys in the zone. */
export const hasOwnKeys = (route: Route, { plan }: Policy): boolean =>
  isStoredByWorker(route) || setsZoneCacheKey(route, plan);

/** Cloudflare hides an origin's Cache-Tag from Workers. With the fetch store the zone holds the entry, and has read the header. */
export const missesOriginTags = (route: Route): boolean => isStoredByWorker(route) && !route.originTags;

const GAPS: [has: (route: Route, policy: Policy) => boolean, text: (names: string) => string][] = [
  [
    hasOwnKeys,
    (names) =>
      `A purge by URL from a plugin or the dashboard does not reach the Worker's cache entries for: ${names}. Use cachewright purge.`,
  ],
  [
    // A bucket sends no tags.
    (route) => missesOriginTags(route) && !route.origin?.r2,
    (names) =>
      `A purge by a tag that the origin sends does not reach the Worker's cache entries for: ${names}. Name its header under originTags.`,
  ],
  [
    (route) => !!route.originTags && hasGlobalStore(route),
    (names) => `Only cachewright purge applies an origin's tag to KV and R2, where it purges every entry of: ${names}.`,
  ],
];

/** The gaps that a route did not have before. */
export const newPurgeGaps = (old: Policy | undefined, next: Policy): string[] =>
  GAPS.flatMap(([has, text]) => {
    const known = new Set(old?.routes.filter((route) => has(route, old)).map(({ name }) => name));
    const names = next.routes.filter((route) => has(route, next) && !known.has(route.name)).map(({ name }) => name);
    return names.length ? text(someOf(names, 5)) : [];
  });
