/** Holds a live zone against a deployment. It only reads, apart from the API's own dry run. */

import { ApiFailure, resultOf, zonePath } from "../../cloudflare/api-client.js";
import { PHASE_TITLES, PHASES } from "../../cloudflare/rulesets.js";
import { type Diagnosis, error, type Patient, type Symptom, warning, type Zone } from "./diagnosis.js";
import { rules } from "./rule-checks.js";
import { worker } from "./worker-check.js";
import { dns, normalisation, pageRules, plan } from "./zone-checks.js";

export async function examine(patient: Patient): Promise<Diagnosis[]> {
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
