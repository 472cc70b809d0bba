import { ArgoTieredCaching } from "@pulumi/cloudflare/argoTieredCaching.js";
import { RegionalTieredCache } from "@pulumi/cloudflare/regionalTieredCache.js";
import { TieredCache } from "@pulumi/cloudflare/tieredCache.js";
import { ZoneCacheReserve } from "@pulumi/cloudflare/zoneCacheReserve.js";
import type * as pulumi from "@pulumi/pulumi";
import type { ZoneSettings } from "../compiler/deployment.js";
import type { ComponentScope } from "./scope.js";

// Each builds on the one before it.
const SETTINGS = [
  ["tieredCaching", "tiered-caching", ArgoTieredCaching],
  ["smartTopology", "smart-topology", TieredCache],
  ["regionalTieredCache", "regional-tiered-cache", RegionalTieredCache],
  ["cacheReserve", "cache-reserve", ZoneCacheReserve],
] as const;

export function declareSettings({ name, parent, zoneId, ownership }: ComponentScope, settings: ZoneSettings): void {
  let dependsOn: pulumi.Resource | undefined;
  for (const [key, suffix, Resource] of SETTINGS) {
    const value = settings[key];
    // In a zone that others use too, the setting is theirs as well.
    const options = { parent, dependsOn, retainOnDelete: ownership !== "own" };
    if (value) dependsOn = new Resource(`${name}-${suffix}`, { zoneId, value }, options);
  }
}
