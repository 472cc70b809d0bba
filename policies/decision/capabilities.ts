/** What each plan and each store can do. Other layers ask here, and compare no plan or store by name. */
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

/** Who stores the responses of a route on the Worker. KV and R2 have the Cache API in front of them. */
const STORED_BY: Record<StoreName, "worker" | "zone" | "nobody"> = {
  "cache-api": "worker",
  kv: "worker",
  r2: "worker",
  fetch: "zone",
  none: "nobody",
};

type Placed = Pick<Route, "runOn" | "store">;

export const storeOf = ({ store }: Pick<Route, "store">): StoreName => store ?? "cache-api";

/** Whether the Worker gets the route's responses through the zone's cache, where rules decide what is stored. */
export const fetchesThroughZone = (route: Pick<Route, "store">): boolean => STORED_BY[storeOf(route)] === "zone";

/** Whether a placed route's entries are in the zone's cache. */
export const isStoredInZone = (route: Placed): boolean => route.runOn !== "worker" || fetchesThroughZone(route);

/** Whether a placed route's entries are in a store of the Worker's own. */
export const isStoredByWorker = (route: Placed & Pick<Route, "cache">): boolean =>
  route.runOn === "worker" && route.cache !== "bypass" && STORED_BY[storeOf(route)] === "worker";

/** Whether the Worker gives the zone a cache key of its own, which no purge by URL reaches. */
export const setsZoneCacheKey = (route: Pick<Route, "store">, plan: Plan | undefined): boolean =>
  fetchesThroughZone(route) && planFeatures(plan).customCacheKeys;
