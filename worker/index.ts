import { decider } from "../policies/decision/decide.js";
import { stripped } from "./cache/background-fill.js";
import { respondFromMemory } from "./cache/client-response.js";
import type { RouteCache } from "./cache/fill.js";
import { forwarder } from "./cache/forward.js";
import { type Parts, routeCaches } from "./cache/route-caches.js";
import { serve } from "./cache/serve.js";
import { badGateway } from "./cache/upstream.js";
import type { WorkerConfig } from "./config.js";
import type { Env } from "./exchange.js";
import type { Feature } from "./features/feature.js";
import { type RequestHandler, start } from "./handler.js";
import { isSafe } from "./http/methods.js";
import { plainText } from "./http/plain-text.js";
import { withoutHeaders } from "./http/trusted-headers.js";
import { entryId } from "./stores/addresses.js";

/** The first feature is the outermost. */
export function createWorker(config: WorkerConfig, parts: Parts = {}, features: Feature[] = []): ExportedHandler<Env> {
  const decide = decider(config);
  const caches = routeCaches(config, parts);
  const forward = forwarder(decide, caches);

  const core: RequestHandler = (exchange, decision) => {
    const { request, headers, env, ctx, url, mode, inspect, hooked } = exchange;
    // Worker routes can only be prefixes, so requests for routes on rules arrive here too.
    if (decision.route?.runOn !== "worker" && (isSafe(request.method) || decision.outcome === "other-host"))
      return fetch(request);
    if (!decision.cacheable || headers.get("upgrade")) return forward(exchange, decision);

    const { route, key } = decision;
    const cache = caches.get(route) as RouteCache;
    const id = entryId(route, key.url);
    const keyed = stripped({ request, headers, env, ctx, url, mode, inspect, hooked, route, key, id }, cache.sharing);
    const inMemory = cache.tiers.fromMemory(keyed);
    return (
      (inMemory && respondFromMemory(keyed, inMemory)) ??
      serve(cache, keyed).catch((error) => {
        report(error);
        return mode === "only-if-fresh" ? badGateway() : forward(keyed, decision);
      })
    );
  };
  const handler = features.reduceRight((next, feature) => feature(next, config, decide), core);
  const hasEdgeAuth = config.routes.some(({ auth }) => auth);

  /** After an error the request goes to the origin, unless that would bypass edge authentication. */
  function recover(request: Request, error: unknown): Response | Promise<Response> {
    report(error);
    return hasEdgeAuth ? plainText(503, "Please try again") : fetch(request);
  }

  return {
    fetch(arrived, env, ctx) {
      const request = config.ownHeaders ? withoutHeaders(arrived, config.ownHeaders) : arrived;
      // Not passThroughOnException, which adds a sixth to the time of a hit.
      try {
        const result = start(handler, decide, request, env, ctx);
        // The caching path catches its own errors.
        return features.length && result instanceof Promise ? result.catch((error) => recover(request, error)) : result;
      } catch (error) {
        return recover(request, error);
      }
    },
  };
}

const report = (error: unknown): void =>
  console.error(`cachewright: a fault kept this request from the cache: ${error}`);
