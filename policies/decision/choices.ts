/** The words that some options take. */

export const PLANS = ["free", "pro", "business", "enterprise"] as const;
export const CACHE_KINDS = ["static-forever", "static", "public-html", "micro", "respect-origin", "bypass"] as const;
export const STORES = ["cache-api", "fetch", "kv", "r2", "none"] as const;
/** From the least trusting to the most. */
export const OTHER_COOKIES = ["strip", "read-only", "trust-media", "trust"] as const;

/** What a route on rules can go without, where the rule quota or the length limit leaves no choice. */
export const WAIVERS = ["fragments", "analytics-cookies", "exact-guard", "guard", "header-guard"] as const;

export type OtherCookies = (typeof OTHER_COOKIES)[number];
export type Plan = (typeof PLANS)[number];
export type CacheKind = (typeof CACHE_KINDS)[number];
export type StoreName = (typeof STORES)[number];
export type Waiver = (typeof WAIVERS)[number];
export type Runtime = "rules" | "worker";
