import { type Decision, decider } from "../policies/model/decide.js";
import type { RequestLike } from "../policies/model/request.js";
import { entryId } from "./addresses.js";
import { answerFromMemory, answerUncached, answerUnstored } from "./answer.js";
import type { WorkerConfig, WorkerRoute } from "./config.js";
import { changesResource, invalidate } from "./invalidate.js";
import { RAW } from "./origins/origin.js";
import { type Parts, routeCaches } from "./route-caches.js";
import { serve } from "./serve.js";
import { badGateway } from "./upstream.js";
import { type Env, type Exchange, ignore } from "./visit.js";

/** A visitor can send CF-IPCountry too. Only `request.cf` is Cloudflare's own word. */
const withCountry = (request: Request): RequestLike["headers"] => ({
  get: (name) => (name === "cf-ipcountry" ? ((request.cf?.country as string) ?? "XX") : request.headers.get(name)),
});

export function createWorker(config: WorkerConfig, parts: Parts = {}): ExportedHandler<Env> {
  const decide = decider(config);
  const caches = routeCaches(config, parts);
  const keysOnCountry = config.routes.some(({ key }) => key.country);
  const hasOtherOrigins = config.routes.some(({ origin }) => origin);

  /** To the origin and back, with no cache in between. */
  async function forward(exchange: Exchange, { route, outcome }: Decision<WorkerRoute>): Promise<Response> {
    const { request } = exchange;
    const cache = route && caches.get(route);
    // A bypass needs no more than a plain fetch, since the rules turn the zone's cache off for it.
    const asked = cache && outcome !== "bypass" ? cache.origin(request, exchange) : fetch(request, RAW);
    const response = await asked.catch(badGateway);
    if (changesResource(request, response)) await invalidate(exchange, response, decide, caches).catch(ignore);
    if (route && outcome === "no-store" && !response.webSocket)
      return answerUnstored(exchange, route, response, ["DYNAMIC", "fwd=bypass"]);
    return answerUncached(response, route, outcome === "method" ? "method" : "bypass");
  }

  return {
    fetch(request, env, ctx) {
      // A route with its own origin has nothing to find at the zone's.
      if (!hasOtherOrigins) ctx.passThroughOnException();
      const headers = keysOnCountry ? withCountry(request) : request.headers;
      const decision = decide({ method: request.method, url: request.url, headers });
      const { url, outcome } = decision;
      if (outcome === "other-host" || outcome === "cloudflare-default") return fetch(request);
      if (!decision.cacheable) return forward({ request, headers, env, ctx, url }, decision);

      const { route, key } = decision;
      const cache = caches.get(route);
      // Worker routes can only be prefixes, so requests that belong to the rules come by here too.
      if (!cache) return fetch(request);
      const uncached = (): Promise<Response> => forward({ request, headers, env, ctx, url }, decision);
      if (request.headers.has("upgrade")) return uncached();

      const visit = { request, headers, env, ctx, url, route, key, id: entryId(route, key.url) };
      const held = cache.tiers.recall(visit);
      if (held) return answerFromMemory(visit, held);
      return serve(cache, visit).catch((error) => {
        console.error(`cachewright: serving ${url.path} from the cache failed: ${error}`);
        return uncached();
      });
    },
  };
}
