/** Holds a live zone against a deployment. It only reads, apart from the API's own dry run. */

import { listRoutes, readZone, type ZoneDetails } from "../../cloudflare/api-calls.js";
import { ApiFailure } from "../../cloudflare/api-client.js";
import { PHASE_TITLES, PHASES } from "../../cloudflare/rulesets.js";
import { deploymentOf } from "../../compiler/compile.js";
import { layoutFor, stackSetting } from "../../compiler/stack-files.js";
import { OWNERSHIPS, type Ownership } from "../../compiler/zone/modes.js";
import { findZone, type ZoneOptions } from "../zone.js";
import { type Diagnosis, error, type Patient, type Symptom, warning } from "./diagnosis.js";
import { requestChanges } from "./request-change-checks.js";
import { type RouteMode, routeModes, wrongModes } from "./route-modes.js";
import { rules } from "./rule-checks.js";
import { settings } from "./setting-checks.js";
import { type TraceSummary, trace } from "./trace.js";
import { worker } from "./worker-check.js";
import { dns, normalisation, pageRules, plan } from "./zone-checks.js";

export interface DoctorResult {
  ok: boolean;
  findings: Diagnosis[];
  /** The deployed routes of the stack's Worker. */
  workerRoutes: RouteMode[];
  trace?: TraceSummary;
}

type Check = [name: string, permission: string, run: () => Symptom[] | Promise<Symptom[]>];

/** Without the rules nothing is known, and a trace runs only when it was asked for. */
const ESSENTIAL = ["rules", "trace"];

async function diagnosed([check, permission, run]: Check): Promise<Diagnosis[]> {
  try {
    return (await run()).map((symptom) => ({ check, ...symptom }));
  } catch (failure) {
    if (!(failure instanceof ApiFailure)) throw failure;
    const { status, message } = failure;
    let fix = status === 403 || status === 401 ? `Give the token ${permission}.` : "Try again.";
    if (message.includes("(code 1011)")) fix = "This API takes no token of an account's. Use one of a user's.";
    const symptom = ESSENTIAL.includes(check) ? error : warning;
    return [{ check: "token", ...symptom(`The ${check} check could not run: ${message}`, fix) }];
  }
}

async function examine(patient: Patient, withTrace: boolean): Promise<Omit<DoctorResult, "ok">> {
  const { zoneId, deployment } = patient;
  const result: Omit<DoctorResult, "ok"> = { findings: [], workerRoutes: [] };
  let zone: ZoneDetails;
  try {
    zone = await readZone(patient);
  } catch (failure) {
    if (!(failure instanceof ApiFailure)) throw failure;
    const fix =
      "Check that CLOUDFLARE_API_TOKEN is valid and has Zone Read on this zone, and that the zone's id is right.";
    result.findings.push({ check: "token", ...error(`The zone ${zoneId} cannot be read: ${failure.message}`, fix) });
    return result;
  }
  const account = { client: patient.client, accountId: zone.account.id };
  async function workerAndRoutes(): Promise<Symptom[]> {
    const live = await listRoutes(patient);
    result.workerRoutes = routeModes(live, deployment.worker);
    return [...(await worker(patient, account, live)), ...wrongModes(result.workerRoutes)];
  }
  async function traces(): Promise<Symptom[]> {
    const { summary, symptoms } = await trace(patient, account);
    result.trace = summary;
    return symptoms;
  }
  const checks: Check[] = [
    ["plan", "Zone Read", () => plan(patient, zone)],
    ["dns", "DNS Read", () => dns(patient)],
    ["normalisation", "Sanitize Read", () => normalisation(patient)],
    ["settings", "Zone Settings Read", () => settings(patient)],
    ...PHASES.map((phase): Check => ["rules", `Edit on ${PHASE_TITLES[phase]}`, () => rules(patient, phase)]),
    ["worker", "Workers Routes Read and Workers Scripts Read", workerAndRoutes],
    ["request-changes", "Origin Rules Read", () => requestChanges(patient, patient.policy)],
    ["page-rules", "Page Rules Read", () => pageRules(patient)],
  ];
  if (withTrace) checks.push(["trace", "Allow Request Tracer Read, as an administrator of the account", traces]);
  for (const check of checks) result.findings.push(...(await diagnosed(check)));
  return result;
}

export async function doctor(options: ZoneOptions & { ownership?: Ownership; trace?: boolean }): Promise<DoctorResult> {
  const layout = layoutFor(options);
  const { policy } = layout;
  const zone = await findZone(options, policy.hosts[0]);
  const ownership =
    options.ownership ?? OWNERSHIPS.find((mode) => mode === stackSetting(options, "ownership")) ?? "own";
  const patient = { ...zone, ownership, policy, deployment: deploymentOf(layout) };
  const result = await examine(patient, !!options.trace);
  return { ok: result.findings.every(({ severity }) => severity !== "error"), ...result };
}
