/** The storage and zone settings that a placed policy needs. */
import { hasGlobalStore, planFeatures } from "../policies/decision/capabilities.js";
import type { Policy, Route } from "../policies/decision/policy.js";
import { DAY, NO_STORE } from "../policies/decision/seconds.js";
import { bucketBinding, FLAGS_KEY, KV_BINDING, METRICS_BINDING, R2_BINDING } from "../worker/config.js";
import type { Binding, Deployment, Switch, ZoneSettings } from "./deployment.js";
import { type Owner, ownerName, storeName } from "./names.js";

const onOff = (on: boolean): Switch => (on ? "on" : "off");

export function zoneSettings({ tieredCache, cacheReserve, plan }: Policy): ZoneSettings {
  const tiered = onOff(tieredCache !== "off");
  return {
    // Both switches: either alone leaves the zone in a state that nobody asked for.
    ...(tieredCache && { tieredCaching: tiered, smartTopology: tiered }),
    ...(tieredCache &&
      planFeatures(plan).regionalTieredCache && { regionalTieredCache: onOff(tieredCache === "regional") }),
    ...(cacheReserve !== undefined && { cacheReserve: onOff(cacheReserve) }),
  };
}

/** For an origin's own TTLs, which the compiler cannot know. */
const UNKNOWN_TTL = 30 * DAY;

function longestUse(route: Route): number {
  const fresh = Math.max(route.edgeTtl ?? UNKNOWN_TTL, NO_STORE, ...route.statusTtl.map(({ ttl }) => ttl));
  return fresh + Math.max(route.staleWhileRevalidate ?? 0, route.staleIfError ?? 0);
}

/** The names of the secrets that the Worker needs, sorted. */
export function secretNames({ routes }: Policy): string[] {
  const values = routes.flatMap(({ origin }) => Object.values(origin?.headers ?? {}));
  return [...new Set(values.flatMap((value) => (typeof value === "string" ? [] : value.secret)))].sort();
}

export function storage(
  policy: Policy,
  owner: Owner,
): Pick<Deployment, "kvNamespaces" | "r2Buckets"> & { bindings: Binding[] } {
  const name = storeName(owner);
  const inR2 = policy.routes.filter(({ store }) => store === "r2");
  const hasFlags = policy.routes.some(({ flags }) => flags);
  // R2 needs the namespace too, for its purge generations.
  const usesKv = hasFlags || policy.routes.some((route) => hasGlobalStore(route) || route.wordpress);
  const kvNamespaces = usesKv
    ? [{ title: name, ...(hasFlags && { entries: { [FLAGS_KEY]: JSON.stringify(policy.flags) } }) }]
    : [];
  const r2Buckets = inR2.length
    ? [{ name, expireAfter: (Math.ceil(Math.max(...inR2.map(longestUse)) / DAY) + 1) * DAY }]
    : [];
  const origins = [...new Set(policy.routes.flatMap(({ origin }) => origin?.r2 ?? []))].sort();
  const bindings = [
    ...kvNamespaces.map(({ title }): Binding => ({ type: "kv_namespace", name: KV_BINDING, title })),
    ...r2Buckets.map((): Binding => ({ type: "r2_bucket", name: R2_BINDING, bucket_name: name })),
    ...origins.map((bucket): Binding => ({ type: "r2_bucket", name: bucketBinding(bucket), bucket_name: bucket })),
    ...(policy.worker.metrics
      ? [{ type: "analytics_engine" as const, name: METRICS_BINDING, dataset: ownerName(owner).replaceAll("-", "_") }]
      : []),
    ...secretNames(policy).map((secret): Binding => ({ type: "secret_text", name: secret })),
  ];
  return { kvNamespaces, r2Buckets, bindings };
}
