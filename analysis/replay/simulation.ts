/** A cache that never evicts. It counts a log's requests in any order, and then serves them in the order of time. */

import { routeTable } from "../../cloudflare/route-patterns.js";
import type { Layout } from "../../compiler/compile.js";
import { cachedByDefault, DEFAULT_TTLS } from "../../local/zone-cache/lifetime.js";
import { isStoredInZone } from "../../policies/decision/capabilities.js";
import { decider } from "../../policies/decision/decide.js";
import { originFreshness } from "../../policies/decision/http/freshness.js";
import { formatKey } from "../../policies/decision/key.js";
import { headerNames, mentions } from "../../policies/decision/match-shape.js";
import type { Route } from "../../policies/decision/policy.js";
import type { RequestLike } from "../../policies/decision/request.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { isSuccess, withheldBy } from "../../policies/decision/storage/response.js";
import { type Blocker, blockerOf, isTracking } from "../../policies/decision/storage/sharing.js";
import { blockersOf, type CacheableRequest, maxSize, storageOf } from "../../policies/decision/storage/storage.js";
import { formatUrl, normaliseUrl, parameterName } from "../../policies/decision/url.js";
import type { Logged } from "./logged.js";
import type { LoggedRequest } from "./logged-request.js";
import { responseIn } from "./logged-response.js";

export interface Tally {
  requests: number;
  hits: number;
  bytes: number;
  hitBytes: number;
}

/** What dropping one parameter from one route's key would do. */
export interface Trial {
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
interface Entry {
  id: number;
  tally: Tally;
  route?: Route;
  /** When its copy expires and leaves its stale window, for each data centre. Undefined where nothing is cached. */
  times?: number[];
  /** For each trial that changes the key, the times of the entry that it would fall into. Set once a request has it. */
  merges?: InTrial[];
  /** The same key's times in trials where other keys fall into it. In every other trial they are `times`. */
  inTrials?: InTrial[];
}

interface InTrial {
  trial: Trial;
  times: number[];
}

const NONE: InTrial[] = [];
const [NO_HEADERS, WITH_ORIGIN] = [new Headers(), new Headers({ origin: "null" })];

export interface Prepared {
  entry: Entry;
  viaWorker: boolean;
  /** Where a route caches it. */
  asked?: CacheableRequest<RequestLike["headers"]> & { blockers: Blocker[] };
  /** For lines without response headers, which differ by status alone. */
  last?: Fate & { status: number };
}

/** What becomes of one line's response. */
export interface Fate {
  /** For how long it would be kept, were it anyone's. */
  ttl: number;
  flags: number;
}

export interface Assumptions {
  dataCentres: number;
  /** For routes that leave the TTL to an origin whose headers the log lacks. */
  originTtl: number;
}

/** A lookup is one number, so that millions can wait to be sorted. These are its lowest bits. */
const [IS_OWN, HAS_WINDOW, FLAGS] = [1, 2, 4];

const NEVER_KEPT: Fate = { ttl: NO_STORE, flags: 0 };

/** Under Cloudflare's defaults. */
function defaultTtl({ status, responseHeaders: headers, showsCacheControl, time }: Logged): number {
  if (headers && withheldBy({ unsafe: {} }, headers)) return NO_STORE;
  const stated = headers && showsCacheControl ? originFreshness(headers, time * 1000).ttl : undefined;
  return stated ?? DEFAULT_TTLS[isSuccess(status) ? 200 : status] ?? NO_STORE;
}

export class Simulation {
  readonly tallies: Map<string, Tally> = new Map();
  readonly trials: Map<string, Trial> = new Map();
  originRequests = 0;
  workerRequests = 0;
  kvWrites = 0;
  /** Whether a route looks at more of a cookie than its name. */
  readonly readsCookieValues: boolean;
  /** The first that the policy does not cover. */
  otherHost?: string;
  readonly prepare: (request: LoggedRequest) => Prepared;
  private readonly entries: Entry[] = [];
  private readonly byKey = new Map<string, Entry>();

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
        const asked = { route, url, key, blockers, headers };
        return { entry: this.keyed(route, key.url, key.variant), viaWorker, asked, last: undefined };
      }
      const isForeign = decision?.outcome === "other-host";
      if (isForeign) this.otherHost ??= url.host;
      const name = decision?.route?.name ?? (isForeign ? OTHER_HOSTS : NO_ROUTE);
      const byDefault =
        (!decision || isForeign || decision.outcome === "cloudflare-default") &&
        ["GET", "HEAD"].includes(request.method) &&
        cachedByDefault(url.path);
      return {
        entry: this.entryOf(name, byDefault ? formatUrl(url) : ""),
        viaWorker,
        asked: undefined,
        last: undefined,
      };
    };
  }

  private tallyOf(name: string): Tally {
    if (!this.tallies.has(name)) this.tallies.set(name, { requests: 0, hits: 0, bytes: 0, hitBytes: 0 });
    return this.tallies.get(name) as Tally;
  }

  /** An empty key is for what is not cached. */
  private entryOf(name: string, key: string, route?: Route): Entry {
    const id = `${name} ${key}`;
    let entry = this.byKey.get(id);
    if (!entry) {
      const times = key ? [-Infinity, -Infinity] : undefined;
      // Always the same fields in the same order, which keeps the loops over lines fast.
      entry = {
        id: this.entries.length,
        tally: this.tallyOf(name),
        route,
        times,
        merges: undefined,
        inTrials: undefined,
      };
      this.entries.push(entry);
      this.byKey.set(id, entry);
    }
    return entry;
  }

  private keyed(route: Route, keyUrl: string, variant: string): Entry {
    const entryFor = (url: string): Entry => this.entryOf(route.name, formatKey({ url, variant }), route);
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

  fateOf(prepared: Prepared, logged: Logged): Fate {
    const { entry, asked, last } = prepared;
    if (!entry.times) return NEVER_KEPT;
    const { status, responseHeaders, bytes } = logged;
    const isPlain = !responseHeaders?.names && !logged.showsCacheControl && !(asked && bytes > maxSize(asked.route));
    if (isPlain && last?.status === status) return last;
    const { ttl, flags } = asked ? this.underRoute(asked, logged) : { ttl: defaultTtl(logged), flags: 0 };
    const fate = { status, ttl, flags };
    if (isPlain) prepared.last = fate;
    return fate;
  }

  private underRoute(asked: NonNullable<Prepared["asked"]>, logged: Logged): Fate {
    const response = responseIn(logged, asked.route, this.assumed.originTtl);
    const storage = storageOf(asked, response);
    if (!storage.stored) return NEVER_KEPT;
    const hasWindow = storage.whileRevalidating === asked.route.staleWhileRevalidate;
    return {
      ttl: storage.ttl,
      flags: (blockerOf(asked.blockers, response.headers) ? IS_OWN : 0) + (hasWindow ? HAS_WINDOW : 0),
    };
  }

  /** Counts what does not depend on the order of requests, and gives the lookup that `serve` takes. */
  count({ entry, viaWorker }: Prepared, { bytes }: Logged, { flags }: Fate, centre: number): number {
    entry.tally.requests++;
    entry.tally.bytes += bytes;
    if (!entry.times) this.originRequests++;
    if (viaWorker) this.workerRequests++;
    return (entry.id * this.assumed.dataCentres + centre) * FLAGS + flags;
  }

  entryFor(lookup: number): Entry {
    return this.entries[Math.floor(lookup / FLAGS / this.assumed.dataCentres)] as Entry;
  }

  private slotOf(route: Route | undefined, lookup: number): number {
    const { dataCentres } = this.assumed;
    if (dataCentres === 1) return 0;
    const isGlobal =
      !route || isStoredInZone(route)
        ? (this.layout?.policy.tieredCache ?? "off") !== "off"
        : route.store === "kv" || route.store === "r2";
    return isGlobal ? 0 : 2 * (Math.floor(lookup / FLAGS) % dataCentres);
  }

  /** Whether it is a hit. */
  serve(lookup: number, allowed: number, now: number, bytes: number): boolean {
    const { tally, route, times, merges = NONE, inTrials = NONE } = this.entryFor(lookup);
    if (!times) return false;
    const flags = lookup % FLAGS;
    const slot = this.slotOf(route, lookup);
    const ttl = flags & IS_OWN && route?.runOn === "rules" ? NO_STORE : allowed;
    const window = flags & HAS_WINDOW ? (route?.staleWhileRevalidate ?? 0) : 0;
    if (now >= (times[slot] ?? 0)) {
      // On the Worker a clean request follows.
      this.originRequests += flags & IS_OWN && ttl > 0 && now >= (times[slot + 1] ?? 0) ? 2 : 1;
      if (ttl > 0 && route?.store === "kv") this.kvWrites++;
    }
    const hit = ask(times, slot, now, ttl, window);
    for (const other of inTrials) other.trial.extraHits += ask(other.times, slot, now, ttl, window) - hit;
    for (const other of merges) other.trial.extraHits += ask(other.times, slot, now, ttl, window) - hit;
    tally.hits += hit;
    tally.hitBytes += hit * bytes;
    return hit === 1;
  }
}

/** 1 if the copy is served, else 0. An expired one is replaced. */
function ask(times: number[], slot: number, now: number, ttl: number, window: number): number {
  const served = now < (times[slot + 1] ?? 0) ? 1 : 0;
  if (now >= (times[slot] ?? 0)) {
    times[slot] = ttl > 0 ? now + ttl : 0;
    times[slot + 1] = ttl > 0 ? now + ttl + window : 0;
  }
  return served;
}
