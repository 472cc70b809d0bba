/** A stored response, and how long it may still be used. */
import { fetchesThroughZone } from "../../policies/decision/capabilities.js";
import {
  initialAge,
  type OriginFreshness,
  originFreshness,
  statedAge,
} from "../../policies/decision/http/freshness.js";
import { varyNames, varyValues } from "../../policies/decision/http/vary.js";
import type { Route } from "../../policies/decision/policy.js";
import { edgeTtlFor, isRedirect } from "../../policies/decision/storage/response.js";
import { storageOf } from "../../policies/decision/storage/storage.js";
import { type Ttls, ttlsOf, usefulFor } from "../../policies/decision/storage/ttl.js";
import { formatUrl } from "../../policies/decision/url.js";
import type { KeyedExchange } from "../exchange.js";
import { endToEnd } from "../http/hop-by-hop.js";
import { ENTRY_VERSION } from "../stores/addresses.js";

/** Stored as JSON beside each body. Times are in milliseconds. */
export interface Meta {
  version: typeof ENTRY_VERSION;
  status: number;
  headers: [string, string][];
  size?: number;
  /** When the origin was asked. It also tells one entry for a URL from the next. */
  requested: number;
  /** When the response's age was zero. */
  born: number;
  freshness: OriginFreshness;
  vary: string[];
  /** The one URL that a stored redirect is valid for. */
  onlyFor?: string;
  /** What the route trusted, where the request had other cookies or tracking ids. The entry is valid while that holds. */
  onTrust?: string;
  /** The same for the route's `trustHeaders`, where the request had one of them. */
  onTrustHeaders?: string;
  /** A hash of the selector, since that can hold cookies. Set when stored, as are the next three. */
  variant?: string;
  /** Shared by the variants of a URL, so that they go when its first entry does. */
  family?: string;
  generation?: string;
  fingerprint?: string;
  /** The body was streamed, and is stored under a key of its own. */
  apart?: boolean;
}

export type EntryBody = Uint8Array | ReadableStream<Uint8Array>;

const NEVER_STORED = /^(age|content-length|set-cookie|cf-(cache-status|ray)|x-cachewright-.*)$/;

export const trustOf = ({ otherCookies, trustsTracking }: Route): string =>
  trustsTracking ? `${otherCookies} tracking` : otherCookies;

/** Tells apart the variants of one URL. */
export const selectorOf = (exchange: KeyedExchange, vary: string[]): string =>
  vary.length ? `${exchange.key.variant}\n${varyValues(vary, exchange.headers)}` : exchange.key.variant;

/** Whether the route still trusts what it did when the entry was stored. */
export const isStillTrusted = (route: Route, { onTrust, onTrustHeaders }: Meta): boolean =>
  (!onTrust || onTrust === trustOf(route)) && (!onTrustHeaders || onTrustHeaders === route.trustHeaders?.join());

/** Worked out at each read, so that a changed TTL applies to what is already stored. */
export const currentTtls = (route: Route, { status, freshness }: Meta): Ttls => ttlsOf(route, status, freshness);

export const ageOf = (meta: Meta): number => Math.max(0, Date.now() - meta.born) / 1000;

/** Whether the entry is fresh, or stale by less than the named window. */
export function isUsable(route: Route, meta: Meta, window?: Exclude<keyof Ttls, "ttl">): boolean {
  const ttls = currentTtls(route, meta);
  return ttls.ttl >= 0 && ageOf(meta) < ttls.ttl + (window ? ttls[window] : 0);
}

/** Seconds for which a store should keep the entry from now. */
export function retentionOf(route: Route, meta: Meta): number {
  const validated = meta.status === 200 && meta.headers.some(([name]) => name === "etag" || name === "last-modified");
  return Math.min(Math.ceil(usefulFor(currentTtls(route, meta), validated) - ageOf(meta)), 2 ** 29);
}

function bornAt(route: Route, status: number, headers: Headers, requested: number, now: number): number {
  if (edgeTtlFor(route, status) === null) return now - initialAge(headers, requested, now);
  // A route's TTL counts from the fetch, unless it began in the zone's cache.
  return fetchesThroughZone(route) ? now - statedAge(headers) * 1000 : now;
}

/** What to store of a whole response, or undefined when it must not be stored. */
export function storable(
  exchange: KeyedExchange,
  status: number,
  headers: Headers,
  size: number | undefined,
  requested: number,
): Meta | undefined {
  const { route, url } = exchange;
  const now = Date.now();
  if (status === 206 || status === 304 || !storageOf(exchange, { status, headers, size, time: now }).stored)
    return undefined;
  // With languages or types in the key the origin sees only the chosen one.
  const isChosen = (name: string): unknown =>
    name === "accept" ? route.key.accept : name === "accept-language" && route.key.language;
  const meta: Meta = {
    version: ENTRY_VERSION,
    status,
    headers: endToEnd(headers).filter(([name]) => !NEVER_STORED.test(name)),
    size,
    requested,
    born: bornAt(route, status, headers, requested, now),
    freshness: originFreshness(headers, now),
    vary: varyNames(headers)?.filter((name) => !isChosen(name)) ?? [],
    onlyFor: isRedirect(status) ? formatUrl(url) : undefined,
  };
  if (!headers.has("date")) meta.headers.push(["date", new Date(now).toUTCString()]);
  return retentionOf(route, meta) > 0 ? meta : undefined;
}
