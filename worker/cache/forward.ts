import type { Decider } from "../../policies/decision/decide.js";
import type { WorkerRoute } from "../config.js";
import { type Exchange, ignore } from "../exchange.js";
import type { WorkerDecision } from "../handler.js";
import { isSafe } from "../http/methods.js";
import { respondUncached, respondUnstored } from "./client-response.js";
import type { RouteCache } from "./fill.js";
import { invalidate } from "./invalidate.js";
import { badGateway } from "./upstream.js";

/** Sends requests to the origin and back, with no cache in between. */
export const forwarder =
  (decide: Decider<WorkerRoute>, caches: Map<WorkerRoute, RouteCache>) =>
  (exchange: Exchange, { route, outcome }: WorkerDecision): Promise<Response> => {
    const { request } = exchange;
    const special = route && (route.origin || route.auth || route.inject || outcome === "no-store");
    const origin = special && caches.get(route)?.origin;
    const respond = (response: Response): Response =>
      route && outcome === "no-store" && !response.webSocket
        ? respondUnstored(exchange, route, response, ["DYNAMIC", "fwd=bypass"])
        : respondUncached(response, route, outcome === "method" ? "method" : "bypass");
    const invalidating = async (response: Response): Promise<Response> => {
      if (response.status < 400) await invalidate(exchange, response, decide, caches).catch(ignore);
      return respond(response);
    };
    // A plain fetch is enough, since the rules turn the zone's cache off for these requests.
    const asked = origin ? origin(request, exchange) : fetch(request);
    return asked.then(isSafe(request.method) ? respond : invalidating, () => respond(badGateway()));
  };
