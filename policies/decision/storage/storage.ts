/** The counterpart of `decide` for a response: whether it is stored, and for how long or why not. */

import { fetchesThroughZone } from "../capabilities.js";
import { type OriginFreshness, originFreshness } from "../http/freshness.js";
import { varyNames } from "../http/vary.js";
import { type CacheKey, mergesUrls } from "../key.js";
import { getOrAdd } from "../memo.js";
import type { Route } from "../policy.js";
import type { RequestLike, SentHeaders } from "../request.js";
import { NO_STORE } from "../seconds.js";
import { formatUrl, type NormalUrl } from "../url.js";
import { hasTooManyTags } from "./origin-tags.js";
import * as is from "./response.js";
import { type Blocker, blockerOf, type Sharing, type SharingSettings, sharingOf } from "./sharing.js";
import { type Ttls, ttlCap, ttlsOf, usefulFor } from "./ttl.js";

export type NotStoredReason =
  | Blocker["reason"]
  | NonNullable<ReturnType<typeof is.withheldBy>>
  | "html-for-asset"
  | "event-stream"
  | "vary"
  | "missing-vary"
  | "status"
  | "redirect"
  | "size"
  | "tags"
  | "unreadable-ttl"
  | "no-ttl";

export interface NotStored {
  stored: false;
  reason: NotStoredReason;
  /** The name of the cookie, parameter or header at fault, or the status. */
  cause?: string;
}

export type Storage = ({ stored: true } & Ttls) | NotStored;

/** A request that `decide` finds cacheable, under a placed route. */
export interface CacheableRequest<Headers = SentHeaders> {
  route: Route;
  url: NormalUrl;
  key: CacheKey;
  headers: Headers;
}

/** A 206 or a 304 counts as the whole response that it stands for. */
export interface OriginResponse {
  status: number;
  headers: is.ResponseHeaders;
  /** In bytes, where it is known. */
  size?: number;
  /** When it came, in milliseconds. Now by default. */
  time?: number;
}

/** The Cache API's limit, and the zone's, below Enterprise. */
const DEFAULT_MAX_SIZE = 512 * 2 ** 20;

export const maxSize = (route: Route): number => route.maxSize ?? DEFAULT_MAX_SIZE;

const OUTRANKING = ["cdn-cache-control", "cloudflare-cdn-cache-control", "surrogate-control"];

/** A rule cannot search for a number, so it reads a TTL only at the start of a Cache-Control that nothing outranks. */
function isReadableByRules(headers: is.ResponseHeaders): boolean {
  const said = headers.get("cache-control") ?? "";
  const leads = /s-maxage/i.test(said) ? /^(public, )?s-maxage=/ : /^(public, )?max-age=/;
  return leads.test(said) && OUTRANKING.every((name) => headers.get(name) === null);
}

function zoneFreshness(headers: is.ResponseHeaders, now: number): OriginFreshness {
  // With a Surrogate-Control, Cloudflare ignores Cache-Control.
  const get = (name: string): string | null =>
    (name === "cache-control" ? headers.get("surrogate-control") : null) ?? headers.get(name);
  const freshness = originFreshness({ get }, now);
  return { ...freshness, shared: freshness.shared && isReadableByRules(headers) };
}

const refused = (reason: NotStoredReason, cause?: string): NotStored => ({ stored: false, reason, cause });

/** What the response itself allows, whoever asked for it. */
export function storageOf(request: CacheableRequest<RequestLike["headers"]>, response: OriginResponse): Storage {
  const { route, url, key } = request;
  const { status, headers, size = 0, time = Date.now() } = response;
  const withheld = is.withheldBy(route, headers);
  if (withheld === "set-cookie" || withheld === "private") return refused(withheld);
  const stated = is.edgeTtlFor(route, status);
  if (stated === NO_STORE) return refused("status", String(status));
  if (withheld) return refused(withheld);
  if (is.isPageForAsset(url.path, status, headers)) return refused("html-for-asset");
  if (is.isEventStream(headers)) return refused("event-stream");
  const vary = varyNames(headers);
  if (!vary) return refused("vary");
  const missing = is.missingFromVary(route, vary, request.headers, headers);
  if (missing) return refused("missing-vary", missing);

  const inZone = route.runOn === "rules" || fetchesThroughZone(route);
  // A redirect between two URLs of one key would be a loop, and one that carries a dropped parameter would spread it.
  if (is.isRedirect(status) && mergesUrls(route.key) && (inZone || formatUrl(url) !== key.url))
    return refused("redirect");
  if (size > maxSize(route)) return refused("size");
  if (hasTooManyTags(route, headers, inZone)) return refused("tags");

  const ttls = ttlsOf(route, status, (inZone ? zoneFreshness : originFreshness)(headers, time));
  if (ttls.ttl < 0) return refused("no-ttl");
  if (inZone && ttlCap(route, status)?.shortenedBy === "any" && !isReadableByRules(headers))
    return refused("unreadable-ttl");
  const canRevalidate = status === 200 && (headers.get("etag") ?? headers.get("last-modified")) !== null;
  return inZone || usefulFor(ttls, canRevalidate) > 0 ? { stored: true, ...ttls } : refused("no-ttl");
}

/** The same, unless something in the request makes the response one visitor's. */
export function unlessBlocked(storage: Storage, blockers: Blocker[], headers: is.ResponseHeaders): Storage {
  const blocker = storage.stored && blockerOf(blockers, headers);
  return blocker ? refused(blocker.reason, blocker.cause) : storage;
}

const prepared = new WeakMap<Route, Sharing>();

export function blockersOf(policy: SharingSettings, { route, url, headers }: Omit<CacheableRequest, "key">): Blocker[] {
  return getOrAdd(prepared, route, () => sharingOf(policy, route)).blockers(url, headers);
}

/** The one definition of what is stored. The policy must be placed, and must not change between calls. */
export const decideStorage = (policy: SharingSettings, request: CacheableRequest, response: OriginResponse): Storage =>
  unlessBlocked(storageOf(request, response), blockersOf(policy, request), response.headers);
