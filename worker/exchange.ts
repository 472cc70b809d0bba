import type { CacheKey } from "../policies/decision/key.js";
import type { SentHeaders } from "../policies/decision/request.js";
import type { NormalUrl } from "../policies/decision/url.js";
import type { WorkerRoute } from "./config.js";

export type Env = Record<string, unknown>;

/** One request on its way through the Worker. */
export interface Exchange {
  request: Request;
  /** The request's headers, with what Cloudflare knows in place of what a visitor could claim. */
  headers: SentHeaders;
  env: Env;
  ctx: { waitUntil(work: Promise<unknown>): void };
  url: NormalUrl;
  /** `only-if-fresh` never asks the origin, and `refetch` always does. */
  mode?: "only-if-fresh" | "refetch";
  /** A hook has changed the request. */
  hooked?: boolean;
  /** Sees the origin's response before the cache does. */
  inspect?(response: Response): Response;
}

/** A cacheable request, with its route and cache key. */
export interface KeyedExchange extends Exchange {
  route: WorkerRoute;
  key: CacheKey;
  /** See `entryId`. */
  id: string;
  /** The origin's response is for this visitor only. */
  personal?: boolean;
}

export const ignore = (): undefined => undefined;

/** Lets work outlive the response. Its failure costs a later miss and no more. */
export function inBackground({ ctx }: Exchange, work: Promise<unknown>): void {
  ctx.waitUntil(work.catch(ignore));
}
