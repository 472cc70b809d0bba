/** How two routes differ in which responses they store, and for how long. Whatever is served to others anew is high. */
import { isStoredInZone } from "../../../policies/decision/capabilities.js";
import { mergesUrls, requiredVary } from "../../../policies/decision/key.js";
import { type Route, unsafeOptions } from "../../../policies/decision/policy.js";
import { NO_STORE } from "../../../policies/decision/seconds.js";
import { formatStatuses, runsOfStatuses } from "../../../policies/decision/statuses.js";
import { ORIGIN_CONDITIONS } from "../../../policies/decision/storage/origin-conditions.js";
import { edgeTtlFor, isRedirect } from "../../../policies/decision/storage/response.js";
import { type NotStoredReason, type Storage, storageOf } from "../../../policies/decision/storage/storage.js";
import { hasTtlCap } from "../../../policies/decision/storage/ttl.js";
import { formatUrl, normaliseUrl } from "../../../policies/decision/url.js";
import { formatTtl } from "../../../policies/decision/words/format.js";
import { type Aspect, changed } from "./aspect.js";

type RouteComparer = (before: Route, after: Route) => Aspect[];

const PLAIN_URL = normaliseUrl("https://host/");

/** What the route makes of a response to its plainest request. */
function storageUnder(route: Route, cacheControl: string, status = 200): Storage {
  const headers = new Headers({ "cache-control": cacheControl, vary: requiredVary(route.key).join(), etag: '"a"' });
  const key = { url: formatUrl(PLAIN_URL), variant: "" };
  return storageOf({ route, url: PLAIN_URL, key, headers: new Headers() }, { status, headers });
}

/** Whether it is for this reason that the route refuses such a response, with one of the statuses. */
function refuses(route: Route, reason: NotStoredReason, cacheControl: string, statuses?: number[]): boolean {
  return (statuses ?? [200, 404, ...route.statusTtl.map(({ from }) => from)]).some((status) => {
    const storage = storageUnder(route, cacheControl, status);
    return !storage.stored && storage.reason === reason;
  });
}

/** These follow 200, or are never stored. */
const WITHOUT_OWN_TTL = [206, 304, 412, 416];

/** Never, only after asking the origin, where the origin gives a TTL, or always. */
const howOftenServed = (ttl: number | null): number => (ttl === null ? 1 : ttl > 0 ? 2 : ttl);

export const ttlAspects: RouteComparer = (before, after) => {
  const runs: { from: number; to: number; old: number | null; next: number | null }[] = [];
  const plain = [before, after].every(({ statusTtl, cache }) => !statusTtl.length && cache !== "respect-origin");
  const ttlsOf = (status: number): (number | null)[] => [edgeTtlFor(before, status), edgeTtlFor(after, status)];
  // The successes that have the route's TTL are told as one with 200.
  const isLike200 = (status: number): boolean =>
    (status === 203 || status === 204) && ttlsOf(status).join() === ttlsOf(200).join();
  for (let status = 200; status < (plain ? 300 : 600); status++) {
    const [old = null, next = null] = ttlsOf(status);
    if (old === next || WITHOUT_OWN_TTL.includes(status) || isLike200(status)) continue;
    const last = runs.at(-1);
    const adjoins =
      last && (last.to === status - 1 || (last.to === status - 2 && WITHOUT_OWN_TTL.includes(status - 1)));
    if (adjoins && last.old === old && last.next === next && status !== 300) last.to = status;
    else runs.push({ from: status, to: status, old, next });
  }
  return runs.map((run) => {
    const { from, to, old, next } = run;
    const name = from === 200 && to <= 202 ? "edge TTL" : `edge TTL of status ${formatStatuses(run)}`;
    const shorter = old !== NO_STORE && (old === null || next === null || next < old);
    // A TTL of 0 stores what the origin gives no TTL, and a stale period may then serve it.
    const risk = howOftenServed(next) > howOftenServed(old) || (old === null && next === 0) ? "high" : "low";
    // The Worker applies a TTL when it reads an entry. The zone fixed it when it stored one.
    return { risk, text: `${name} ${formatTtl(old)} -> ${formatTtl(next)}`, purge: shorter && isStoredInZone(after) };
  });
};

export const staleAspects =
  (key: "staleWhileRevalidate" | "staleIfError", name: string): RouteComparer =>
  (before, after) => {
    const [old, next] = [before[key], after[key]];
    const [was, is] = [old, next].map((seconds) => (seconds === 0 ? "none" : formatTtl(seconds)));
    const mayNeverBeFresh = !after.edgeTtl || after.statusTtl.some(({ from, ttl }) => from < 300 && ttl === 0);
    if (mayNeverBeFresh && (next ? !old : next === null && old === 0))
      return changed("high", name, was, `${is}, so a response that was never fresh can be served to others`);
    return changed("low", name, was, is, old !== 0 && (next ?? 0) < (old ?? Infinity) && isStoredInZone(after));
  };

/** Where the origin gives the TTL and no rule says `stale-if-error`, the zone may serve stale on errors without end. */
export const endlessStaleAspects: RouteComparer = (before, after) => {
  const [was, is] = [before, after].map(
    (route) =>
      isStoredInZone(route) &&
      edgeTtlFor(route, 200) === null &&
      (route.staleIfError === null || (hasTtlCap(route) && route.staleIfError > 0)),
  );
  const text = (when: string): string =>
    `while the origin fails, the zone ${when} serve an expired response for as long as it has it`;
  if (was === is) return [];
  return [
    is
      ? { risk: "high", text: text("may now") }
      : { risk: "low", text: text("will no longer"), purge: isStoredInZone(after) },
  ];
};

/** The zone adds a route's stale periods only to a plain `max-age`, and the Worker to any TTL of the origin's. */
export const strictStaleAspects: RouteComparer = (before, after) => {
  const servesStale = (route: Route): boolean =>
    edgeTtlFor(route, 200) === null && !hasTtlCap(route) && !!(route.staleWhileRevalidate || route.staleIfError);
  return isStoredInZone(before) && !isStoredInZone(after) && [before, after].every(servesStale)
    ? [{ risk: "high", text: "a response with no-cache or s-maxage=0 can now be served stale to others" }]
    : [];
};

/** Under a key that merges URLs, rules store no redirect, and the Worker only that of the key's own URL. */
export const redirectAspects: RouteComparer = (before, after) => {
  const storesNone = (route: Route): boolean =>
    refuses({ ...route, statusTtl: [{ from: 301, to: 301, ttl: 60 }] }, "redirect", "public", [301]);
  const urlPart = ({ key: { include, exclude, ignoreTracking, sortQuery, lowercasePath, host } }: Route): string =>
    JSON.stringify([include, exclude, ignoreTracking, sortQuery, lowercasePath, host]);
  const storesMore = (one: Route, other: Route): boolean =>
    !storesNone(one) && mergesUrls(other.key) && (storesNone(other) || urlPart(one) !== urlPart(other));
  const haveTtl = (status: number): 0 | undefined =>
    isRedirect(status) && [before, after].every((route) => edgeTtlFor(route, status) !== NO_STORE) ? 0 : undefined;
  const isMore = storesMore(after, before);
  if (!(isMore || storesMore(before, after)) || !runsOfStatuses(haveTtl).length) return [];
  return isMore
    ? [{ risk: "high", text: "redirects are now stored for URLs that the cache key used to merge with others" }]
    : [{ risk: "low", text: "redirects are no longer stored for URLs that the cache key merges with others" }];
};

export const originConditionAspects: RouteComparer = (before, after) =>
  Object.values(ORIGIN_CONDITIONS).flatMap(({ reason, failure, directives, isRequired }): Aspect[] => {
    const said = isRequired ? "max-age=60" : `public, ${directives[0]}`;
    const [was, is] = [before, after].map((route) => refuses(route, reason, said));
    if (was === is) return [];
    return is
      ? [{ risk: "low", text: `responses that say ${failure} are no longer stored`, purge: isStoredInZone(after) }]
      : [{ risk: "high", text: `responses that say ${failure} can now be stored` }];
  });

/** Rules store no response whose TTL they cannot compare with the cap. */
const refusesUnreadableTtl = (route: Route): boolean =>
  refuses(route, "unreadable-ttl", "immutable, public, max-age=60");

const UNREADABLE = "responses whose TTL a rule cannot read";
const UNREADABLE_STORED: Aspect = { risk: "high", text: `${UNREADABLE} can now be stored` };
const UNREADABLE_REFUSED: Aspect = { risk: "low", text: `${UNREADABLE} are no longer stored` };

function heedsSharedTtl(route: Route): boolean {
  const storage = storageUnder(route, "s-maxage=0");
  return storage.stored && storage.ttl === 0;
}

function sharedTtlAspects(before: Route, after: Route): Aspect[] {
  const hasOwnTtl = [before, after].every((route) => (edgeTtlFor(route, 200) ?? 0) > 0);
  if (!hasOwnTtl || heedsSharedTtl(before) === heedsSharedTtl(after)) return [];
  return heedsSharedTtl(after)
    ? [{ risk: "low", text: "a lower s-maxage now shortens the edge TTL", purge: isStoredInZone(after) }]
    : [
        {
          risk: "high",
          text: "s-maxage no longer shortens the edge TTL, so a response with s-maxage=0 is served again",
        },
      ];
}

export const capAspects: RouteComparer = (before, after) => {
  const [old, next] = [before, after].map((route) => (route.cache === "respect-origin" ? route.maxEdgeTtl : undefined));
  const [was, is] = [old, next].map((seconds) => seconds && formatTtl(seconds));
  const shorter = (next ?? Infinity) < (old ?? Infinity);
  const [wasRefused, isRefused] = [before, after].map(refusesUnreadableTtl);
  return [
    ...changed("low", "longest edge TTL from the origin", was, is, shorter && isStoredInZone(after)),
    ...sharedTtlAspects(before, after),
    ...(wasRefused === isRefused ? [] : [isRefused ? { ...UNREADABLE_REFUSED, purge: true } : UNREADABLE_STORED]),
  ];
};

export const sizeAspects: RouteComparer = ({ maxSize: old }, { maxSize: next }) =>
  changed((next ?? Infinity) > (old ?? Infinity) ? "high" : "low", "largest stored size in bytes", old, next);

export const unsafeAspects: RouteComparer = (before, after) => {
  const [old, next] = [unsafeOptions(before), unsafeOptions(after)];
  return [
    ...next
      .filter((name) => !old.includes(name))
      .map(
        (name): Aspect => ({ risk: "high", text: `unsafe.${name} is turned on, so private responses can be shared` }),
      ),
    ...old
      .filter((name) => !next.includes(name))
      .map((name): Aspect => ({ risk: "low", text: `unsafe.${name} is turned off` })),
  ];
};
