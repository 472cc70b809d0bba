/** The response that a visitor gets. */
import { splitList } from "../../policies/decision/http/cache-control.js";
import {
  browserCacheControl,
  isSelected,
  isStaticError,
  selectingHeaders,
} from "../../policies/decision/storage/downstream.js";
import { DISGUISED, isEventStream, isPageForAsset, withheldBy } from "../../policies/decision/storage/response.js";
import type { WorkerRoute } from "../config.js";
import type { Exchange, KeyedExchange } from "../exchange.js";
import { holdsNonce, isNotModified } from "../http/conditional.js";
import { endToEnd, isBodiless } from "../http/hop-by-hop.js";
import { keepPrivate } from "../http/private.js";
import { contentRange, requestedRange, UNSATISFIABLE } from "../http/range.js";
import { discard, slice } from "../http/streams.js";
import type { MemoryEntry } from "../stores/memory.js";
import { ageOf, currentTtls, type EntryBody, type Meta } from "./entry.js";
import type { CacheEntry } from "./tiers.js";

/** The value of CF-Cache-Status, and the parameters of RFC 9211's Cache-Status. */
export type CacheStatus = [cfCacheStatus: string, parameters: string];

/** Meant for this cache, and not for visitors. */
const INTERNAL = ["cloudflare-cdn-cache-control", "cache-tag", "surrogate-control", DISGUISED];
// RFC 9110 section 15.4.5: a 304 says nothing about the body it leaves out.
const NOT_IN_304 = ["content-type", "content-encoding", "content-language", "content-length"];

function label(headers: Headers, route: WorkerRoute | undefined, [status, parameters]: CacheStatus): void {
  headers.set("cf-cache-status", status);
  headers.append("cache-status", `Cachewright; ${parameters}`);
  // A bypass gets its headers from a rule, since no Worker route can match all its percent-encodings.
  if (route?.runOn !== "worker" || route.cache === "bypass") return;
  for (const name in route.responseHeaders) {
    const value = route.responseHeaders[name] as string | null;
    if (value === null) headers.delete(name);
    else headers.set(name, value);
  }
}

function setDownstreamHeaders(headers: Headers, route: WorkerRoute, status: number, personal?: boolean): void {
  const cacheControl = isStaticError(route, status) ? "no-store" : browserCacheControl(route, status, personal);
  if (cacheControl) headers.set("cache-control", cacheControl);
  if (!isSelected(route)) return;
  if (cacheControl !== "no-store") keepPrivate(headers);
  const named = splitList(headers.get("vary")?.toLowerCase() ?? "");
  for (const name of selectingHeaders(route)) if (!named.includes(name)) headers.append("vary", name);
}

/** A response that never was a candidate for the cache, changed as little as can be. */
export function respondUncached(response: Response, route: WorkerRoute | undefined, why: string): Response {
  if (response.status === 101) return response;
  // Takes over the headers and the encoding natively, which is much quicker than naming each.
  const labelled = new Response(response.body, response);
  label(labelled.headers, route, ["DYNAMIC", `fwd=${why}`]);
  return labelled;
}

/** An origin's response that the cache did not store. */
export function respondUnstored(
  { request, url, personal }: Exchange & Pick<KeyedExchange, "personal">,
  route: WorkerRoute,
  response: Response,
  cacheStatus: CacheStatus,
): Response {
  const { status, statusText, body } = response;
  const headers = new Headers(endToEnd(response.headers));
  if (isPageForAsset(url.path, status, headers) || isStaticError(route, status))
    headers.set("cache-control", "no-store");
  else if (!withheldBy(route, headers) && !isEventStream(headers))
    setDownstreamHeaders(headers, route, status, personal);
  for (const name of INTERNAL) headers.delete(name);
  label(headers, route, cacheStatus);
  if (status === 200 && isNotModified(request.headers, headers)) return notModified(body, headers);
  if (request.method === "HEAD") discard(body);
  return new Response(request.method === "HEAD" ? null : body, { status, statusText, headers, encodeBody: "manual" });
}

function notModified(body: EntryBody | null, headers: Headers): Response {
  discard(body);
  for (const [name, value] of [...headers])
    if (NOT_IN_304.includes(name) || holdsNonce(name, value)) headers.delete(name);
  return new Response(null, { status: 304, headers });
}

export const hit = (route: WorkerRoute, meta: Meta, from: string, status = "HIT", extra = "hit"): CacheStatus => [
  status,
  `${extra}; ttl=${Math.floor(currentTtls(route, meta).ttl - Math.floor(ageOf(meta)))}; detail=${from}`,
];

const visibleHeaders = (meta: Meta): [string, string][] => meta.headers.filter(([name]) => !INTERNAL.includes(name));

/** Whether the request wants the entry just as it is. */
const isPlainGet = ({ method, headers }: Request, status: number): boolean =>
  method === "GET" &&
  !isBodiless(status) &&
  !headers.has("if-none-match") &&
  !headers.has("if-modified-since") &&
  !headers.has("range");

function decorate(
  headers: Headers,
  route: WorkerRoute,
  meta: Meta,
  cacheStatus: CacheStatus,
  personal?: boolean,
): Headers {
  const age = Math.floor(ageOf(meta));
  if (age || (cacheStatus[0] !== "MISS" && cacheStatus[0] !== "EXPIRED")) headers.set("age", String(age));
  setDownstreamHeaders(headers, route, meta.status, personal);
  label(headers, route, cacheStatus);
  return headers;
}

/** Responds from a cache entry, with the request's conditions and range applied. */
export async function respondFromEntry(
  { request, route, personal }: KeyedExchange,
  entry: CacheEntry,
  cacheStatus: CacheStatus,
): Promise<Response> {
  const { status, size } = entry.meta;
  if (isPlainGet(request, status)) {
    const response = new Response(entry.body, { status, headers: visibleHeaders(entry.meta), encodeBody: "manual" });
    decorate(response.headers, route, entry.meta, cacheStatus, personal);
    return response;
  }
  const headers = decorate(new Headers(visibleHeaders(entry.meta)), route, entry.meta, cacheStatus, personal);
  if (status >= 200 && status < 300 && isNotModified(request.headers, headers)) return notModified(entry.body, headers);
  if (request.method === "HEAD" || isBodiless(status)) {
    discard(entry.body);
    if (size) headers.set("content-length", String(size));
    return new Response(null, { status, headers, encodeBody: "manual" });
  }

  const range = status === 200 ? requestedRange(request.headers, headers, size) : undefined;
  if (!range) return new Response(entry.body, { status, headers, encodeBody: "manual" });
  headers.set("content-range", contentRange(range, size as number));
  if (range === UNSATISFIABLE) {
    discard(entry.body);
    headers.set("cache-control", "no-store");
    return new Response(null, { status: 416, headers });
  }
  if (range.length === size) return new Response(entry.body, { status: 206, headers });
  // A store can seek, which spares reading up to the range.
  const part = entry.body instanceof Uint8Array ? undefined : await entry.reopen?.(range);
  if (part) discard(entry.body);
  return new Response(part ?? slice(entry.body, range), { status: 206, headers });
}

/** The hot path: a plain GET of an entry in memory reuses the headers of the last one. Undefined for other requests. */
export function respondFromMemory({ request, route }: KeyedExchange, inMemory: MemoryEntry): Response | undefined {
  const { meta, body } = inMemory;
  if (!isPlainGet(request, meta.status)) return undefined;
  const age = Math.floor(ageOf(meta));
  if (inMemory.ready?.age !== age) {
    const ready = decorate(new Headers(visibleHeaders(meta)), route, meta, hit(route, meta, "memory"));
    inMemory.ready = { age, init: new Response(null, { status: meta.status, headers: ready, encodeBody: "manual" }) };
  }
  return new Response(body, inMemory.ready.init);
}
