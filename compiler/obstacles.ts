import { MAX_HEADERS_PER_RULE } from "../cloudflare/plans.js";
import type { Plan } from "../policies/decision/choices.js";
import { mergesUrls } from "../policies/decision/key.js";
import { type Route, unsafeOptions } from "../policies/decision/policy.js";
import { NO_STORE } from "../policies/decision/seconds.js";
import { ownCookies } from "../policies/decision/sharing.js";
import { routeFeatures } from "../policies/schema/route-features.js";
import type { RouteFeature } from "../policies/schema/settings.js";
import { type Obstacle, urlKeyObstacles, variantKeyObstacles } from "./rules/native-key.js";

const WORKER_ONLY = "needs the Worker on every plan";

const when = (applies: unknown, path: string[], why = WORKER_ONLY): Obstacle[] => (applies ? [{ path, why }] : []);

const unsafe = (route: Route, why = WORKER_ONLY): Obstacle[] =>
  unsafeOptions(route).map((option) => ({ path: ["unsafe", option], why }));

const storedRedirects = (route: Route): Obstacle[] =>
  when(
    mergesUrls(route.key) &&
      route.statusTtl.some(
        ({ from, to, ttl }) => ttl !== NO_STORE && from < 400 && to >= 300 && !(from === 304 && to === 304),
      ),
    ["statusTtl"],
    "stores redirects under a key that merges URLs, which on rules could loop on any plan",
  );

const inWorkerOnly = (route: Route, name: keyof Route): Obstacle[] => when(route[name] !== undefined, [name]);

const workerFeatures = (route: Route): Obstacle[] =>
  (Object.keys(routeFeatures) as RouteFeature[]).flatMap((name) => inWorkerOnly(route, name));

/** What takes a bypass to the Worker. */
export const obstaclesToBypass = (route: Route): Obstacle[] => [
  ...workerFeatures(route),
  ...inWorkerOnly(route, "origin"),
];

type DoneByRules =
  | ("name" | "match" | "writtenMatch" | "cache" | "shared" | "trustsTracking" | "runOn" | "keepsOrigin")
  | ("edgeTtl" | "browserTtl" | "staleWhileRevalidate" | "staleIfError" | "tags");

/** What keeps rules from carrying out a route with the promises kept. */
export function obstaclesOnRules(route: Route, plan: Plan): Obstacle[] {
  const byKey: Record<Exclude<keyof Route, DoneByRules | RouteFeature> | "features", Obstacle[]> = {
    store: inWorkerOnly(route, "store"),
    features: workerFeatures(route),
    key: [...urlKeyObstacles(route.key, plan), ...variantKeyObstacles(route.key, plan)],
    statusTtl: storedRedirects(route),
    unsafe: unsafe(route),
    origin: inWorkerOnly(route, "origin"),
    otherCookies: when(
      route.otherCookies === "strip" && (ownCookies(route).length || route.match.headers?.includes("cookie")),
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
export const obstaclesToFetchStore = (route: Route, plan: Plan): Obstacle[] => [
  ...variantKeyObstacles(route.key, plan),
  ...when(plan !== "enterprise" && route.key.lowercasePath, ["key", "lowercasePath"], "needs the Enterprise plan"),
  ...when(plan !== "enterprise" && route.key.host, ["key", "host"], "needs the Enterprise plan"),
  ...storedRedirects(route),
  ...unsafe(route, "would be undone by the zone's rules"),
  ...(["auth", "wordpress", "experiments", "flags", "inject"] as const).flatMap((name) =>
    when(route[name], [name], "does not reach into the zone's cache"),
  ),
  ...when(route.origin, ["origin"], "is outside the zone's cache"),
  ...when(route.maxSize !== undefined, ["maxSize"], "cannot limit the zone's cache"),
];
