/** Decides how a Worker's traffic is shared, before any resource is touched. */

import * as pulumi from "@pulumi/pulumi";
import { type ApiAccount, type ApiZone, listRoutes } from "../../cloudflare/api-calls.js";
import { ApiFailure } from "../../cloudflare/api-client.js";
import { readDeployment, readVersion } from "../../cloudflare/worker-versions.js";
import { versionDifferences } from "../../compiler/bundle/rollout-guard.js";
import type { WorkerDeployment } from "../../compiler/deployment.js";
import { type ComponentScope, clientFor, knownValue } from "../scope.js";
import { isMocked, stop } from "../stop.js";
import type { Rollout } from "./resources.js";
import { type Secrets, secretsDigest } from "./secrets-digest.js";

const PROMOTED: Rollout = { percentage: 100 };

interface RolloutTarget extends ApiAccount, ApiZone {
  worker: WorkerDeployment;
}

function refuse(reason: string): never {
  stop(
    `Nothing was deployed. ${reason}\nUndo that, or send all traffic to the new version at once:\n  pulumi config set rollout 100 --stack ${pulumi.getStack()}`,
  );
}

async function differencesFrom(stable: string, target: RolloutTarget, secrets: Secrets): Promise<string[]> {
  const { worker } = target;
  const [live, routes, digest] = await Promise.all([
    readVersion(target, worker.name, stable),
    listRoutes(target),
    knownValue(secretsDigest(worker, secrets)),
  ]);
  const differences = versionDifferences(live, routes, worker);
  if (digest === undefined || digest === live.tag) return differences;
  const unrecorded = "perhaps a secret (only a version deployed with rollout 100 records them)";
  return [...differences, live.tag ? "the value of a secret" : unrecorded];
}

async function planPartial(
  scope: ComponentScope,
  percentage: number,
  target: RolloutTarget,
  secrets: Secrets,
): Promise<Rollout> {
  const { worker } = target;
  const live = await readDeployment(target, worker.name);
  if (!live) {
    await pulumi.log.warn(`${worker.name} is new, so its first version takes all its traffic.`, scope.parent);
    return PROMOTED;
  }
  if (!live.stable) refuse(`The traffic of ${worker.name} is split by a deployment that Cachewright did not make.`);
  const differences = await differencesFrom(live.stable, target, secrets);
  if (differences.length) {
    refuse(
      [
        `rollout ${percentage} would leave requests on the live version of ${worker.name}, and these changes may decide who gets which response:`,
        ...differences.map((difference) => `  - ${difference}`),
      ].join("\n"),
    );
  }
  return { percentage, stable: live.stable };
}

/** Dropping a deployment from the state does not end its split, and the script may have no change to upload. */
async function planUnset(target: RolloutTarget): Promise<Rollout | undefined> {
  return (await readDeployment(target, target.worker.name))?.held ? PROMOTED : undefined;
}

/** Undefined where uploading the script is all there is to do. Stops the program where a split is not safe. */
export async function planRollout(
  scope: ComponentScope,
  worker: WorkerDeployment,
  secrets: Secrets,
): Promise<Rollout | undefined> {
  const { rollout } = scope;
  if (rollout === 100) return PROMOTED;
  const [accountId, zoneId] = await Promise.all([knownValue(scope.accountId), knownValue(scope.zoneId)]);
  if (isMocked() || accountId === undefined || zoneId === undefined)
    return rollout === undefined ? undefined : PROMOTED;
  const target = { client: await clientFor(scope), accountId, zoneId, worker };
  try {
    return await (rollout === undefined ? planUnset(target) : planPartial(scope, rollout, target, secrets));
  } catch (error) {
    if (!(error instanceof ApiFailure)) throw error;
    // A stack without the setting may preview with a token that reads only rules.
    if (rollout === undefined && error.status === 403) return undefined;
    stop(`Nothing was deployed, because the live version of ${worker.name} cannot be read: ${error.message}`);
  }
}
