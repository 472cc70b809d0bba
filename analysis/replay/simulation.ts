/** A cache that never evicts. It counts a log's requests in any order, and then serves them in the order of time. */

import { routeTable } from "../../cloudflare/route-patterns.js";
import type { Layout } from "../../compiler/compile.js";
import { cachedByDefault, DEFAULT_TTLS } from "../../local/zone-cache/lifetime.js";
import { decider } from "../../policies/decision/decide.js";
import { originFreshness } from "../../policies/decision/http/freshness.js";
import { formatKey } from "../../policies/decision/key.js";
import { headerNames, mentions } from "../../policies/decision/match-shape.js";
import { keptByZone, type Route } from "../../policies/decision/policy.js";
import type { RequestLike } from "../../policies/decision/request.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { edgeTtlFor, isMedia, isPrivate, isSuccess } from "../../policies/decision/storage/response.js";
import { isTracking } from "../../policies/decision/storage/sharing.js";
import { formatUrl, normaliseUrl, parameterName } from "../../policies/decision/url.js";
import type { Logged } from "./logged.js";
import { personalTest } from "./personal-requests.js";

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

export interface Prepared {
  entry: Entry;
  viaWorker: boolean;
  /** Whether such a request's answer is its own, when it is no media and when it is. */
  personal?: [boolean, boolean];
}

export interface Assumptions {
  dataCentres: number;
  /** For routes that leave the TTL to an origin whose headers the log lacks. */
  originTtl: number;
}

/** A lookup is one number, so that millions can wait to be sorted. These are its lowest bits. */
const [IS_OWN, IS_SUCCESS, FLAGS] = [1, 2, 4];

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
  readonly prepare: (request: RequestLike) => Prepared;
  private readonly entries: Entry[] = [];
  private readonly byKey = new Map<string, Entry>();

  /** Without a layout it is Cloudflare's default behaviour. */
  constructor(
    private readonly layout: Layout | undefined,
    readonly assumed: Assumptions,
  ) {
    const decide = layout && decider(layout.policy);
    const personalOf = layout && personalTest(layout.policy);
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
      if (decision?.cacheable) {
        const { route, key } = decision;
        return {
          entry: this.keyed(route, key.url, key.variant),
          viaWorker,
          personal: personalOf?.(route, url, request),
        };
      }
      const isForeign = decision?.outcome === "other-host";
      if (isForeign) this.otherHost ??= url.host;
      const name = decision?.route?.name ?? (isForeign ? OTHER_HOSTS : NO_ROUTE);
      const byDefault =
        (!decision || isForeign || decision.outcome === "cloudflare-default") &&
        ["GET", "HEAD"].includes(request.method) &&
        cachedByDefault(url.path);
      return { entry: this.entryOf(name, byDefault ? formatUrl(url) : ""), viaWorker, personal: undefined };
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

  /** For how long the answer in this line would be kept. */
  ttlOf({ entry: { route, times } }: Prepared, logged: Logged): number {
    const { status, responseHeaders: headers, showsCacheControl } = logged;
    // A route may ask for a word in Cache-Control, whose absence only some logs show.
    const heeding = route && showsCacheControl ? route : { unsafe: route?.unsafe ?? {} };
    if (!times || (headers && isPrivate(heeding, headers))) return NO_STORE;
    const own = route ? edgeTtlFor(route, status) : null;
    if (own !== null) return own;
    const stated = headers && showsCacheControl ? originFreshness(headers, logged.time * 1000).ttl : undefined;
    if (!route) return stated ?? DEFAULT_TTLS[isSuccess(status) ? 200 : status] ?? NO_STORE;
    const assumed = showsCacheControl || !isSuccess(status) ? NO_STORE : this.assumed.originTtl;
    return Math.min(stated ?? assumed, route.maxEdgeTtl || Infinity);
  }

  /** Counts what does not depend on the order of requests, and gives the lookup that `serve` takes. */
  count({ entry, viaWorker, personal }: Prepared, { bytes, status, responseHeaders }: Logged, centre: number): number {
    entry.tally.requests++;
    entry.tally.bytes += bytes;
    if (!entry.times) this.originRequests++;
    if (viaWorker) this.workerRequests++;
    // Without the answer's type, the status and the route must do: a static file that is there is mostly media.
    const isOwn =
      personal?.[Number(responseHeaders?.has("content-type") ? isMedia(responseHeaders) : isSuccess(status))];
    return (
      (entry.id * this.assumed.dataCentres + centre) * FLAGS +
      (isOwn ? IS_OWN : 0) +
      (isSuccess(status) ? IS_SUCCESS : 0)
    );
  }

  entryFor(lookup: number): Entry {
    return this.entries[Math.floor(lookup / FLAGS / this.assumed.dataCentres)] as Entry;
  }

  private slotOf(route: Route | undefined, lookup: number): number {
    const { dataCentres } = this.assumed;
    if (dataCentres === 1) return 0;
    const isGlobal =
      !route || keptByZone(route)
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
    const window = flags & IS_SUCCESS ? (route?.staleWhileRevalidate ?? 0) : 0;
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
