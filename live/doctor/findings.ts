import type { ApiZone } from "../../cloudflare/api-calls.js";
import type { Deployment } from "../../compiler/deployment.js";
import type { Ownership } from "../../compiler/zone/modes.js";
import type { Advice } from "../../compiler/zone/ownership.js";
import type { Policy } from "../../policies/decision/policy.js";

export interface DoctorFinding {
  severity: "error" | "warning";
  check: string;
  message: string;
  fix: string;
}

export interface DoctorContext extends ApiZone {
  ownership: Ownership;
  policy: Policy;
  deployment: Deployment;
}

export type ZoneIssue = Omit<DoctorFinding, "check">;
export const error = (message: string, fix: string): ZoneIssue => ({ severity: "error", message, fix });
export const warning = (message: string, fix: string): ZoneIssue => ({ severity: "warning", message, fix });
export const fromAdvice = (severity: typeof error, ...advice: (Advice | undefined)[]): ZoneIssue[] =>
  advice.flatMap((one) => (one ? severity(one.problem, one.fix) : []));
export const REDEPLOY = "Run pulumi up --refresh.";
