import type { CacheKind, OtherCookies } from "../decision/choices.js";
import { inMatchOrder } from "../decision/decide.js";
import { keepsParameter, TRACKING_PARAMETERS, WHOLE_URL } from "../decision/key.js";
import { outlineOf } from "../decision/match-shape.js";
import type { KeySettings, Policy, Route } from "../decision/policy.js";
import { DAY, NO_STORE, YEAR } from "../decision/seconds.js";
import { disjoint, statusRanges } from "../decision/statuses.js";
import { wildcardsOverlap } from "../decision/wildcard.js";
import type { MatchSettings } from "../schema/match.js";
import { environment, worker } from "../schema/policy-file.js";
import { route as routeKeys } from "../schema/route.js";
import type { RouteSettings, Settings, TurnedOn } from "../schema/settings.js";
import { resolvedMatch } from "./resolved-match.js";

const KINDS: Record<CacheKind, Pick<Route, "edgeTtl" | "browserTtl" | "shared" | "otherCookies">> = {
  "static-forever": { edgeTtl: YEAR, browserTtl: YEAR, shared: true, otherCookies: "trust" },
  static: { edgeTtl: DAY, browserTtl: 3600, shared: true, otherCookies: "trust-media" },
  "public-html": { edgeTtl: 300, browserTtl: 0, shared: false, otherCookies: "read-only" },
  micro: { edgeTtl: 15, browserTtl: 0, shared: false, otherCookies: "read-only" },
  "respect-origin": { edgeTtl: null, browserTtl: null, shared: false, otherCookies: "trust" },
  bypass: { edgeTtl: NO_STORE, browserTtl: null, shared: false, otherCookies: "read-only" },
};

const KEPT_QUERY = "keep-query";

function fillKey(
  { query = "all", host = true, accept, originVaries, origin, ...key }: NonNullable<RouteSettings["key"]>,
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
    ...(accept && { accept }),
    ...(originVaries && { originVaries }),
    ...(origin === false && { origin }),
    ignoreTracking: key.ignoreTracking === true,
    ...(key.ignoreTracking === "strip" && { stripped: TRACKING_PARAMETERS }),
  };
}

/** What is filled, and each other key of the schema as it was read, unless it is missing or `false`. */
function withRest<Filled extends object, Given extends object>(
  { shape }: { shape: Record<keyof Given, unknown> },
  given: Given,
  filled: Filled,
): Filled & TurnedOn<Omit<Given, keyof Filled>> {
  const names = (Object.keys(shape) as (keyof Given)[]).filter(
    (name) => !(name in filled) && (given[name] ?? false) !== false,
  );
  return { ...filled, ...Object.fromEntries(names.map((name) => [name, given[name]])) } as never;
}

function usualOtherCookies({ cache, auth }: RouteSettings, { signedIn }: Settings): OtherCookies {
  if (auth) return "read-only";
  if (signedIn?.cookies?.length === 0) return "trust";
  return KINDS[cache ?? "bypass"].otherCookies;
}

export function fillRoute(route: RouteSettings, settings: Settings = {}): Route {
  const { name = "", cache = "bypass", origin } = route;
  const matched = resolvedMatch(route);
  const otherCookies = route.otherCookies ?? settings.otherCookies;
  const kind = KINDS[cache];
  const edgeTtl = route.edgeTtl ?? (kind.edgeTtl && (route.maxEdgeTtl || kind.edgeTtl));
  // A TTL replaces all of the origin's freshness, its stale periods included.
  const stalePeriod = edgeTtl === null ? null : 0;
  const trustHeaders = [...new Set([...(settings.trustHeaders ?? []), ...(route.trustHeaders ?? [])])];
  const given = { ...route, trustHeaders: cache !== "bypass" && trustHeaders.length ? trustHeaders : undefined };
  return withRest(routeKeys, given as RouteSettings, {
    name,
    ...matched,
    cache,
    shared: kind.shared,
    otherCookies: otherCookies ?? usualOtherCookies(route, settings),
    trustsTracking: otherCookies === "trust",
    edgeTtl,
    browserTtl: route.browserTtl === undefined ? kind.browserTtl : route.browserTtl,
    staleWhileRevalidate: route.staleWhileRevalidate ?? stalePeriod,
    staleIfError: route.staleIfError ?? stalePeriod,
    statusTtl: disjoint(statusRanges(route.statusTtl)),
    // An origin that is told the country may vary its response by it.
    key: fillKey(
      { ...route.key, ...(origin !== false && origin?.countryHeader && { country: true }) },
      outlineOf(matched.match).hosts ?? settings.hosts ?? [],
    ),
    tags: route.tags ?? [],
    responseHeaders: route.responseHeaders ?? {},
    runOn: route.runOn ?? "auto",
    ...(origin === false && { keepsOrigin: true as const }),
    unsafe: route.unsafe ?? {},
  });
}

function mayShareAPath(a: Route, b: Route): boolean {
  const [ours, theirs] = [a, b].map(({ match }) => outlineOf(match).paths?.map((path) => path.toLowerCase()) ?? ["*"]);
  return !!ours?.some((one) => theirs?.some((other) => wildcardsOverlap(one, other)));
}

/** The routes, and after them a bypass for the requests whose route has a key that drops what the policy keeps. */
function fillRoutes(settings: Settings): Route[] {
  const written = (settings.routes ?? []).filter(({ name, cache }) => name && cache);
  const routes = written.map((route) => fillRoute(route, settings));
  const matchOf = (route: Route): MatchSettings => written[routes.indexOf(route)]?.match ?? {};
  const cached = settings.keepQuery?.length ? inMatchOrder(routes).filter(({ cache }) => cache !== "bypass") : [];
  const any = routes.flatMap((route) => {
    const dropped = cached.includes(route)
      ? settings.keepQuery?.filter((name) => !keepsParameter(route.key)(name))
      : [];
    const earlier = dropped?.length ? cached.slice(0, cached.indexOf(route)) : [];
    const clauses = new Map<string, MatchSettings & { query: string[] }>();
    for (const name of dropped ?? []) {
      const keepers = earlier.filter((other) => keepsParameter(other.key)(name) && mayShareAPath(other, route));
      const id = JSON.stringify(keepers.map((keeper) => keeper.name));
      const query = [...(clauses.get(id)?.query ?? []), name];
      clauses.set(id, { all: [matchOf(route)], query, ...(keepers.length > 0 && { not: keepers.map(matchOf) }) });
    }
    return [...clauses.values()];
  });
  return any.length ? [...routes, fillRoute({ name: KEPT_QUERY, match: { any }, cache: "bypass" }, settings)] : routes;
}

/** The one place where defaults are filled. Missing names, kinds and hosts are for `inconsistencies` to report. */
export function fillDefaults(settings: Settings): Policy {
  const { otherCookies: _inRoutes, trustHeaders: _alsoInRoutes, keepQuery: _asRoute, ...given } = settings;
  const { hosts = [], signedIn, worker: tuning = {} } = settings;
  return withRest(environment, given, {
    version: 1 as const,
    hosts,
    plan: settings.plan ?? "free",
    declaresCookies: !!signedIn?.cookies,
    cacheReserve: settings.cacheReserve,
    signedIn: {
      cookies: signedIn?.cookies ?? [],
      headers: [...new Set(["authorization", ...(signedIn?.headers ?? [])])],
    },
    otherwise: settings.otherwise ?? "bypass",
    routes: fillRoutes(settings),
    worker: withRest(worker, tuning, {
      memory: tuning.memory ?? 16 * 2 ** 20,
      kvWritesPerMinute: tuning.kvWritesPerMinute ?? 300,
      metrics: tuning.metrics ?? false,
    }),
    tests: settings.tests ?? [],
  });
}
