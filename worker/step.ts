import type { Decider, Decision } from "../policies/decision/decide.js";
import type { WorkerRoute } from "./config.js";
import { TrustedHeaders } from "./http/trusted-headers.js";
import type { Exchange } from "./visit.js";

export type Decided = Decision<WorkerRoute>;

/** Answers a request that has been decided. */
export type Step = (exchange: Exchange, decision: Decided) => Response | Promise<Response>;

/** Decides the visitor's request and hands it on. */
export function start(
  next: Step,
  decide: Decider<WorkerRoute>,
  request: Request,
  env: Exchange["env"],
  ctx: Exchange["ctx"],
): ReturnType<Step> {
  const headers = new TrustedHeaders(request);
  const decision = decide({ method: request.method, url: request.url, headers });
  return next({ request, headers, env, ctx, url: decision.url }, decision);
}

/** The same for a request that a feature has put in the visitor's place. */
export function restart(next: Step, decide: Decider<WorkerRoute>, exchange: Exchange): ReturnType<Step> {
  const { request, headers } = exchange;
  const decision = decide({ method: request.method, url: request.url, headers });
  return next({ ...exchange, url: decision.url }, decision);
}
