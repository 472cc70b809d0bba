/** What a route asks the origin's Cache-Control to say, or not to say, before a response is stored. */
import type { Route } from "../policy.js";

export interface OriginCondition {
  reason: "no-cache" | "not-public";
  /** Found as substrings, as a rule would find them. */
  directives: string[];
  /** Whether one of them must be there, or none may. */
  isRequired: boolean;
  /** Completes "stored only if". */
  description: string;
  /** Completes "the origin says". */
  failure: string;
}

export const ORIGIN_CONDITIONS = {
  respectNoCache: {
    reason: "no-cache",
    directives: ["no-cache"],
    isRequired: false,
    description: "it does not say no-cache",
    failure: "no-cache",
  },
  requirePublic: {
    reason: "not-public",
    directives: ["public", "s-maxage"],
    isRequired: true,
    description: "it says public or s-maxage",
    failure: "neither public nor s-maxage",
  },
} satisfies Partial<Record<keyof Route, OriginCondition>>;

type ConditionKey = keyof typeof ORIGIN_CONDITIONS;
export type ConditionSettings = Pick<Route, "unsafe" | ConditionKey>;

const KEYS = Object.keys(ORIGIN_CONDITIONS) as ConditionKey[];

export const originConditions = (route: ConditionSettings): OriginCondition[] =>
  route.unsafe.ignorePrivate ? [] : KEYS.filter((key) => route[key]).map((key) => ORIGIN_CONDITIONS[key]);
