/** Compares a live zone with a deployment. It only reads, apart from the API's own dry run. */

import { listRoutes, readZone, type ZoneDetails } from "../../cloudflare/api-calls.js";
import { ApiFailure } from "../../cloudflare/api-client.js";
import { PHASE_TITLES, PHASES } from "../../cloudflare/rulesets.js";
import { deploymentOf } from "../../compiler/compile.js";
import { layoutFor, stackSetting } from "../../compiler/stack-files.js";
import { OWNERSHIPS, type Ownership } from "../../compiler/zone/modes.js";
import { findZone, type ZoneOptions } from "../zone.js";
import { type DoctorContext, type DoctorFinding, error, warning, type ZoneIssue } from "./findings.js";
import { requestChanges } from "./request-change-checks.js";
import { type RouteMode, routeModes, wrongModes } from "./route-modes.js";
import { rules } from "./rule-checks.js";
import { settings } from "./setting-checks.js";
import { type TraceSummary, trace } from "./trace.js";
import { worker } from "./worker-check.js";
import { dns, normalisation, pageRules, plan } from "./zone-checks.js";

export interface DoctorResult {
  ok: boolean;
  findings: DoctorFinding[];
  /** The deployed routes of the stack's Worker. */
  workerRoutes: RouteMode[];
  trace?: TraceSummary;
}

type DoctorCheck = [name: string, permission: string, run: () => ZoneIssue[] | Promise<ZoneIssue[]>];

/** Without the rules nothing is known, and a trace runs only when it was asked for. */
const ESSENTIAL = ["rules", "trace"];

async function findingsOf([check, permission, run]: DoctorCheck): Promise<DoctorFinding[]> {
  try {
    return (await run()).map((issue) => ({ check, ...issue }));
  } catch (failure) {
    if (!(failure instanceof ApiFailure)) throw failure;
    const { status, message } = failure;
    let fix = status === 403 || status === 401 ? `Give the token ${permission}.` : "Try again.";
    if (message.includes("(code 1011)")) fix = "This API does not accept an account-owned token. Use a user's token.";
    const issue = ESSENTIAL.includes(check) ? error : warning;
    return [{ check: "token", ...issue(`The ${check} check could not run: ${message}`, fix) }];
  }
}

async function runChecks(context: DoctorContext, withTrace: boolean): Promise<Omit<DoctorResult, "ok">> {
  const { zoneId, deployment } = context;
  const result: Omit<DoctorResult, "ok"> = { findings: [], workerRoutes: [] };
  let zone: ZoneDetails;
  try {
    zone = await readZone(context);
  } catch (failure) {
    if (!(failure instanceof ApiFailure)) throw failure;
    const fix =
      "DoctorCheck that CLOUDFLARE_API_TOKEN is valid and has Zone Read on this zone, and that the zone's id is right.";
    result.findings.push({ check: "token", ...error(`The zone ${zoneId} cannot be read: ${failure.message}`, fix) });
    return result;
  }
  const account = { client: context.client, accountId: zone.account.id };
  async function workerAndRoutes(): Promise<ZoneIssue[]> {
    const live = await listRoutes(context);
    result.workerRoutes = routeModes(live, deployment.worker);
    return [...(await worker(context, account, live)), ...wrongModes(result.workerRoutes)];
  }
  async function traces(): Promise<ZoneIssue[]> {
    const { summary, issues } = await trace(context, account);
    result.trace = summary;
    return issues;
  }
  const checks: DoctorCheck[] = [
    ["plan", "Zone Read", () => plan(context, zone)],
    ["dns", "DNS Read", () => dns(context)],
    ["normalisation", "Sanitize Read", () => normalisation(context)],
    ["settings", "Zone Settings Read", () => settings(context)],
    ...PHASES.map((phase): DoctorCheck => ["rules", `Edit on ${PHASE_TITLES[phase]}`, () => rules(context, phase)]),
    ["worker", "Workers Routes Read and Workers Scripts Read", workerAndRoutes],
    ["request-changes", "Origin Rules Read", () => requestChanges(context, context.policy)],
    ["page-rules", "Page Rules Read", () => pageRules(context)],
  ];
  if (withTrace) checks.push(["trace", "Allow Request Tracer Read, as an administrator of the account", traces]);
  for (const check of checks) result.findings.push(...(await findingsOf(check)));
  return result;
}

export async function doctor(options: ZoneOptions & { ownership?: Ownership; trace?: boolean }): Promise<DoctorResult> {
  const layout = layoutFor(options);
  const { policy } = layout;
  const zone = await findZone(options, policy.hosts[0]);
  const ownership =
    options.ownership ?? OWNERSHIPS.find((mode) => mode === stackSetting(options, "ownership")) ?? "own";
  const context = { ...zone, ownership, policy, deployment: deploymentOf(layout) };
  const result = await runChecks(context, !!options.trace);
  return { ok: result.findings.every(({ severity }) => severity !== "error"), ...result };
}
