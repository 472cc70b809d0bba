/** What two versions of a Worker must agree on to serve side by side. */

import { isDeepStrictEqual } from "node:util";
import type { RoutePattern } from "../../cloudflare/route-patterns.js";
import { driftedRoutes } from "../../cloudflare/route-patterns.js";
import type { LiveVersion } from "../../cloudflare/worker-versions.js";
import type { Policy } from "../../policies/decision/policy.js";
import type { WorkerConfig, WorkerRoute } from "../../worker/config.js";
import type { WorkerDeployment } from "../deployment.js";
import { bundledConfig } from "./bundled-config.js";

/** These tell browsers and other caches who may keep or read a response. */
const GUARDING_HEADER =
  /^(.*cache-control|surrogate-control|expires|pragma|vary|set-cookie|clear-site-data|access-control-.*|cross-origin-.*)$/i;

/** A TTL's length is free. Whether it is the origin's, no-store, 0 or a duration decides what is shared unasked. */
const kindOf = (ttl: number | null): number | null => (ttl === null ? null : Math.sign(ttl));

/** `same` must be equal and `free` may differ. A function gives the part that must be equal. */
type Guard<T> = "same" | "free" | ((settings: T) => unknown);

const ROUTE_GUARDS: Record<keyof WorkerRoute, Guard<WorkerRoute>> = {
  name: "same",
  id: "same",
  fingerprint: "same",
  match: "same",
  writtenMatch: "same",
  cache: "same",
  shared: "same",
  otherCookies: "same",
  trustsTracking: "same",
  trustHeaders: "same",
  waived: "same",
  key: "same",
  escapedSlashes: "same",
  cors: "same",
  tags: "same",
  originTags: "same",
  runOn: "same",
  store: "same",
  origin: "same",
  keepsOrigin: "same",
  unsafe: "same",
  auth: "same",
  wordpress: "same",
  spaFallback: "same",
  experiments: "same",
  flags: "same",
  respectNoCache: "same",
  requirePublic: "same",
  acceptWarnings: "free",
  maxEdgeTtl: "free",
  staleWhileRevalidate: "free",
  staleIfError: "free",
  originTimeout: "free",
  maxSize: "free",
  outagePage: "free",
  inject: "free",
  edgeTtl: ({ edgeTtl }) => kindOf(edgeTtl),
  browserTtl: ({ browserTtl }) => kindOf(browserTtl),
  statusTtl: ({ statusTtl }) => statusTtl.map((range) => ({ ...range, ttl: kindOf(range.ttl) })),
  responseHeaders: ({ responseHeaders }) =>
    Object.fromEntries(Object.entries(responseHeaders).filter(([name]) => GUARDING_HEADER.test(name))),
};

/** No version holds these, so they change for everyone at once. Hooks are code, which is compared apart. */
type NotCarried =
  | ("version" | "plan" | "declaresCookies" | "tests" | "acceptWarnings" | "worker" | "flags" | "maxRules")
  | ("tieredCache" | "cacheReserve" | "securityHeaders" | "canonicalHost" | "stripTracking" | "upstreamHosts");

const GUARDS: Record<keyof WorkerConfig | Exclude<keyof Policy, NotCarried>, Guard<WorkerConfig>> = {
  hosts: "same",
  signedIn: "same",
  otherwise: "same",
  customCacheKeys: "same",
  ownHeaders: "same",
  metrics: "free",
  memory: "free",
  kvWritesPerMinute: "free",
  tracing: "free",
  // By routeDifferences, which can say more.
  routes: "free",
};

function differingKeys<T extends object>(live: T, next: T, guards: Record<keyof T, Guard<T>>): string[] {
  return (Object.keys({ ...live, ...next }) as (keyof T & string)[]).filter((key) => {
    const guard = guards[key];
    const part = (settings: T): unknown => (typeof guard === "function" ? guard(settings) : settings[key]);
    return guard !== "free" && !isDeepStrictEqual(part(live), part(next));
  });
}

function routeDifferences(live: WorkerRoute[], next: WorkerRoute[]): string[] {
  const names = (routes: WorkerRoute[]): string[] => routes.map(({ name }) => name);
  if (!isDeepStrictEqual(names(live), names(next))) return ["the routes or their order"];
  return next.flatMap((route, index) =>
    differingKeys(live[index] as WorkerRoute, route, ROUTE_GUARDS).map((key) =>
      key === "fingerprint" ? `what route ${route.name} stores, and for whom` : `routes.${route.name}.${key}`,
    ),
  );
}

export const configDifferences = (live: WorkerConfig, next: WorkerConfig): string[] => [
  ...differingKeys(live, next, GUARDS),
  ...routeDifferences(live.routes, next.routes),
];

const bindingsOf = (bindings: LiveVersion["bindings"]): Set<string> =>
  new Set(
    bindings
      .filter(({ type }) => type !== "analytics_engine")
      .map(({ type, name, bucket_name }) => `${type} ${name} ${bucket_name ?? ""}`),
  );

/** In words, what keeps `next` from sharing traffic with `live`. Secrets are compared apart, by their digest. */
export function versionDifferences(live: LiveVersion, inZone: RoutePattern[], next: WorkerDeployment): string[] {
  const [before, after] = [bundledConfig(live.content), bundledConfig(next.content)];
  return [
    ...(before && after
      ? configDifferences(before, after)
      : ["the Worker's code (it has hooks, or the live one was not built by this release of Cachewright)"]),
    ...(live.compatibilityDate === next.compatibilityDate ? [] : ["the compatibility date"]),
    ...(isDeepStrictEqual(bindingsOf(live.bindings), bindingsOf(next.bindings)) ? [] : ["the Worker's bindings"]),
    ...(driftedRoutes(inZone, next).length ? ["the Worker's route patterns"] : []),
  ];
}
