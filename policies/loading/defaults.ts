import { ROUTE_FEATURES } from "../decision/features.js";
import { WHOLE_URL } from "../decision/key.js";
import {
  type CacheKind,
  DAY,
  type KeySettings,
  type Match,
  NO_STORE,
  type OtherCookies,
  type Policy,
  type Route,
  YEAR,
} from "../decision/policy.js";
import { nameSpellings, pathSpellings } from "../decision/spellings.js";
import { disjoint, statusRanges } from "../decision/statuses.js";
import type { RouteSettings, Settings } from "../schema/policy-file.js";

const KINDS: Record<CacheKind, Pick<Route, "edgeTtl" | "browserTtl" | "shared" | "otherCookies">> = {
  "static-forever": { edgeTtl: YEAR, browserTtl: YEAR, shared: true, otherCookies: "trust" },
  static: { edgeTtl: DAY, browserTtl: 3600, shared: true, otherCookies: "trust-media" },
  "public-html": { edgeTtl: 300, browserTtl: 0, shared: false, otherCookies: "read-only" },
  micro: { edgeTtl: 15, browserTtl: 0, shared: false, otherCookies: "read-only" },
  "respect-origin": { edgeTtl: null, browserTtl: null, shared: false, otherCookies: "trust" },
  bypass: { edgeTtl: NO_STORE, browserTtl: null, shared: false, otherCookies: "read-only" },
};

function fillKey(
  { query = "all", host = true, ...key }: NonNullable<RouteSettings["key"]>,
  hosts: string[],
): KeySettings {
  const filter = typeof query === "object" ? query : { include: query === "none" ? [] : undefined, exclude: [] };
  const firstHost = hosts[0]?.replace("*.", "") ?? null;
  return {
    ...WHOLE_URL,
    ...Object.fromEntries(Object.entries(key).filter(([, value]) => value !== undefined)),
    include: filter.include ?? null,
    exclude: filter.exclude ?? [],
    host: host === true ? null : host || firstHost,
  };
}

/** The options that are neither missing nor `false`. */
function turnedOn<T extends object, K extends keyof T>(
  settings: T,
  names: readonly K[],
): { [N in K]?: Exclude<T[N], false> } {
  return Object.fromEntries(names.filter((name) => settings[name]).map((name) => [name, settings[name]])) as never;
}

/** A gate needs no more spellings: it refuses a path that reads as gated and is not. */
function spelledOut(match: Match, { cache, auth }: RouteSettings): Pick<Route, "match" | "writtenMatch"> {
  const { query, paths, except } = match;
  const spelled = {
    ...match,
    ...(query && { query: nameSpellings(query) }),
    // What is kept out of the cache is kept out in every spelling.
    ...(!auth && cache === "bypass" && paths && { paths: pathSpellings(paths) }),
    ...(!auth && cache !== "bypass" && except && { except: pathSpellings(except) }),
  };
  return JSON.stringify(spelled) === JSON.stringify(match) ? { match } : { match: spelled, writtenMatch: match };
}

function usualOtherCookies({ cache, auth }: RouteSettings, { signedIn }: Settings): OtherCookies {
  if (auth) return "read-only";
  if (signedIn?.cookies?.length === 0) return "trust";
  return KINDS[cache ?? "bypass"].otherCookies;
}

export function fillRoute(route: RouteSettings, settings: Settings = {}): Route {
  const { name = "", cache = "bypass", match: { except, ...match } = {}, store, originTimeout, maxSize } = route;
  const origin = route.origin || undefined;
  const otherCookies = route.otherCookies ?? settings.otherCookies;
  const kind = KINDS[cache];
  const edgeTtl = route.edgeTtl ?? kind.edgeTtl;
  // A TTL replaces all of the origin's freshness, its stale windows included.
  const staleWindow = edgeTtl === null ? null : 0;
  return {
    name,
    ...spelledOut(except?.length ? { ...match, except } : match, route),
    cache,
    shared: kind.shared,
    otherCookies: otherCookies ?? usualOtherCookies(route, settings),
    trustsTracking: otherCookies === "trust",
    edgeTtl,
    browserTtl: route.browserTtl === undefined ? kind.browserTtl : route.browserTtl,
    staleWhileRevalidate: route.staleWhileRevalidate ?? staleWindow,
    staleIfError: route.staleIfError ?? staleWindow,
    statusTtl: disjoint(statusRanges(route.statusTtl)),
    // An origin that is told the country may answer by it.
    key: fillKey(
      { ...route.key, ...(origin?.countryHeader && { country: true }) },
      match.hosts ?? settings.hosts ?? [],
    ),
    tags: route.tags ?? [],
    responseHeaders: route.responseHeaders ?? {},
    runOn: route.runOn ?? "auto",
    store,
    origin,
    ...(route.origin === false && { keepsOrigin: true }),
    originTimeout,
    maxSize,
    unsafe: route.unsafe ?? {},
    ...turnedOn(route, ROUTE_FEATURES),
  };
}

/** The one place where defaults are filled. Missing names, kinds and hosts are for `inconsistencies` to report. */
export function fillDefaults(settings: Settings): Policy {
  const { hosts = [], signedIn, routes = [] } = settings;
  return {
    version: 1,
    hosts,
    plan: settings.plan ?? "free",
    declaresCookies: !!signedIn?.cookies,
    tieredCache: settings.tieredCache,
    maxRules: settings.maxRules,
    cacheReserve: settings.cacheReserve,
    signedIn: {
      cookies: signedIn?.cookies ?? [],
      headers: [...new Set(["authorization", ...(signedIn?.headers ?? [])])],
    },
    otherwise: settings.otherwise ?? "bypass",
    routes: routes.filter(({ name, cache }) => name && cache).map((route) => fillRoute(route, settings)),
    ...turnedOn(settings, ["securityHeaders", "canonicalHost", "stripTracking", "flags"]),
    worker: {
      memory: settings.worker?.memory ?? 16 * 2 ** 20,
      kvWritesPerMinute: settings.worker?.kvWritesPerMinute ?? 300,
      metrics: settings.worker?.metrics ?? false,
      ...turnedOn(settings.worker ?? {}, ["tracing", "hooks"]),
    },
    tests: settings.tests ?? [],
  };
}
