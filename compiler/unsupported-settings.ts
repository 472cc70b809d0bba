import { MAX_HEADERS_PER_RULE } from "../cloudflare/plans.js";
import { fetchesThroughZone, planFeatures } from "../policies/decision/capabilities.js";
import { inMatchOrder } from "../policies/decision/decide.js";
import { unkeyedFragmentHeaders } from "../policies/decision/fragments.js";
import { mergesUrls } from "../policies/decision/key.js";
import { cookieNames, headerNames, isBasic } from "../policies/decision/match-shape.js";
import { type Match, type Policy, type Route, unsafeOptions } from "../policies/decision/policy.js";
import { NO_STORE } from "../policies/decision/seconds.js";
import { ownCookies } from "../policies/decision/storage/sharing.js";
import { routeFeatures } from "../policies/schema/route-features.js";
import type { RouteFeature } from "../policies/schema/settings.js";
import { mayOverlap } from "./overlap.js";
import { type UnsupportedSetting, urlKeyObstacles, variantKeyObstacles } from "./rules/native-key.js";
import { turnsWithoutTracking } from "./rules/tracking.js";
import { isBeyondPlan } from "./rules/within-plan.js";

const WORKER_ONLY = "needs the Worker on every plan";

const when = (applies: unknown, path: string[], why = WORKER_ONLY): UnsupportedSetting[] =>
  applies ? [{ path, why }] : [];

const unsafe = (route: Route, why = WORKER_ONLY): UnsupportedSetting[] =>
  unsafeOptions(route).map((option) => ({ path: ["unsafe", option], why }));

const storedRedirects = (route: Route): UnsupportedSetting[] =>
  when(
    mergesUrls(route.key) &&
      route.statusTtl.some(
        ({ from, to, ttl }) => ttl !== NO_STORE && from < 400 && to >= 300 && !(from === 304 && to === 304),
      ),
    ["statusTtl"],
    "stores redirects under a key that merges URLs, which on rules could loop on any plan",
  );

const inWorkerOnly = (route: Route, name: keyof Route): UnsupportedSetting[] => when(route[name] !== undefined, [name]);

const workerFeatures = (route: Route): UnsupportedSetting[] =>
  (Object.keys(routeFeatures) as RouteFeature[]).flatMap((name) => inWorkerOnly(route, name));

/** What takes a bypass to the Worker. */
export const unsupportedOnBypass = (route: Route): UnsupportedSetting[] => [
  ...workerFeatures(route),
  ...inWorkerOnly(route, "origin"),
];

/** The routes that beat this one on some request, of those that pass the test. */
function rivalsWhere(route: Route, { routes }: Policy, test: (match: Match) => boolean): Route[] {
  const found = routes.filter((other) => !isBasic(other.match) && test(other.match) && mayOverlap(other, route));
  const ordered = found.length ? inMatchOrder(routes) : [];
  return found.filter((other) => ordered.indexOf(other) < ordered.indexOf(route));
}

/** A bypass stays on rules in a wider form, unless a rule must set its headers. */
function matchObstacles(route: Route, policy: Policy): UnsupportedSetting[] {
  const isBeyond = (match: Match): boolean => isBeyondPlan(match, policy.plan);
  if (route.cache === "bypass" && !Object.keys(route.responseHeaders).length) return [];
  if (isBeyond(route.match)) return [{ path: ["match", "pathRegex"], why: "needs the Business plan on rules" }];
  const [rival] = rivalsWhere(route, policy, isBeyond);
  return when(rival, ["match"], `overlaps the pathRegex of "${rival?.name}", which needs the Business plan on rules`);
}

/** Cache Rules see a request once its cookies are off, and it must still be this route's. */
function dependsOnCookies(route: Route, policy: Policy): boolean {
  const wantsNone = (match: Match): boolean =>
    cookieNames(match, false).length > 0 || headerNames(match, false).includes("cookie");
  return (
    ownCookies(route).length > 0 ||
    headerNames(route.match, true).includes("cookie") ||
    rivalsWhere(route, policy, wantsNone).length > 0
  );
}

/** Rules see a request once its tracking parameters are off, and it must still be this route's. */
function strippingObstacles(route: Route, policy: Policy): UnsupportedSetting[] {
  if (!route.key.stripped || (policy.stripTracking && !fetchesThroughZone(route))) return [];
  const [decider] = turnsWithoutTracking(route.match, false)
    ? [route]
    : rivalsWhere(route, policy, (match) => turnsWithoutTracking(match, true));
  return when(decider, ["key", "ignoreTracking"], `would strip what the match of "${decider?.name}" looks at`);
}

/** The zone has one entry for a URL, whichever route filled it. `check` warns of it where the route must stay. */
function sharedWithPage(route: Route): UnsupportedSetting[] {
  const [name] = route.cache !== "bypass" && route.runOn === "auto" ? unkeyedFragmentHeaders(route) : [];
  return when(name, ["match"], `picks fragments by ${name}, which the zone's cache key would not tell from the page`);
}

type DoneByRules =
  | ("name" | "escapedSlashes" | "writtenMatch" | "cache" | "shared" | "trustsTracking" | "runOn" | "keepsOrigin")
  | ("edgeTtl" | "browserTtl" | "staleWhileRevalidate" | "staleIfError" | "tags" | "originTags")
  | ("maxEdgeTtl" | "respectNoCache" | "requirePublic" | "acceptWarnings" | "trustHeaders" | "waived");

/** What keeps rules from carrying out a route with the promises kept. */
export function unsupportedOnRules(route: Route, policy: Policy): UnsupportedSetting[] {
  const { plan } = policy;
  const byKey: Record<Exclude<keyof Route, DoneByRules | RouteFeature> | "features", UnsupportedSetting[]> = {
    match: [...matchObstacles(route, policy), ...sharedWithPage(route)],
    store: inWorkerOnly(route, "store"),
    features: workerFeatures(route),
    key: [
      ...urlKeyObstacles(route.key, plan),
      ...variantKeyObstacles(route.key, plan),
      ...strippingObstacles(route, policy),
    ],
    statusTtl: storedRedirects(route),
    unsafe: unsafe(route),
    origin: inWorkerOnly(route, "origin"),
    otherCookies: when(
      route.otherCookies === "strip" && dependsOnCookies(route, policy),
      ["otherCookies"],
      "must leave the route's own cookies, and a rule can only remove them all",
    ),
    originTimeout: inWorkerOnly(route, "originTimeout"),
    maxSize: inWorkerOnly(route, "maxSize"),
    responseHeaders: when(
      Object.keys(route.responseHeaders).length > MAX_HEADERS_PER_RULE,
      ["responseHeaders"],
      `has more than a rule's ${MAX_HEADERS_PER_RULE} headers`,
    ),
  };
  return Object.values(byKey).flat();
}

/**
 * With the fetch store, rules decide what the zone keeps, and they also answer whenever Cloudflare skips the
 * Worker. So whatever tells visitors apart must be in the rule's own key.
 */
export const unsupportedByFetchStore = (route: Route, policy: Policy): UnsupportedSetting[] => [
  ...matchObstacles(route, policy),
  ...variantKeyObstacles(route.key, policy.plan),
  ...strippingObstacles(route, policy),
  ...when(
    !planFeatures(policy.plan).customCacheKeys && route.key.lowercasePath,
    ["key", "lowercasePath"],
    "needs the Enterprise plan",
  ),
  ...when(!planFeatures(policy.plan).customCacheKeys && route.key.host, ["key", "host"], "needs the Enterprise plan"),
  ...storedRedirects(route),
  ...unsafe(route, "would be undone by the zone's rules"),
  ...(["auth", "wordpress", "experiments", "flags", "inject"] as const).flatMap((name) =>
    when(route[name], [name], "does not reach into the zone's cache"),
  ),
  ...when(route.origin, ["origin"], "is outside the zone's cache"),
  ...when(route.maxSize !== undefined, ["maxSize"], "cannot limit the zone's cache"),
];
