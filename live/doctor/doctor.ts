/** Holds a live zone against a deployment. It only reads, apart from the API's own dry run. */

import { ApiFailure, resultOf, zonePath } from "../../cloudflare/api-client.js";
import { PHASE_TITLES, PHASES } from "../../cloudflare/rulesets.js";
import { deploymentOf } from "../../compiler/compile.js";
import { layoutFor, stackSetting } from "../../compiler/stack-files.js";
import { OWNERSHIPS, type Ownership } from "../../compiler/zone/modes.js";
import { clientFromEnvironment, findZoneId, type ZoneOptions } from "../zone.js";
import { type Diagnosis, error, type Patient, type Symptom, warning, type Zone } from "./diagnosis.js";
import { rules } from "./rule-checks.js";
import { worker } from "./worker-check.js";
import { dns, normalisation, pageRules, plan } from "./zone-checks.js";

async function examine(patient: Patient): Promise<Diagnosis[]> {
  const { client, zoneId } = patient;
  let zone: Zone;
  try {
    zone = await resultOf<Zone>(client.get(zonePath(zoneId)));
  } catch (failure) {
    if (!(failure instanceof ApiFailure)) throw failure;
    const fix =
      "Check that CLOUDFLARE_API_TOKEN is valid and has Zone Read on this zone, and that the zone's id is right.";
    return [{ check: "token", ...error(`The zone ${zoneId} cannot be read: ${failure.message}`, fix) }];
  }
  const checks: [name: string, permission: string, run: () => Symptom[] | Promise<Symptom[]>][] = [
    ["plan", "Zone Read", () => plan(patient, zone)],
    ["dns", "DNS Read", () => dns(patient)],
    ["normalisation", "Sanitize Read", () => normalisation(patient)],
    ...PHASES.map((phase): (typeof checks)[number] => [
      "rules",
      `Edit on ${PHASE_TITLES[phase]}`,
      () => rules(patient, phase),
    ]),
    ["worker", "Workers Routes Read and Workers Scripts Read", () => worker(patient, zone)],
    ["page-rules", "Page Rules Read", () => pageRules(patient)],
  ];
  const diagnoses: Diagnosis[] = [];
  for (const [check, permission, run] of checks) {
    try {
      diagnoses.push(...(await run()).map((symptom) => ({ check, ...symptom })));
    } catch (failure) {
      if (!(failure instanceof ApiFailure)) throw failure;
      const fix = failure.status === 403 || failure.status === 401 ? `Give the token ${permission}.` : "Try again.";
      diagnoses.push({
        check: "token",
        ...(check === "rules" ? error : warning)(`The ${check} check could not run: ${failure.message}`, fix),
      });
    }
  }
  return diagnoses;
}

export async function doctor(
  options: ZoneOptions & { ownership?: Ownership },
): Promise<{ ok: boolean; findings: Diagnosis[] }> {
  const layout = layoutFor(options);
  const { policy } = layout;
  const client = clientFromEnvironment();
  const zoneId = await findZoneId(client, options, policy.hosts[0]);
  const ownership =
    options.ownership ?? OWNERSHIPS.find((mode) => mode === stackSetting(options, "ownership")) ?? "own";
  const findings = await examine({ client, zoneId, ownership, policy, deployment: deploymentOf(layout) });
  return { ok: findings.every(({ severity }) => severity !== "error"), findings };
}
