import { PLAN_LIMITS } from "../cloudflare/plans.js";
import { countedRules, limitingPhase, PHASE_TITLES, PHASES, type Phase } from "../cloudflare/rulesets.js";
import type { Deployment } from "../compiler/deployment.js";
import type { Plan } from "../policies/decision/choices.js";
import { formatDuration } from "../policies/decision/words/format.js";
import { paint, table } from "./terminal.js";

const SETTING_RESOURCES: Record<string, string> = {
  tieredCaching: "ArgoTieredCaching",
  smartTopology: "TieredCache",
  regionalTieredCache: "RegionalTieredCache",
  cacheReserve: "ZoneCacheReserve",
};

/** The resources that a deployment creates, and where each route runs. */
export function deploymentText(deployment: Deployment, plan: Plan): string[] {
  const { rulesets, worker, kvNamespaces, r2Buckets, settings, placement } = deployment;
  const resources = [
    ...PHASES.flatMap((phase) => {
      const rules = rulesets[phase]?.rules;
      const limiting = limitingPhase(phase) as Phase;
      const counted = countedRules(rulesets, limiting).length;
      const together = counted > (rules?.length ?? 0) ? `, ${rules?.length} of them here` : "";
      const quota = `${counted} of ${PLAN_LIMITS[plan].rules} ${PHASE_TITLES[limiting]}${together}`;
      return rules ? [["Ruleset", `${phase}: ${quota}`]] : [];
    }),
    ...kvNamespaces.map(({ title }) => ["WorkersKvNamespace", title]),
    ...r2Buckets.map(({ name, expireAfter }) => [
      "R2Bucket",
      `${name}, objects expire after ${formatDuration(expireAfter)}`,
    ]),
    ...(worker ? [["WorkersScript", `${worker.name}, ${worker.bytes} bytes`]] : []),
    ...(worker?.routes ?? []).map(({ pattern, script, failOpen }) => [
      "WorkersRoute",
      `${pattern} (${script ? `fails ${failOpen ? "open" : "closed"}` : "no Worker"})`,
    ]),
    ...Object.entries(settings).map(([name, value]) => [SETTING_RESOURCES[name] ?? name, value]),
  ];
  return [
    paint("bold", "Resources"),
    ...table(resources),
    "",
    paint("bold", "Routes"),
    ...table(placement.map(({ route, runsOn, reason }) => [route, runsOn, paint("dim", reason)])),
  ];
}
