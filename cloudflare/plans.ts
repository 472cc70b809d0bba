import type { Plan } from "../policies/decision/choices.js";

export interface PlanLimits {
  title: string;
  /** In each phase. */
  rules: number;
  /** Documented for TTL overrides, which the compiler never uses. */
  minimumEdgeTtl: number;
  cookieMap: boolean;
  /** `burst` and `perSecond` count calls that purge by tag, host, prefix or everything. */
  purge: { burst: number; perSecond: number; urlsPerCall: number; urlsPerSecond: number };
}

export const PLAN_LIMITS: Record<Plan, PlanLimits> = {
  free: {
    title: "Free",
    rules: 10,
    minimumEdgeTtl: 7200,
    cookieMap: false,
    purge: { burst: 25, perSecond: 5 / 60, urlsPerCall: 100, urlsPerSecond: 800 },
  },
  pro: {
    title: "Pro",
    rules: 25,
    minimumEdgeTtl: 3600,
    cookieMap: true,
    purge: { burst: 25, perSecond: 5, urlsPerCall: 100, urlsPerSecond: 1500 },
  },
  business: {
    title: "Business",
    rules: 50,
    minimumEdgeTtl: 1,
    cookieMap: true,
    purge: { burst: 50, perSecond: 10, urlsPerCall: 100, urlsPerSecond: 1500 },
  },
  enterprise: {
    title: "Enterprise",
    rules: 300,
    minimumEdgeTtl: 1,
    cookieMap: true,
    purge: { burst: 500, perSecond: 50, urlsPerCall: 500, urlsPerSecond: 3000 },
  },
};

export const MAX_EXPRESSION_LENGTH = 4096;
export const MAX_REGEXES_PER_RULE = 64;
export const MAX_HEADERS_PER_RULE = 30;
export const MAX_WORKER_ROUTES = 1000;
