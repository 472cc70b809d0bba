import { fetchesThroughZone, storeOf } from "../../policies/decision/capabilities.js";
import { sharingOf } from "../../policies/decision/storage/sharing.js";
import type { WorkerConfig, WorkerRoute } from "../config.js";
import { type Origin, type OriginFactory, ownOrigin } from "../origins/origin.js";
import { cacheApiStore } from "../stores/cache-api.js";
import { GuardedStore } from "../stores/guarded-store.js";
import { Memory } from "../stores/memory.js";
import type { DurableStoreFactory } from "../stores/store.js";
import type { RouteCache } from "./fill.js";
import { Collapser } from "./request-collapsing.js";
import { Tiers } from "./tiers.js";

/** What is bundled only when the policy uses it. */
export interface Parts {
  kvStore?: DurableStoreFactory;
  r2Store?: DurableStoreFactory;
  zoneOrigin?: OriginFactory;
  bucketOrigin?: OriginFactory;
  remoteOrigin?: OriginFactory;
}

function originOf(route: WorkerRoute, config: WorkerConfig, parts: Parts): Origin {
  if (route.origin) return (route.origin.r2 ? parts.bucketOrigin : parts.remoteOrigin)?.(route, config) ?? ownOrigin;
  return (fetchesThroughZone(route) && parts.zoneOrigin?.(route, config)) || ownOrigin;
}

/** Sets up the stores once for an isolate, and gives each of the Worker's routes its own among them. */
export function routeCaches(config: WorkerConfig, parts: Parts): Map<WorkerRoute, RouteCache> {
  const memory = new Memory(config.memory);
  const collapser = new Collapser();
  const cacheApi = new GuardedStore(cacheApiStore());
  const behindCacheApi = (factory?: DurableStoreFactory): Tiers => {
    const store = factory?.(config);
    return new Tiers(config.hosts, memory, store ? [cacheApi, new GuardedStore(store)] : [cacheApi], store);
  };
  const memoryOnly = new Tiers(config.hosts, memory, []);
  const tiers = {
    "cache-api": behindCacheApi(),
    kv: behindCacheApi(parts.kvStore),
    r2: behindCacheApi(parts.r2Store),
    fetch: memoryOnly,
    none: memoryOnly,
  };
  const cacheOf = (route: WorkerRoute): RouteCache => ({
    tiers: tiers[storeOf(route)],
    collapser,
    origin: originOf(route, config, parts),
    sharing: sharingOf(config, route),
  });
  return new Map(config.routes.filter(({ runOn }) => runOn === "worker").map((route) => [route, cacheOf(route)]));
}
