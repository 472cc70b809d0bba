/** A cache that never evicts. It counts a log's requests in any order, and then serves them in time order. */

import { routeTable } from "../../cloudflare/route-patterns.js";
import type { Layout } from "../../compiler/compile.js";
import { cachedByDefault, DEFAULT_TTLS } from "../../local/zone-cache/ttl.js";
import { hasGlobalStore, isStoredInZone } from "../../policies/decision/capabilities.js";
import { decider } from "../../policies/decision/decide.js";
import { originFreshness } from "../../policies/decision/http/freshness.js";
import { formatKey, requiredVary } from "../../policies/decision/key.js";
import { headerNames, mentions } from "../../policies/decision/match-shape.js";
import type { Route } from "../../policies/decision/policy.js";
import type { RequestLike } from "../../policies/decision/request.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { isSuccess, withheldBy } from "../../policies/decision/storage/response.js";
import { type Blocker, blockerOf, isTracking } from "../../policies/decision/storage/sharing.js";
import {
  blockersOf,
  type CacheableRequest,
  maxSize,
  type OriginResponse,
  storageOf,
} from "../../policies/decision/storage/storage.js";
import { formatUrl, normaliseUrl, parameterName } from "../../policies/decision/url.js";
import type { Logged } from "./logged.js";
import type { LoggedRequest } from "./logged-request.js";

export interface HitCounts {
  requests: number;
  hits: number;
  bytes: number;
  hitBytes: number;
}

/** What dropping one parameter from one route's cache key would do. */
export interface ParameterTrial {
  route: Route;
  /** Or `TRACKING`, for all tracking parameters at once. */
  parameter: string;
  extraHits: number;
  keys: number;
}

export const TRACKING = "utm_*, click ids";
export const OTHER_HOSTS = "(other hosts)";
const NO_ROUTE = "(no route)";
const MAX_TRIALS = 500;

/** A cache key, or all of a route's requests that are not cached. */
interface SimulatedEntry {
  id: number;
  tally: HitCounts;
  route?: Route;
  /** When its cached response expires and leaves its stale window, for each data centre. Undefined where nothing is cached. */
  times?: number[];
  /** For each trial that changes the key, the times of the entry that it would fall into. Set once a request has it. */
  merges?: InTrial[];
  /** The same key's times in trials where other keys fall into it. In every other trial they are `times`. */
  inTrials?: InTrial[];
}

interface InTrial {
  trial: ParameterTrial;
  times: number[];
}

const NONE: InTrial[] = [];
const [NO_HEADERS, WITH_ORIGIN] = [new Headers(), new Headers({ origin: "null" })];

interface PreparedRequest {
  entry: SimulatedEntry;
  viaWorker: boolean;
  /** Where a route caches it. */
  cacheable?: CacheableRequest<RequestLike["headers"]> & { blockers: Blocker[] };
  /** For lines without response headers, which differ by status alone. */
  last?: ResponseCaching & { status: number };
}

/** How one line's response is cached. */
interface ResponseCaching {
  /** The TTL that it would get if its request may fill the cache. */
  ttl: number;
  flags: number;
}

export interface Assumptions {
  dataCentres: number;
  /** For routes that leave the TTL to an origin whose headers the log lacks. */
  originTtl: number;
}

/** A lookup is one number, so that millions can wait to be sorted. These are its lowest bits. */
const [MAY_NOT_FILL, SERVES_STALE, FLAGS] = [1, 2, 4];

const NOT_STORED: ResponseCaching = { ttl: NO_STORE, flags: 0 };

/** A line's response, with assumed values for the headers that the log does not show. */
function responseIn(logged: Logged, route: Route, originTtl: number): OriginResponse {
  const { status, responseHeaders: shown, showsCacheControl } = logged;
  function assumed(name: string): string | null {
    if (name === "cache-control" && !showsCacheControl)
      return isSuccess(status) ? `public, max-age=${originTtl}` : "public";
    // Every response has a Date, so a log with one has all of the headers.
    if (name === "vary" && !shown?.has("date")) return requiredVary(route.key).join();
    // A static file that is there is mostly media.
    return name === "content-type" && isSuccess(status) ? "image/*" : null;
  }
  const get = (name: string): string | null => shown?.get(name) ?? assumed(name);
  return { status, headers: { get }, size: logged.bytes, time: logged.time * 1000 };
}

/** Under Cloudflare's defaults. */
function defaultTtl({ status, responseHeaders: headers, showsCacheControl, time }: Logged): number {
  if (headers && withheldBy({ unsafe: {} }, headers)) return NO_STORE;
  const stated = headers && showsCacheControl ? originFreshness(headers, time * 1000).ttl : undefined;
  return stated ?? DEFAULT_TTLS[isSuccess(status) ? 200 : status] ?? NO_STORE;
}

export class Simulation {
  readonly tallies: Map<string, HitCounts> = new Map();
  readonly trials: Map<string, ParameterTrial> = new Map();
  originRequests = 0;
  workerRequests = 0;
  kvWrites = 0;
  /** Whether a route looks at more of a cookie than its name. */
  readonly readsCookieValues: boolean;
  /** The first that the policy does not cover. */
  otherHost?: string;
  readonly prepare: (request: LoggedRequest) => PreparedRequest;
  private readonly entries: SimulatedEntry[] = [];
  private readonly byKey = new Map<string, SimulatedEntry>();

  /** Without a layout it is Cloudflare's default behaviour. */
  constructor(
    private readonly layout: Layout | undefined,
    readonly assumed: Assumptions,
  ) {
    const decide = layout && decider(layout.policy);
    const findRoute = routeTable(layout?.workerRoutes ?? []);
    const routes = layout?.policy.routes ?? [];
    for (const { name } of routes) this.tallyOf(name);
    this.readsCookieValues = routes.some(
      ({ key, match }) =>
        key.cookies.length ||
        mentions(match, ["cookieValues"]) ||
        [...key.headers, ...headerNames(match)].includes("cookie"),
    );
    this.prepare = (request) => {
      const decision = decide?.(request);
      const url = decision?.url ?? normaliseUrl(request.url);
      const viaWorker = !!findRoute(url)?.script;
      if (layout && decision?.cacheable) {
        const { route, key } = decision;
        const blockers = blockersOf(layout.policy, { route, url, headers: request.headers });
        // All that the decision on a response reads of its request. Later lines share it.
        const headers = route.key.origin === false && request.headers.get("origin") !== null ? WITH_ORIGIN : NO_HEADERS;
        const cacheable = { route, url, key, blockers, headers };
        return { entry: this.keyed(route, key.url, key.variant), viaWorker, cacheable, last: undefined };
      }
      const isForeign = decision?.outcome === "other-host";
      if (isForeign) this.otherHost ??= url.host;
      const name = decision?.route?.name ?? (isForeign ? OTHER_HOSTS : NO_ROUTE);
      const byDefault =
        (!decision || isForeign || decision.outcome === "cloudflare-default") &&
        ["GET", "HEAD"].includes(request.method) &&
        cachedByDefault(url.path);
      const entry = this.entryOf(name, byDefault ? formatUrl(url) : "");
      return { entry, viaWorker, cacheable: undefined, last: undefined };
    };
  }

  private tallyOf(name: string): HitCounts {
    if (!this.tallies.has(name)) this.tallies.set(name, { requests: 0, hits: 0, bytes: 0, hitBytes: 0 });
    return this.tallies.get(name) as HitCounts;
  }

  /** An empty key is for what is not cached. */
  private entryOf(name: string, key: string, route?: Route): SimulatedEntry {
    const id = `${name} ${key}`;
    let entry = this.byKey.get(id);
    if (!entry) {
      const times = key ? [-Infinity, -Infinity] : undefined;
      const tally = this.tallyOf(name);
      // Always the same fields in the same order, which keeps the loops over lines fast.
      entry = { id: this.entries.length, tally, route, times, merges: undefined, inTrials: undefined };
      this.entries.push(entry);
      this.byKey.set(id, entry);
    }
    return entry;
  }

  private keyed(route: Route, keyUrl: string, variant: string): SimulatedEntry {
    const entryFor = (url: string): SimulatedEntry => this.entryOf(route.name, formatKey({ url, variant }), route);
    const entry = entryFor(keyUrl);
    const mark = keyUrl.indexOf("?");
    if (entry.merges || mark < 0) return entry;
    const parameters = keyUrl.slice(mark + 1).split("&");
    const groupOf = (parameter: string): string =>
      isTracking(parameterName(parameter)) ? TRACKING : parameterName(parameter);
    entry.merges = [...new Set(parameters.slice(0, 20).map(groupOf))].flatMap((parameter): InTrial[] => {
      const id = `${route.name} ${parameter}`;
      if (!this.trials.has(id) && this.trials.size < MAX_TRIALS)
        this.trials.set(id, { route, parameter, extraHits: 0, keys: 0 });
      const trial = this.trials.get(id);
      if (!trial) return [];
      trial.keys++;
      const rest = parameters.filter((one) => groupOf(one) !== parameter).join("&");
      const merged = entryFor(keyUrl.slice(0, mark) + (rest && "?") + rest);
      const known = merged.inTrials?.find((one) => one.trial === trial);
      if (!known) merged.inTrials = [...(merged.inTrials ?? []), { trial, times: [-Infinity, -Infinity] }];
      return known ? [known] : (merged.inTrials?.slice(-1) ?? []);
    });
    return entry;
  }

  cachingOf(prepared: PreparedRequest, logged: Logged): ResponseCaching {
    const { entry, cacheable, last } = prepared;
    if (!entry.times) return NOT_STORED;
    const { status, responseHeaders, bytes } = logged;
    const isPlain =
      !responseHeaders?.names && !logged.showsCacheControl && !(cacheable && bytes > maxSize(cacheable.route));
    if (isPlain && last?.status === status) return last;
    const { ttl, flags } = cacheable ? this.underRoute(cacheable, logged) : { ttl: defaultTtl(logged), flags: 0 };
    const caching = { status, ttl, flags };
    if (isPlain) prepared.last = caching;
    return caching;
  }

  private underRoute(cacheable: NonNullable<PreparedRequest["cacheable"]>, logged: Logged): ResponseCaching {
    const response = responseIn(logged, cacheable.route, this.assumed.originTtl);
    const storage = storageOf(cacheable, response);
    if (!storage.stored) return NOT_STORED;
    const servesStale = storage.whileRevalidating === cacheable.route.staleWhileRevalidate;
    return {
      ttl: storage.ttl,
      flags: (blockerOf(cacheable.blockers, response.headers) ? MAY_NOT_FILL : 0) + (servesStale ? SERVES_STALE : 0),
    };
  }

  /** Counts what does not depend on the order of requests, and gives the lookup that `serve` takes. */
  count({ entry, viaWorker }: PreparedRequest, { bytes }: Logged, { flags }: ResponseCaching, centre: number): number {
    entry.tally.requests++;
    entry.tally.bytes += bytes;
    if (!entry.times) this.originRequests++;
    if (viaWorker) this.workerRequests++;
    return (entry.id * this.assumed.dataCentres + centre) * FLAGS + flags;
  }

  entryFor(lookup: number): SimulatedEntry {
    return this.entries[Math.floor(lookup / FLAGS / this.assumed.dataCentres)] as SimulatedEntry;
  }

  private slotOf(route: Route | undefined, lookup: number): number {
    const { dataCentres } = this.assumed;
    if (dataCentres === 1) return 0;
    const isGlobal =
      !route || isStoredInZone(route) ? (this.layout?.policy.tieredCache ?? "off") !== "off" : hasGlobalStore(route);
    return isGlobal ? 0 : 2 * (Math.floor(lookup / FLAGS) % dataCentres);
  }

  /** Whether it is a hit. */
  serve(lookup: number, allowed: number, now: number, bytes: number): boolean {
    const { tally, route, times, merges = NONE, inTrials = NONE } = this.entryFor(lookup);
    if (!times) return false;
    const flags = lookup % FLAGS;
    const slot = this.slotOf(route, lookup);
    const ttl = flags & MAY_NOT_FILL && route?.runOn === "rules" ? NO_STORE : allowed;
    const window = flags & SERVES_STALE ? (route?.staleWhileRevalidate ?? 0) : 0;
    if (now >= (times[slot] ?? 0)) {
      // On the Worker a background fill follows.
      this.originRequests += flags & MAY_NOT_FILL && ttl > 0 && now >= (times[slot + 1] ?? 0) ? 2 : 1;
      if (ttl > 0 && route?.store === "kv") this.kvWrites++;
    }
    const hit = lookUp(times, slot, now, ttl, window);
    for (const other of inTrials) other.trial.extraHits += lookUp(other.times, slot, now, ttl, window) - hit;
    for (const other of merges) other.trial.extraHits += lookUp(other.times, slot, now, ttl, window) - hit;
    tally.hits += hit;
    tally.hitBytes += hit * bytes;
    return hit === 1;
  }
}

/** 1 for a hit, else 0. An expired entry is replaced. */
function lookUp(times: number[], slot: number, now: number, ttl: number, window: number): number {
  const served = now < (times[slot + 1] ?? 0) ? 1 : 0;
  if (now >= (times[slot] ?? 0)) {
    times[slot] = ttl > 0 ? now + ttl : 0;
    times[slot + 1] = ttl > 0 ? now + ttl + window : 0;
  }
  return served;
}
