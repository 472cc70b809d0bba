/** What each plan and each store can do. Other layers ask here, and name a store only to bind or bill it. */
import type { Plan, StoreName } from "./choices.js";
import type { Route } from "./policy.js";

export interface PlanFeatures {
  regexRules: boolean;
  /** In Cache Rules, and from a Worker through `cf.cacheKey`. */
  customCacheKeys: boolean;
  regionalTieredCache: boolean;
  /** Origin Cache Control is off until a rule turns it on. The other plans force it on. */
  optionalOriginCacheControl: boolean;
}

const FREE: PlanFeatures = {
  regexRules: false,
  customCacheKeys: false,
  regionalTieredCache: false,
  optionalOriginCacheControl: false,
};

const PLAN_FEATURES: Record<Plan, PlanFeatures> = {
  free: FREE,
  pro: FREE,
  business: { ...FREE, regexRules: true },
  enterprise: { regexRules: true, customCacheKeys: true, regionalTieredCache: true, optionalOriginCacheControl: true },
};

export const planFeatures = (plan: Plan = "free"): PlanFeatures => PLAN_FEATURES[plan];

interface StoreFeatures {
  storedBy: "worker" | "zone" | "nobody";
  /** One entry serves every data centre, with the Cache API in front of it. No purge of the zone reaches it. */
  isGlobal: boolean;
}

const STORE_FEATURES: Record<StoreName, StoreFeatures> = {
  "cache-api": { storedBy: "worker", isGlobal: false },
  kv: { storedBy: "worker", isGlobal: true },
  r2: { storedBy: "worker", isGlobal: true },
  fetch: { storedBy: "zone", isGlobal: false },
  none: { storedBy: "nobody", isGlobal: false },
};

type PlacedRoute = Pick<Route, "runOn" | "store" | "cache">;

export const storeOf = ({ store }: Pick<Route, "store">): StoreName => store ?? "cache-api";

/** Whether the Worker gets the route's responses through the zone's cache, where rules decide what is stored. */
export const fetchesThroughZone = (route: Pick<Route, "store">): boolean =>
  STORE_FEATURES[storeOf(route)].storedBy === "zone";

export const hasGlobalStore = <R extends Pick<Route, "store">>(route: R): route is R & { store: "kv" | "r2" } =>
  STORE_FEATURES[storeOf(route)].isGlobal;

export const storesResponses = (route: Pick<Route, "cache" | "store">): boolean =>
  route.cache !== "bypass" && STORE_FEATURES[storeOf(route)].storedBy !== "nobody";

/** Whether a placed route's entries, if it has any, are in the zone's cache. */
export const isStoredInZone = (route: PlacedRoute): boolean => route.runOn !== "worker" || fetchesThroughZone(route);

export const isCachedInZone = (route: PlacedRoute): boolean => storesResponses(route) && isStoredInZone(route);

/** Whether a placed route's entries are in a store of the Worker's own. */
export const isStoredByWorker = (route: PlacedRoute): boolean => storesResponses(route) && !isStoredInZone(route);

/** Whether the Worker gives the zone a cache key of its own, which no purge by URL reaches. */
export const setsZoneCacheKey = (route: Pick<Route, "store">, plan: Plan | undefined): boolean =>
  fetchesThroughZone(route) && planFeatures(plan).customCacheKeys;
