export const RISKS = ["high", "medium", "low"] as const;
export type Risk = (typeof RISKS)[number];

/** Sorts the highest first. */
export const byRisk = (a: { risk: Risk }, b: { risk: Risk }): number => RISKS.indexOf(a.risk) - RISKS.indexOf(b.risk);
