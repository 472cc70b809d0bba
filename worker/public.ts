/** `cachewright/worker`: for hooks, and for people's own Workers. Its types need nothing of Cloudflare's. */
import type { Background } from "./cache/cached.js";

export { type Background, type CacheOptions, type Compute, cached, type StoreBinding } from "./cache/cached.js";

export interface HookContext extends Background {
  env: Record<string, unknown>;
  /** The name of the route that the visitor's request matched. */
  route: string;
}

type MaybeLater<T> = T | undefined | Promise<T | undefined>;

/** What the module that `worker.hooks` names may export. */
export interface Hooks {
  /** A Request goes on in place of the visitor's. A Response is sent at once, before edge authentication. */
  onRequest?(request: Request, context: HookContext): MaybeLater<Request | Response>;
  /** Runs on hits and misses alike. What it changes is not stored. */
  onResponse?(response: Response, request: Request, context: HookContext): MaybeLater<Response>;
}
