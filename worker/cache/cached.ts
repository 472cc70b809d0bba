/** The cache for people's own Workers. */

import { decider } from "../../policies/decision/decide.js";
import { WHOLE_URL } from "../../policies/decision/key.js";
import { KV_BINDING, R2_BINDING, type WorkerConfig, type WorkerRoute } from "../config.js";
import type { Env } from "../exchange.js";
import { TrustedHeaders } from "../http/trusted-headers.js";
import { entryId } from "../stores/addresses.js";
import { kvStore } from "../stores/kv.js";
import { r2Store } from "../stores/r2.js";
import type { DurableStoreFactory } from "../stores/store.js";
import { stripped } from "./background-fill.js";
import { withTrueEncoding } from "./computed-encoding.js";
import type { RouteCache } from "./fill.js";
import { routeCaches } from "./route-caches.js";
import { serve } from "./serve.js";

export interface Background {
  waitUntil(work: Promise<unknown>): void;
}

/** A KV namespace or an R2 bucket. */
export interface StoreBinding {
  get(key: string): Promise<unknown>;
  delete(key: string): Promise<unknown>;
}

export interface CacheOptions {
  /** Tells caches apart, so give each computation its own. A new name starts cold. */
  name: string;
  /** `"cache-api"` by default. */
  store?: "cache-api" | StoreBinding;
  /** Seconds, as are the next three. */
  edgeTtl: number;
  browserTtl?: number;
  staleWhileRevalidate?: number;
  staleIfError?: number;
  /** Request headers that do not change the response. Any other that browsers do not send costs a second computation. */
  trustHeaders?: string[];
}

export type Compute = (request: Request) => Response | Promise<Response>;

type StoreKind = "cache-api" | "kv" | "r2";

type CachedHandler = (request: Request, env: Env, ctx: Background, compute: Compute) => Promise<Response>;

/** Nothing purges these stores, so R2 needs no KV beside it. */
const withoutPurges =
  (factory: DurableStoreFactory): DurableStoreFactory =>
  (config) => ({ ...factory(config), generation: async () => "", purgedAt: async () => 0 });

function kindOf(store: NonNullable<CacheOptions["store"]>): StoreKind {
  if (store === "cache-api") return store;
  if (typeof store?.get !== "function")
    throw new TypeError('cached: store must be "cache-api", or the binding of a KV namespace or an R2 bucket.');
  return "getWithMetadata" in store ? "kv" : "r2";
}

function prepare({ name, trustHeaders, ...ttls }: Omit<CacheOptions, "store">, kind: StoreKind): CachedHandler {
  if (!/^[\w-]{1,64}$/.test(name ?? "")) throw new TypeError("cached: name must be 1 to 64 of a-z, 0-9, _ and -.");
  for (const [option, seconds] of Object.entries({ ...ttls, edgeTtl: ttls.edgeTtl ?? -1 })) {
    if (seconds !== undefined && !(Number.isInteger(seconds) && seconds >= 0))
      throw new TypeError(`cached: ${option} must be a whole number of seconds.`);
  }
  if (trustHeaders && !(Array.isArray(trustHeaders) && trustHeaders.every((one) => typeof one === "string")))
    throw new TypeError('cached: trustHeaders must be a list of names, such as ["x-app-version"].');
  const route: WorkerRoute = {
    name,
    id: `own-${name}`,
    fingerprint: "own",
    match: {},
    cache: "micro",
    shared: false,
    // A computed response is everyone's, so it is computed without anyone's cookies.
    otherCookies: "strip",
    trustsTracking: false,
    trustHeaders: trustHeaders?.map((one) => one.toLowerCase()),
    edgeTtl: ttls.edgeTtl,
    browserTtl: ttls.browserTtl ?? 0,
    staleWhileRevalidate: ttls.staleWhileRevalidate ?? 0,
    staleIfError: ttls.staleIfError ?? 0,
    statusTtl: [],
    key: WHOLE_URL,
    tags: [],
    responseHeaders: {},
    runOn: "worker",
    store: kind,
    unsafe: {},
  };
  const config: WorkerConfig = {
    hosts: ["*"],
    signedIn: { cookies: [], headers: ["authorization"] },
    otherwise: "bypass",
    routes: [route],
    metrics: false,
    memory: 4 * 2 ** 20,
    kvWritesPerMinute: 300,
    customCacheKeys: false,
  };
  const decide = decider(config);
  const parts = { kvStore: withoutPurges(kvStore), r2Store: withoutPurges(r2Store) };
  const cache = routeCaches(config, parts).get(route) as RouteCache;

  return async (request, env, ctx, compute) => {
    const headers = new TrustedHeaders(request);
    const { key, url } = decide({ method: request.method, url: request.url, headers });
    if (!key) return compute(request);
    const origin = async (asked: Request): Promise<Response> => {
      // Cloudflare encodes for each visitor.
      asked.headers.delete("accept-encoding");
      try {
        return await withTrueEncoding(await compute(asked));
      } catch (error) {
        console.error(`cachewright: computing ${url.path} failed: ${error}`);
        throw error;
      }
    };
    const exchange = { request, headers, env, ctx, url, route, key, id: entryId(route, key.url) };
    return serve({ ...cache, origin }, stripped(exchange, cache.sharing));
  };
}

const prepared = new Map<string, CachedHandler>();

/**
 * Caches a computed response by its URL, with the guarantees, stale periods and request collapsing of a policy's route.
 *
 * @example
 * cached(request, ctx, { name: "cards", store: env.IMAGES, edgeTtl: 86400 }, (asked) => drawCard(asked));
 */
export function cached(request: Request, ctx: Background, options: CacheOptions, compute: Compute): Promise<Response> {
  const { store = "cache-api", ...settings } = options;
  const kind = kindOf(store);
  const id = JSON.stringify([settings, kind]);
  if (!prepared.has(id)) prepared.set(id, prepare(settings, kind));
  return (prepared.get(id) as CachedHandler)(
    request,
    { [kind === "kv" ? KV_BINDING : R2_BINDING]: store },
    ctx,
    compute,
  );
}
