import type { Decision } from "../../policies/model/decide.js";
import type { WorkerConfig, WorkerRoute } from "../config.js";
import type { Exchange } from "../visit.js";

/** Answers a request that has been decided. */
export type Step = (exchange: Exchange, decision: Decision<WorkerRoute>) => Response | Promise<Response>;

/** Wraps the caching path. One that the policy does not use is not in the bundle, and costs nothing. */
export type Feature = (next: Step, config: WorkerConfig) => Step;
