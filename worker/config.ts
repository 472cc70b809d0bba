/** What the compiler and the Worker agree on. */
import type { Route, Routing, WorkerSettings } from "../policies/decision/policy.js";

export interface WorkerRoute extends Route {
  /** The name in a form that is safe in tags and keys. */
  id: string;
  /** Kept with every entry, so that one stored under other key or privacy settings is never served. */
  fingerprint: string;
}

export interface WorkerConfig extends Routing<WorkerRoute>, Omit<WorkerSettings, "hooks"> {
  /** Whether the plan honours `cf.cacheKey`. */
  customCacheKeys: boolean;
  /** Headers that the policy sets for the origin, and that no visitor may send. */
  ownHeaders?: string[];
}

export const KV_BINDING = "CACHEWRIGHT_KV";
export const METRICS_BINDING = "CACHEWRIGHT_METRICS";
export const R2_BINDING = "CACHEWRIGHT_R2";

/** Keys in KV, and so stored formats: the time of the last edit in milliseconds, and JSON from flag to percentage. */
export const WORDPRESS_VERSION_KEY = "html_cache_version";
export const FLAGS_KEY = "v1/flags";

export const bucketBinding = (bucket: string): string => `CACHEWRIGHT_BUCKET_${bucket.replaceAll("-", "_")}`;
