import { MAX_HEADERS_PER_RULE } from "../cloudflare/plans.js";
import { fetchesThroughZone, planFeatures } from "../policies/decision/capabilities.js";
import { inMatchOrder } from "../policies/decision/decide.js";
import { unkeyedFragmentHeaders } from "../policies/decision/fragments.js";
import { mergesUrls } from "../policies/decision/key.js";
import { cookieNames, headerNames, isBasic } from "../policies/decision/match-shape.js";
import { type Match, type Policy, type Route, unsafeOptions } from "../policies/decision/policy.js";
import { NO_STORE } from "../policies/decision/seconds.js";
import { ownCookies } from "../policies/decision/storage/sharing.js";
import { type RouteKeysWith, routeKeys } from "../policies/key-table.js";
import { BYPASS_OPTIONS } from "../policies/loading/merge.js";
import { mayOverlap } from "./overlap.js";
import { type UnsupportedSetting, unsupportedInUrlKey, unsupportedInVariantKey } from "./rules/native-key.js";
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

const ifSet = (route: Route, key: keyof Route): UnsupportedSetting[] => when(route[key] !== undefined, [key]);

/** What takes a bypass to the Worker. */
export const unsupportedOnBypass = (route: Route): UnsupportedSetting[] =>
  routeKeys.flatMap(({ key, placement }) =>
    placement === "worker" && BYPASS_OPTIONS.includes(key) ? ifSet(route, key) : [],
  );

/** The routes that beat this one on some request, of those that pass the test. */
function winnersWhere(route: Route, { routes }: Policy, test: (match: Match) => boolean): Route[] {
  const found = routes.filter((other) => !isBasic(other.match) && test(other.match) && mayOverlap(other, route));
  const ordered = found.length ? inMatchOrder(routes) : [];
  return found.filter((other) => ordered.indexOf(other) < ordered.indexOf(route));
}

/** A bypass stays on rules in a wider form, unless a rule must set its headers. */
function unsupportedInMatch(route: Route, policy: Policy): UnsupportedSetting[] {
  const isBeyond = (match: Match): boolean => isBeyondPlan(match, policy.plan);
  if (route.cache === "bypass" && !Object.keys(route.responseHeaders).length) return [];
  if (isBeyond(route.match)) return [{ path: ["match", "pathRegex"], why: "needs the Business plan on rules" }];
  const [winner] = winnersWhere(route, policy, isBeyond);
  return when(winner, ["match"], `overlaps the pathRegex of "${winner?.name}", which needs the Business plan on rules`);
}

/** Cache Rules see a request once its cookies are off, and it must still be this route's. */
function dependsOnCookies(route: Route, policy: Policy): boolean {
  const wantsNone = (match: Match): boolean =>
    cookieNames(match, false).length > 0 || headerNames(match, false).includes("cookie");
  return (
    ownCookies(route).length > 0 ||
    headerNames(route.match, true).includes("cookie") ||
    winnersWhere(route, policy, wantsNone).length > 0
  );
}

/** Rules see a request once its tracking parameters are off, and it must still be this route's. */
function unsupportedStripping(route: Route, policy: Policy): UnsupportedSetting[] {
  if (!route.key.stripped || (policy.stripTracking && !fetchesThroughZone(route))) return [];
  const [decider] = turnsWithoutTracking(route.match, false)
    ? [route]
    : winnersWhere(route, policy, (match) => turnsWithoutTracking(match, true));
  return when(decider, ["key", "ignoreTracking"], `would strip what the match of "${decider?.name}" looks at`);
}

/** The zone has one entry for a URL, whichever route filled it. `check` warns of it where the route must stay. */
function sharedWithPage(route: Route): UnsupportedSetting[] {
  const [name] = route.cache !== "bypass" && route.runOn === "auto" ? unkeyedFragmentHeaders(route) : [];
  return when(name, ["match"], `picks fragments by ${name}, which the zone's cache key would not tell from the page`);
}

const DEPENDING: Record<RouteKeysWith<"depends">, (route: Route, policy: Policy) => UnsupportedSetting[]> = {
  match: (route, policy) => [...unsupportedInMatch(route, policy), ...sharedWithPage(route)],
  key: (route, policy) => [
    ...unsupportedInUrlKey(route.key, policy.plan),
    ...unsupportedInVariantKey(route.key, policy.plan),
    ...unsupportedStripping(route, policy),
  ],
  statusTtl: storedRedirects,
  unsafe: (route) => unsafe(route),
  otherCookies: (route, policy) =>
    when(
      route.otherCookies === "strip" && dependsOnCookies(route, policy),
      ["otherCookies"],
      "must leave the route's own cookies, and a rule can only remove them all",
    ),
  responseHeaders: ({ responseHeaders }) =>
    when(
      Object.keys(responseHeaders).length > MAX_HEADERS_PER_RULE,
      ["responseHeaders"],
      `has more than a rule's ${MAX_HEADERS_PER_RULE} headers`,
    ),
};

/** What keeps rules from carrying out a route with the guarantees kept. */
export const unsupportedOnRules = (route: Route, policy: Policy): UnsupportedSetting[] =>
  routeKeys.flatMap(({ key, placement }) => {
    if (placement === "depends") return DEPENDING[key as keyof typeof DEPENDING](route, policy);
    return placement === "worker" ? ifSet(route, key) : [];
  });

/**
 * With the fetch store, rules decide what the zone keeps, and they also serve requests whenever Cloudflare skips the
 * Worker. So whatever tells visitors apart must be in the rule's own key.
 */
export const unsupportedByFetchStore = (route: Route, policy: Policy): UnsupportedSetting[] => [
  ...unsupportedInMatch(route, policy),
  ...unsupportedInVariantKey(route.key, policy.plan),
  ...unsupportedStripping(route, policy),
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
