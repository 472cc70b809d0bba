/** What two versions of a Worker must agree on to serve side by side: everything but what is named here. */

import { isDeepStrictEqual } from "node:util";
import type { RoutePattern } from "../../cloudflare/route-patterns.js";
import { driftedRoutes } from "../../cloudflare/route-patterns.js";
import type { LiveVersion } from "../../cloudflare/worker-versions.js";
import type { WorkerConfig, WorkerRoute } from "../../worker/config.js";
import type { WorkerDeployment } from "../deployment.js";
import { bundledConfig } from "./bundled-config.js";

const FREE_SETTINGS = ["metrics", "memory", "kvWritesPerMinute", "tracing"];
const FREE_ROUTE_SETTINGS = [
  "staleWhileRevalidate",
  "staleIfError",
  "originTimeout",
  "maxSize",
  "outagePage",
  "inject",
];

/** These tell browsers and other caches who may keep or read a response. */
const GUARDING_HEADER =
  /^(.*cache-control|surrogate-control|expires|pragma|vary|set-cookie|clear-site-data|access-control-.*|cross-origin-.*)$/i;

/** A TTL's length is free. Whether it is the origin's, no-store, 0 or a duration decides what is shared unasked. */
const kindOf = (ttl: number | null): number | null => (ttl === null ? null : Math.sign(ttl));

const guarded = (route: WorkerRoute): object => ({
  ...route,
  edgeTtl: kindOf(route.edgeTtl),
  browserTtl: kindOf(route.browserTtl),
  statusTtl: route.statusTtl.map((range) => ({ ...range, ttl: kindOf(range.ttl) })),
  responseHeaders: Object.fromEntries(
    Object.entries(route.responseHeaders).filter(([name]) => GUARDING_HEADER.test(name)),
  ),
});

function differingKeys(live: object, next: object, free: string[]): string[] {
  const [before, after] = [new Map(Object.entries(live)), new Map(Object.entries(next))];
  return [...new Set([...before.keys(), ...after.keys()])].filter(
    (key) => !free.includes(key) && !isDeepStrictEqual(before.get(key), after.get(key)),
  );
}

function routeDifferences(live: WorkerRoute[], next: WorkerRoute[]): string[] {
  const names = (routes: WorkerRoute[]): string[] => routes.map(({ name }) => name);
  if (!isDeepStrictEqual(names(live), names(next))) return ["the routes or their order"];
  return next.flatMap((route, index) => {
    const keys = differingKeys(guarded(live[index] as WorkerRoute), guarded(route), FREE_ROUTE_SETTINGS);
    return keys.map((key) =>
      key === "fingerprint" ? `what route ${route.name} stores, and for whom` : `routes.${route.name}.${key}`,
    );
  });
}

export const configDifferences = (live: WorkerConfig, next: WorkerConfig): string[] => [
  ...differingKeys(live, next, [...FREE_SETTINGS, "routes"]),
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
