import type { Decider, Decision } from "../policies/decision/decide.js";
import type { WorkerRoute } from "./config.js";
import { TrustedHeaders } from "./http/trusted-headers.js";
import type { Exchange } from "./visit.js";

export type Decided = Decision<WorkerRoute>;

/** Answers a request that has been decided. */
export type Step = (exchange: Exchange, decision: Decided) => Response | Promise<Response>;

/** Decides a request and hands it on: the visitor's, or one that a feature puts in its place. */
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
