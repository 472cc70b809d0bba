import type { EntryBody, Meta } from "../cache/entry.js";
import type { WorkerConfig } from "../config.js";
import type { Env } from "../exchange.js";
import type { ByteRange } from "../http/range.js";

export interface Stored {
  meta: Meta;
  body: EntryBody;
}

/** Where a key is valid. */
export interface StoreLocation {
  env: Env;
  /** One of the policy's. */
  host: string;
}

export interface PutOptions {
  /** Seconds. */
  retention: number;
  tags: string[];
}

/** Where entries are kept. Any call may throw or hang; `GuardedStore` copes with both. */
export interface Store {
  name: string;
  /** With a range, the body is that part alone. */
  get(location: StoreLocation, key: string, range?: ByteRange): Promise<Stored | undefined>;
  /** Whether it would take a body of this size, which is undefined while unknown. */
  accepts(size: number | undefined): boolean;
  /** Resolves to false when the store's limits turned the entry away. */
  put(location: StoreLocation, key: string, entry: Stored, options: PutOptions): Promise<boolean>;
  delete(location: StoreLocation, key: string): Promise<unknown>;
  /** The most seconds that a store in front may keep what it read here. */
  copyFor?: number;
}

/** A store that outlives Cloudflare's purges, and so brings its own. */
export interface DurableStore extends Store {
  /** The route's current purge generation, or undefined while it cannot be read. */
  generation(env: Env, key: string): Promise<string | undefined>;
  /** When a purge last set this mark, in milliseconds, or 0. */
  purgedAt(env: Env, mark: string): Promise<number>;
}

export type DurableStoreFactory = (config: WorkerConfig) => DurableStore;
