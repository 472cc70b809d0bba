import * as pulumi from "@pulumi/pulumi";
import type { ZoneDeployment } from "../compiler/zone/zone-deployment.js";
import { checkAccount } from "./account-check.js";
import { planRollout } from "./rollout/plan.js";
import { declareRulesets } from "./ruleset-resources.js";
import type { ComponentScope } from "./scope.js";
import { declareSettings } from "./setting-resources.js";
import { declareWorker, type WorkerInputs, type WorkerResources } from "./worker-resources.js";

export interface EdgeCacheResources {
  /** What holds the rules. Which resources those are depends on what the zone has already. */
  rulesets: pulumi.CustomResource[];
  /** One for each policy that needs a Worker. */
  workers: WorkerResources[];
}

/** Nothing is declared until the zone has been looked at. */
export async function declareResources(
  scope: ComponentScope,
  zone: ZoneDeployment,
  secrets: WorkerInputs["secrets"],
): Promise<EdgeCacheResources> {
  for (const { worker } of zone.deployments) if (worker) await checkAccount(scope, worker);
  const rollouts = await Promise.all(
    zone.deployments.map(({ worker }) => (worker ? planRollout(scope, worker, secrets) : undefined)),
  );
  if ((scope.rollout ?? 100) < 100 && !zone.deployments.some(({ worker }) => worker))
    await pulumi.log.warn("rollout has no effect: the policy needs no Worker, and rules change at once.", scope.parent);
  const rulesets = await declareRulesets(scope, zone);
  declareSettings(scope, zone.settings);
  const workers = zone.deployments.flatMap((deployment, index) =>
    deployment.worker
      ? declareWorker(scope, deployment, deployment.worker, { secrets, after: rulesets, rollout: rollouts[index] })
      : [],
  );
  return { rulesets, workers };
}
