import { type Directives, deltaSeconds, parseCacheControl, parseTargeted } from "./cache-control.js";
import { parseHttpDate } from "./dates.js";

type HeaderReader = Pick<Headers, "get">;

/** What an origin says of a response's life, in seconds. */
export interface OriginFreshness {
  /** Missing when it says nothing. There is no heuristic: a guessed TTL is how stale pages happen. */
  ttl?: number;
  staleWhileRevalidate?: number;
  staleIfError?: number;
  /** It forbids serving the response stale. */
  strict?: boolean;
  /** The TTL is an s-maxage. */
  shared?: boolean;
}

/** RFC 9213: a valid CDN header stands in for both Cache-Control and Expires. */
export function governingDirectives(headers: HeaderReader): { directives: Directives; targeted: boolean } {
  const targeted =
    parseTargeted(headers.get("cloudflare-cdn-cache-control")) ?? parseTargeted(headers.get("cdn-cache-control"));
  return { directives: targeted ?? parseCacheControl(headers.get("cache-control")), targeted: !!targeted };
}

/** RFC 9111 section 4.2.1. A TTL that cannot be read counts as none left. */
export function explicitTtl(
  directives: Directives,
  headers: HeaderReader | undefined,
  now: number,
): number | undefined {
  if (directives.has("no-cache")) return 0;
  const given = directives.get("s-maxage") ?? directives.get("max-age");
  if (given !== undefined) return deltaSeconds(given) ?? 0;
  if (!headers || headers.get("expires") === null) return undefined;
  const expires = parseHttpDate(headers.get("expires")) ?? 0;
  return Math.max(0, Math.floor((expires - (parseHttpDate(headers.get("date")) ?? now)) / 1000));
}

/** RFC 9111 section 4.2.4. */
export const forbidsStale = (directives: Directives): boolean =>
  ["no-cache", "must-revalidate", "proxy-revalidate", "s-maxage"].some((name) => directives.has(name));

export function originFreshness(headers: HeaderReader, now: number): OriginFreshness {
  const { directives, targeted } = governingDirectives(headers);
  const freshness: OriginFreshness = {
    ttl: explicitTtl(directives, targeted ? undefined : headers, now),
    staleWhileRevalidate: deltaSeconds(directives.get("stale-while-revalidate")),
    staleIfError: deltaSeconds(directives.get("stale-if-error")),
    strict: forbidsStale(directives),
  };
  if (!targeted && directives.has("s-maxage")) freshness.shared = true;
  return freshness;
}

/** Seconds that caches further up have held the response. */
export const statedAge = (headers: Headers): number => deltaSeconds(headers.get("age")?.split(",", 1)[0]?.trim()) ?? 0;

/** RFC 9111 section 4.2.3, in milliseconds. Date is cut to whole seconds, so only whole seconds of its lag count. */
export function initialAge(headers: Headers, requested: number, received: number): number {
  const apparent = Math.floor((received - (parseHttpDate(headers.get("date")) ?? received)) / 1000) * 1000;
  return Math.max(apparent, statedAge(headers) * 1000 + received - requested);
}
