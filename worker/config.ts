/** What the compiler and the Worker agree on. */
import type { Route, Routing } from "../policies/model/policy.js";

export interface WorkerRoute extends Route {
  /** The name in a form that is safe in tags and keys. */
  id: string;
  /** Part of every entry's key, so that entries stored under other key or privacy settings are never found. */
  fingerprint: string;
}

export interface WorkerConfig extends Routing<WorkerRoute> {
  /** The script's name. */
  name: string;
  /** The memory tier's size in bytes. */
  memory: number;
  kvWritesPerMinute: number;
  /** Whether the plan honours `cf.cacheKey`. */
  customCacheKeys: boolean;
}

export const KV_BINDING = "CACHEWRIGHT_KV";
export const R2_BINDING = "CACHEWRIGHT_R2";

export const bucketBinding = (bucket: string): string => `CACHEWRIGHT_BUCKET_${bucket.replaceAll("-", "_")}`;
