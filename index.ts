export { EdgeCache, type EdgeCacheArgs } from "./infra/edge-cache.js";
export * from "./policy.js";
