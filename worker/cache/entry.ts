/** A stored response, whether it may be stored at all, and how long it may be used. */

import {
  initialAge,
  type OriginFreshness,
  originFreshness,
  statedAge,
} from "../../policies/decision/http/freshness.js";
import { varyNames, varyValues } from "../../policies/decision/http/vary.js";
import { type CacheKey, mergesUrls } from "../../policies/decision/key.js";
import type { Route } from "../../policies/decision/policy.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { hasTooManyTags } from "../../policies/decision/storage/origin-tags.js";
import {
  edgeTtlFor,
  isEventStream,
  isFallbackPage,
  isPrivate,
  isRedirect,
  isSuccess,
  outgrowsKey,
} from "../../policies/decision/storage/response.js";
import { formatUrl, type NormalUrl } from "../../policies/decision/url.js";
import { endToEnd } from "../http/hop-by-hop.js";
import { ENTRY_VERSION } from "../stores/addresses.js";
import type { Visit } from "../visit.js";

/** Stored as JSON beside each body. Times are in milliseconds. */
export interface Meta {
  version: typeof ENTRY_VERSION;
  status: number;
  headers: [string, string][];
  size?: number;
  /** When the origin was asked. It also tells one copy of a URL from the next. */
  requested: number;
  /** When the response's age was zero. */
  born: number;
  freshness: OriginFreshness;
  vary: string[];
  /** The one URL that a redirect answers. */
  onlyFor?: string;
  /** What the route trusted, where the request was not clean. The entry counts only while that stays so. */
  onTrust?: string;
  /** A hash of the selector, since that can hold cookies. Set when stored, as are the next three. */
  variant?: string;
  /** Shared by the variants of a URL, so that they go when its first entry does. */
  family?: string;
  generation?: string;
  fingerprint?: string;
  /** The body was streamed, and lies under a key of its own. */
  apart?: boolean;
}

export type Body = Uint8Array | ReadableStream<Uint8Array>;

/** The Cache API's limit below Enterprise. */
const DEFAULT_MAX_SIZE = 512 * 2 ** 20;
/** How long an expired entry is kept for the sake of its validators. */
const KEPT_FOR_REVALIDATION = 3600;
/** RFC 9111 section 4.2.4 lets a cache that cannot reach the origin serve stale, unless the origin forbade it. */
const DISCONNECTED_GRACE = 60;

const NEVER_STORED = /^(age|content-length|set-cookie|cf-(cache-status|ray)|x-cachewright-.*)$/;

export const maxSize = (route: Route): number => route.maxSize ?? DEFAULT_MAX_SIZE;

/** Marks an HTML page with a file's label. That label stays: as HTML, someone's upload would run in the site's name. */
export const DISGUISED = "x-cachewright-disguised";

export const isPageForAsset = (path: string, status: number, headers: Headers): boolean =>
  headers.has(DISGUISED) || isFallbackPage(path, status, headers);

export const trustOf = ({ otherCookies, trustsTracking }: Route): string =>
  trustsTracking ? `${otherCookies} tracking` : otherCookies;

/** Tells apart the variants of one URL. */
export const selectorOf = (visit: Visit, vary: string[]): string =>
  vary.length ? `${visit.key.variant}\n${varyValues(vary, visit.headers)}` : visit.key.variant;

export interface Lifetime {
  /** Seconds, as are the rest. Below zero when the policy no longer stores such a response. */
  ttl: number;
  whileRevalidating: number;
  ifError: number;
  ifUnreachable: number;
}

/** Worked out at each read, so that a changed TTL applies to what is already stored. */
export function lifetimeOf(route: Route, { status, freshness }: Meta): Lifetime {
  let ttl = edgeTtlFor(route, status);
  // A cap replaces all of the origin's freshness, as a TTL does.
  if (route.maxEdgeTtl && (ttl === null || (ttl === route.maxEdgeTtl && freshness.shared && isSuccess(status))))
    ttl = (freshness.ttl ?? 0) < route.maxEdgeTtl ? null : route.maxEdgeTtl;
  const lenient = ttl === null && !freshness.strict;
  const origin = lenient ? freshness : {};
  let own = isSuccess(status) ? route : undefined;
  // The route's stale windows go with its cap, as on rules.
  if (ttl === null && route.maxEdgeTtl) own = undefined;
  const ifError = own?.staleIfError ?? origin.staleIfError;
  return {
    ttl: ttl ?? freshness.ttl ?? NO_STORE,
    whileRevalidating: own?.staleWhileRevalidate ?? origin.staleWhileRevalidate ?? 0,
    ifError: ifError ?? 0,
    ifUnreachable: ifError ?? (lenient && own && freshness.ttl ? DISCONNECTED_GRACE : 0),
  };
}

export const ageOf = (meta: Meta): number => Math.max(0, Date.now() - meta.born) / 1000;

/** Whether the entry is fresh, or stale by less than the named window. */
export function isUsable(route: Route, meta: Meta, window?: Exclude<keyof Lifetime, "ttl">): boolean {
  const lifetime = lifetimeOf(route, meta);
  return lifetime.ttl >= 0 && ageOf(meta) < lifetime.ttl + (window ? lifetime[window] : 0);
}

/** Seconds for which a store should keep the entry from now. */
export function retentionOf(route: Route, meta: Meta): number {
  const { ttl, whileRevalidating, ifUnreachable } = lifetimeOf(route, meta);
  if (ttl < 0) return 0;
  const validated = meta.status === 200 && meta.headers.some(([name]) => name === "etag" || name === "last-modified");
  const after = Math.max(whileRevalidating, ifUnreachable, validated ? KEPT_FOR_REVALIDATION : 0);
  return Math.min(Math.ceil(ttl + after - ageOf(meta)), 2 ** 29);
}

function birthOf(route: Route, status: number, headers: Headers, requested: number, now: number): number {
  if (edgeTtlFor(route, status) === null) return now - initialAge(headers, requested, now);
  // A route's TTL counts from the fetch, unless it began in the zone's cache.
  return route.store === "fetch" ? now - statedAge(headers) * 1000 : now;
}

/** What to store of a whole response, or undefined when it must not be stored. */
export function storable(
  visit: { route: Route; url: NormalUrl; key: CacheKey; headers: Visit["headers"] },
  status: number,
  headers: Headers,
  size: number | undefined,
  requested: number,
): Meta | undefined {
  const { route, url, key } = visit;
  const vary = varyNames(headers);
  if (!vary || status === 206 || status === 304 || (size ?? 0) > maxSize(route)) return undefined;
  if (isPrivate(route, headers) || isPageForAsset(url.path, status, headers) || isEventStream(headers))
    return undefined;
  if (outgrowsKey(route, vary, visit.headers, headers)) return undefined;
  // A redirect between two URLs of one key would be a loop, and one that carries a dropped parameter would spread it.
  const onlyFor = isRedirect(status) ? formatUrl(url) : undefined;
  if (onlyFor && onlyFor !== key.url && mergesUrls(route.key)) return undefined;

  const now = Date.now();
  const meta: Meta = {
    version: ENTRY_VERSION,
    status,
    headers: endToEnd(headers).filter(([name]) => !NEVER_STORED.test(name)),
    size,
    requested,
    born: birthOf(route, status, headers, requested, now),
    freshness: originFreshness(headers, now),
    // With languages in the key the origin sees only the chosen one.
    vary: route.key.language ? vary.filter((name) => name !== "accept-language") : vary,
    onlyFor,
  };
  if (route.key.accept) meta.vary = meta.vary.filter((name) => name !== "accept");
  if (hasTooManyTags(route, meta.headers)) return undefined;
  if (!headers.has("date")) meta.headers.push(["date", new Date(now).toUTCString()]);
  return retentionOf(route, meta) > 0 ? meta : undefined;
}
