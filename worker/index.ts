import { decider } from "../policies/decision/decide.js";
import { answerFromMemory } from "./cache/answer.js";
import { stripped } from "./cache/background-fill.js";
import type { RouteCache } from "./cache/fill.js";
import { forwarder } from "./cache/forward.js";
import { type Parts, routeCaches } from "./cache/route-caches.js";
import { serve } from "./cache/serve.js";
import { badGateway } from "./cache/upstream.js";
import type { WorkerConfig } from "./config.js";
import type { Feature } from "./features/feature.js";
import { isSafe } from "./http/methods.js";
import { plainText } from "./http/plain-text.js";
import { withoutHeaders } from "./http/trusted-headers.js";
import { type Step, start } from "./step.js";
import { entryId } from "./stores/addresses.js";
import type { Env } from "./visit.js";

/** The first feature is the outermost. */
export function createWorker(config: WorkerConfig, parts: Parts = {}, features: Feature[] = []): ExportedHandler<Env> {
  const decide = decider(config);
  const caches = routeCaches(config, parts);
  const forward = forwarder(decide, caches);

  const core: Step = (exchange, decision) => {
    const { request, headers, env, ctx, url, mode, inspect, hooked } = exchange;
    // Worker routes can only be prefixes, so requests that belong to the rules come by here too.
    if (decision.route?.runOn !== "worker" && (isSafe(request.method) || decision.outcome === "other-host"))
      return fetch(request);
    if (!decision.cacheable || headers.get("upgrade")) return forward(exchange, decision);

    const { route, key } = decision;
    const cache = caches.get(route) as RouteCache;
    const id = entryId(route, key.url);
    const visit = stripped({ request, headers, env, ctx, url, mode, inspect, hooked, route, key, id }, cache.sharing);
    const held = cache.tiers.recall(visit);
    return (
      (held && answerFromMemory(visit, held)) ??
      serve(cache, visit).catch((error) => {
        report(error);
        return mode === "only-if-fresh" ? badGateway() : forward(visit, decision);
      })
    );
  };
  const step = features.reduceRight((next, feature) => feature(next, config, decide), core);
  const isGated = config.routes.some(({ auth }) => auth);

  /** A fault costs a trip to the origin, unless that would lead round a gate. */
  function recover(request: Request, error: unknown): Response | Promise<Response> {
    report(error);
    return isGated ? plainText(503, "Please try again") : fetch(request);
  }

  return {
    fetch(arrived, env, ctx) {
      const request = config.ownHeaders ? withoutHeaders(arrived, config.ownHeaders) : arrived;
      // Not passThroughOnException, which adds a sixth to the time of a hit.
      try {
        const answer = start(step, decide, request, env, ctx);
        // The caching path catches its own faults.
        return features.length && answer instanceof Promise ? answer.catch((error) => recover(request, error)) : answer;
      } catch (error) {
        return recover(request, error);
      }
    },
  };
}

const report = (error: unknown): void =>
  console.error(`cachewright: a fault kept this request from the cache: ${error}`);
