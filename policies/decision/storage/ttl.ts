/** For how long a stored response is served. */
import type { OriginFreshness } from "../http/freshness.js";
import type { Route } from "../policy.js";
import { NO_STORE } from "../seconds.js";
import { edgeTtlFor, isSuccess } from "./response.js";

/** In seconds. */
export interface Ttls {
  /** Below zero for a response that is not stored. */
  ttl: number;
  whileRevalidating: number;
  ifError: number;
  ifUnreachable: number;
}

/** RFC 9111 section 4.2.4 lets a cache that cannot reach the origin serve stale, unless the origin forbade it. */
const DISCONNECTED_GRACE = 60;
/** How long an expired entry is kept for the sake of its validators. */
const KEPT_FOR_REVALIDATION = 3600;

/** A TTL that the origin may shorten, and not lengthen. */
export interface TtlCap {
  seconds: number;
  /** Where the route has a TTL of its own, only a directive for shared caches counts. */
  shortenedBy: "any" | "s-maxage";
}

export const hasTtlCap = (route: Route): boolean => !!route.maxEdgeTtl;

export function ttlCap(route: Route, status: number): TtlCap | undefined {
  if (!route.maxEdgeTtl) return undefined;
  const ttl = edgeTtlFor(route, status);
  if (ttl === null) return { seconds: route.maxEdgeTtl, shortenedBy: "any" };
  return isSuccess(status) && ttl > 0 ? { seconds: ttl, shortenedBy: "s-maxage" } : undefined;
}

export function ttlsOf(route: Route, status: number, freshness: OriginFreshness): Ttls {
  let ttl = edgeTtlFor(route, status);
  const limit = ttlCap(route, status);
  const cap = limit && (limit.shortenedBy === "any" || freshness.shared) && limit.seconds;
  // A cap replaces all of the origin's freshness, as a TTL does.
  if (cap) ttl = (freshness.ttl ?? 0) < cap ? null : cap;
  const lenient = ttl === null && !freshness.strict;
  const origin = lenient ? freshness : {};
  // The route's stale periods go with its cap, as on rules. Its refusal to serve stale always holds.
  const own = isSuccess(status) && !(cap && ttl === null) ? route : undefined;
  const ifError = route.staleIfError === 0 && isSuccess(status) ? 0 : (own?.staleIfError ?? origin.staleIfError);
  return {
    ttl: ttl ?? freshness.ttl ?? NO_STORE,
    whileRevalidating: own?.staleWhileRevalidate ?? origin.staleWhileRevalidate ?? 0,
    ifError: ifError ?? 0,
    ifUnreachable: ifError ?? (lenient && own && freshness.ttl ? DISCONNECTED_GRACE : 0),
  };
}

/** For how long after it was generated the Worker has any use for an entry. */
export const usefulFor = ({ ttl, whileRevalidating, ifUnreachable }: Ttls, canRevalidate: boolean): number =>
  ttl < 0 ? 0 : ttl + Math.max(whileRevalidating, ifUnreachable, canRevalidate ? KEPT_FOR_REVALIDATION : 0);
