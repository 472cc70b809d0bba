import type { ApiZone } from "../../cloudflare/api-calls.js";
import type { Deployment } from "../../compiler/deployment.js";
import type { Ownership } from "../../compiler/zone/modes.js";
import { isStoredInZone } from "../../policies/decision/capabilities.js";
import type { Policy, Route } from "../../policies/decision/policy.js";

export interface Diagnosis {
  severity: "error" | "warning";
  check: string;
  message: string;
  fix: string;
}

export interface Patient extends ApiZone {
  ownership: Ownership;
  policy: Policy;
  deployment: Deployment;
}

export type Symptom = Omit<Diagnosis, "check">;
export const error = (message: string, fix: string): Symptom => ({ severity: "error", message, fix });
export const warning = (message: string, fix: string): Symptom => ({ severity: "warning", message, fix });
export const REDEPLOY = "Run pulumi up --refresh.";

/** Whether the route's copies are in the zone's own cache, and not in a store of the Worker's. */
export const isKeptInZone = ({ cache, runOn, store }: Route): boolean =>
  cache !== "bypass" && isStoredInZone({ runOn, store });
