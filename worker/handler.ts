import type { Decider, Decision } from "../policies/decision/decide.js";
import type { WorkerRoute } from "./config.js";
import type { Exchange } from "./exchange.js";
import { TrustedHeaders } from "./http/trusted-headers.js";

export type WorkerDecision = Decision<WorkerRoute>;

/** Produces the response to a request that has been decided. */
export type RequestHandler = (exchange: Exchange, decision: WorkerDecision) => Response | Promise<Response>;

/** Decides the visitor's request and hands it on. */
export function start(
  next: RequestHandler,
  decide: Decider<WorkerRoute>,
  request: Request,
  env: Exchange["env"],
  ctx: Exchange["ctx"],
): ReturnType<RequestHandler> {
  const headers = new TrustedHeaders(request);
  const decision = decide({ method: request.method, url: request.url, headers });
  return next({ request, headers, env, ctx, url: decision.url }, decision);
}

/** The same for a request that a feature has put in the visitor's place. */
export function restart(
  next: RequestHandler,
  decide: Decider<WorkerRoute>,
  exchange: Exchange,
): ReturnType<RequestHandler> {
  const { request, headers } = exchange;
  const decision = decide({ method: request.method, url: request.url, headers });
  return next({ ...exchange, url: decision.url }, decision);
}
