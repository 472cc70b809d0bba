import type { Client } from "../../infra/api-client.js";
import type { Deployment } from "../../infra/compile/deployment.js";
import type { Ownership } from "../../infra/zone-rules/modes.js";
import type { Policy } from "../../policies/model/policy.js";

export interface Diagnosis {
  severity: "error" | "warning";
  check: string;
  message: string;
  fix: string;
}

export interface Patient {
  client: Client;
  zoneId: string;
  ownership: Ownership;
  policy: Policy;
  deployment: Deployment;
}

export interface Zone {
  plan?: { legacy_id?: string };
  account: { id: string };
}

export type Symptom = Omit<Diagnosis, "check">;
export const error = (message: string, fix: string): Symptom => ({ severity: "error", message, fix });
export const warning = (message: string, fix: string): Symptom => ({ severity: "warning", message, fix });
export const REDEPLOY = "Run pulumi up --refresh.";
