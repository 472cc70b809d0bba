import type { Outcome } from "../../../policies/decision/decide.js";
import type { Policy, Route } from "../../../policies/decision/policy.js";
import type { ExampleRequest } from "../../example-request.js";
import type { Formula } from "../../solver/formula.js";
import type { Risk } from "../risk.js";

/** One way in which two treatments of a request differ. */
export interface Aspect {
  risk: Risk;
  text: string;
  /** The policy's key that is the cause. The change is then reported once, not for each route. */
  about?: string;
  /** Narrows the requests to those that it affects. */
  only?: Formula;
  /** Narrows the example further, to a request that is sure to show it. */
  shownBy?: Formula;
  /** Where something else in the example can hide the change. It is then reported with "may". */
  isSure?(example: ExampleRequest): boolean;
  /** Existing cache entries would still be served after the change. */
  purge?: boolean;
}

/** A placed policy, with the digest of its hooks' code. */
export interface ComparedPolicy extends Policy {
  hooksDigest?: string;
}

/** What a policy does with some requests. */
export interface Treatment {
  policy: ComparedPolicy;
  route?: Route;
  outcome: Outcome;
}

export type CachedTreatment = Required<Treatment>;

export type Comparer = (before: Treatment, after: Treatment) => Aspect[];

export const isCached = (treatment: Treatment): treatment is CachedTreatment => treatment.outcome === "cache";

/** For settings that affect only requests that both routes cache. */
export const whileCached =
  (compare: (before: Route, after: Route) => Aspect[]): Comparer =>
  (before, after) =>
    isCached(before) && isCached(after) ? compare(before.route, after.route) : [];

export function changed(risk: Risk, name: string, before: unknown, after: unknown, purge = false): Aspect[] {
  return before === after ? [] : [{ risk, text: `${name} ${before ?? "none"} -> ${after ?? "none"}`, purge }];
}
