/** What two versions of a Worker must agree on to serve side by side. */

import { isDeepStrictEqual } from "node:util";
import type { RoutePattern } from "../../cloudflare/route-patterns.js";
import { driftedRoutes } from "../../cloudflare/route-patterns.js";
import type { LiveVersion } from "../../cloudflare/worker-versions.js";
import { ROUTE_KEYS, type RouteKeysWith, SITE_KEYS } from "../../policies/key-table.js";
import type { WorkerConfig, WorkerRoute } from "../../worker/config.js";
import type { WorkerDeployment } from "../deployment.js";
import { bundledConfig } from "./bundled-config.js";

/** These tell browsers and other caches who may keep or read a response. */
const GUARDING_HEADER =
  /^(.*cache-control|surrogate-control|expires|pragma|vary|set-cookie|clear-site-data|access-control-.*|cross-origin-.*)$/i;

/** A TTL's length is free. Whether it is the origin's, no-store, 0 or a duration decides what is shared unasked. */
const kindOf = (ttl: number | null): number | null => (ttl === null ? null : Math.sign(ttl));

/** The part of a key that must be equal. */
const EQUAL_PARTS: Record<RouteKeysWith<"partly">, (route: WorkerRoute) => unknown> = {
  edgeTtl: ({ edgeTtl }) => kindOf(edgeTtl),
  browserTtl: ({ browserTtl }) => kindOf(browserTtl),
  statusTtl: ({ statusTtl }) => statusTtl.map((range) => ({ ...range, ttl: kindOf(range.ttl) })),
  responseHeaders: ({ responseHeaders }) =>
    Object.fromEntries(Object.entries(responseHeaders).filter(([name]) => GUARDING_HEADER.test(name))),
};

/** What the table does not free must be the same, such as the keys that only a Worker's config has. */
function differingKeys<T extends object>(
  live: T,
  next: T,
  table: Record<string, readonly unknown[]>,
  parts: Record<string, (settings: T) => unknown> = {},
): string[] {
  return (Object.keys({ ...live, ...next }) as (keyof T & string)[]).filter((key) => {
    const part = parts[key] ?? ((settings: T): unknown => settings[key]);
    return !table[key]?.includes("differ") && !isDeepStrictEqual(part(live), part(next));
  });
}

function routeDifferences(live: WorkerRoute[], next: WorkerRoute[]): string[] {
  const names = (routes: WorkerRoute[]): string[] => routes.map(({ name }) => name);
  if (!isDeepStrictEqual(names(live), names(next))) return ["the routes or their order"];
  return next.flatMap((route, index) =>
    differingKeys(live[index] as WorkerRoute, route, ROUTE_KEYS, EQUAL_PARTS).map((key) =>
      key === "fingerprint" ? `what route ${route.name} stores, and for whom` : `routes.${route.name}.${key}`,
    ),
  );
}

export const configDifferences = (
  { routes: old, ...live }: WorkerConfig,
  { routes, ...next }: WorkerConfig,
): string[] => [...differingKeys(live, next, SITE_KEYS), ...routeDifferences(old, routes)];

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
