import { ROUTE_FEATURES } from "./features.js";
import { WHOLE_URL } from "./key.js";
import { type CacheKind, DAY, type KeySettings, NO_STORE, type Policy, type Route, YEAR } from "./policy.js";
import type { RouteSettings, Settings } from "./schema.js";
import { disjoint, statusRanges } from "./statuses.js";

const KINDS: Record<CacheKind, Pick<Route, "edgeTtl" | "browserTtl" | "shared">> = {
  "static-forever": { edgeTtl: YEAR, browserTtl: YEAR, shared: true },
  static: { edgeTtl: DAY, browserTtl: 3600, shared: true },
  "public-html": { edgeTtl: 300, browserTtl: 0, shared: false },
  micro: { edgeTtl: 15, browserTtl: 0, shared: false },
  "respect-origin": { edgeTtl: null, browserTtl: null, shared: false },
  bypass: { edgeTtl: NO_STORE, browserTtl: null, shared: false },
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

export function fillRoute(route: RouteSettings, hosts: string[]): Route {
  const {
    name = "",
    cache = "bypass",
    match: { except, ...match } = {},
    store,
    origin,
    originTimeout,
    maxSize,
  } = route;
  const kind = KINDS[cache];
  const edgeTtl = route.edgeTtl ?? kind.edgeTtl;
  // A TTL replaces all of the origin's freshness, its stale windows included.
  const staleWindow = edgeTtl === null ? null : 0;
  return {
    name,
    match: except?.length ? { ...match, except } : match,
    cache,
    shared: kind.shared,
    edgeTtl,
    browserTtl: route.browserTtl === undefined ? kind.browserTtl : route.browserTtl,
    staleWhileRevalidate: route.staleWhileRevalidate ?? staleWindow,
    staleIfError: route.staleIfError ?? staleWindow,
    statusTtl: disjoint(statusRanges(route.statusTtl)),
    // An origin that is told the country may answer by it.
    key: fillKey({ ...route.key, ...(origin?.countryHeader && { country: true }) }, match.hosts ?? hosts),
    tags: route.tags ?? [],
    responseHeaders: route.responseHeaders ?? {},
    runOn: route.runOn ?? "auto",
    store,
    origin,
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
    routes: routes.filter(({ name, cache }) => name && cache).map((route) => fillRoute(route, hosts)),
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
