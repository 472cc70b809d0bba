import type { Plan } from "../../policies/model/policy.js";

export interface PlanLimits {
  title: string;
  /** In each phase. */
  rules: number;
  /** Documented for TTL overrides, which the compiler never uses. */
  minimumEdgeTtl: number;
  regex: boolean;
  cookieMap: boolean;
}

export const PLAN_LIMITS: Record<Plan, PlanLimits> = {
  free: { title: "Free", rules: 10, minimumEdgeTtl: 7200, regex: false, cookieMap: false },
  pro: { title: "Pro", rules: 25, minimumEdgeTtl: 3600, regex: false, cookieMap: true },
  business: { title: "Business", rules: 50, minimumEdgeTtl: 1, regex: true, cookieMap: true },
  enterprise: { title: "Enterprise", rules: 300, minimumEdgeTtl: 1, regex: true, cookieMap: true },
};

export const MAX_EXPRESSION_LENGTH = 4096;
export const MAX_HEADERS_PER_RULE = 30;
export const MAX_WORKER_ROUTES = 1000;
