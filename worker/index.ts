import { type Decision, decider } from "../policies/model/decide.js";
import { entryId } from "./addresses.js";
import { answerFromMemory, answerUncached, answerUnstored } from "./answer.js";
import type { WorkerConfig, WorkerRoute } from "./config.js";
import type { Feature, Step } from "./features/feature.js";
import type { RouteCache } from "./fill.js";
import { invalidate, isSafe } from "./invalidate.js";
import { type Parts, routeCaches } from "./route-caches.js";
import { serve } from "./serve.js";
import { badGateway } from "./upstream.js";
import { type Env, type Exchange, ignore } from "./visit.js";

/** Reads a request's headers only when asked, since the runtime builds them at first touch. */
class TrustedHeaders {
  constructor(private readonly request: Request) {}

  get(name: string): string | null {
    // A visitor can send CF-IPCountry too. Only `request.cf` is Cloudflare's own word.
    return name === "cf-ipcountry" ? ((this.request.cf?.country as string) ?? "XX") : this.request.headers.get(name);
  }
}

/** The first feature is the outermost. */
export function createWorker(config: WorkerConfig, parts: Parts = {}, features: Feature[] = []): ExportedHandler<Env> {
  const decide = decider(config);
  const caches = routeCaches(config, parts);

  /** To the origin and back, with no cache in between. */
  function forward(exchange: Exchange, { route, outcome }: Decision<WorkerRoute>): Promise<Response> {
    const { request } = exchange;
    const origin = route && (route.origin || outcome === "no-store") && caches.get(route)?.origin;
    const answer = (response: Response): Response =>
      route && outcome === "no-store" && !response.webSocket
        ? answerUnstored(exchange, route, response, ["DYNAMIC", "fwd=bypass"])
        : answerUncached(response, route, outcome === "method" ? "method" : "bypass");
    const invalidating = async (response: Response): Promise<Response> => {
      if (response.status < 400) await invalidate(exchange, response, decide, caches).catch(ignore);
      return answer(response);
    };
    // A plain fetch is enough, since the rules turn the zone's cache off for these requests.
    const asked = origin ? origin(request, exchange) : fetch(request);
    return asked.then(isSafe(request.method) ? answer : invalidating, () => answer(badGateway()));
  }

  const core: Step = (exchange, decision) => {
    const { request, headers, env, ctx, url } = exchange;
    // Worker routes can only be prefixes, so requests that belong to the rules come by here too.
    if (decision.route?.runOn !== "worker" && (isSafe(request.method) || decision.outcome === "other-host"))
      return fetch(request);
    if (!decision.cacheable || headers.get("upgrade")) return forward(exchange, decision);

    const { route, key } = decision;
    const cache = caches.get(route) as RouteCache;
    const visit = { request, headers, env, ctx, url, route, key, id: entryId(route, key.url) };
    const held = cache.tiers.recall(visit);
    return (
      (held && answerFromMemory(visit, held)) ??
      serve(cache, visit).catch((error) => {
        report(error);
        return forward(visit, decision);
      })
    );
  };
  const step = features.reduceRight((next, feature) => feature(next, config), core);

  return {
    fetch(request, env, ctx) {
      // Not passThroughOnException, which adds a sixth to the time of a hit.
      try {
        const headers = new TrustedHeaders(request);
        const decision = decide({ method: request.method, url: request.url, headers });
        return step({ request, headers, env, ctx, url: decision.url }, decision);
      } catch (error) {
        report(error);
        return fetch(request);
      }
    },
  };
}

const report = (error: unknown): void =>
  console.error(`cachewright: a fault sent this request to the origin: ${error}`);
