import { isAmbiguousPath } from "../../policies/decision/url.js";
import type { WorkerConfig, WorkerRoute } from "../config.js";
import type { Exchange, KeyedExchange } from "../exchange.js";
import { plainText } from "../http/plain-text.js";

/** Serves a request that the cache could not. Bodies come back as the origin encoded them. */
export type Origin = (request: Request, exchange: Exchange | KeyedExchange) => Promise<Response>;

export type OriginFactory = (route: WorkerRoute, config: WorkerConfig) => Origin;

export const RAW: RequestInit = { encodeResponseBody: "manual", redirect: "manual" };

export const NOTHING_STORED = { "100-599": -1 };

/** The rules keep the zone from caching behind the Worker. This holds even where someone else's rule says otherwise. */
export const UNCACHED: RequestInit = { ...RAW, cf: { cacheTtlByStatus: NOTHING_STORED } };

export const ownOrigin: Origin = (request) => fetch(request, UNCACHED);

/** Whether an origin could read the path as one that the route does not match. `decide` has cleared what it caches with `%2F`. */
export function isAmbiguous(exchange: Exchange | KeyedExchange): boolean {
  if ("route" in exchange && exchange.route.escapedSlashes) return false;
  return isAmbiguousPath(exchange.url.path);
}

export const readOnly = (): Response => plainText(405, "Method not allowed", { allow: "GET, HEAD" });
