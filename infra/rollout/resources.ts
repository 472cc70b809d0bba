import type { input } from "@pulumi/cloudflare/types/index.js";
import { WorkersDeployment } from "@pulumi/cloudflare/workersDeployment.js";
import type { WorkersScript } from "@pulumi/cloudflare/workersScript.js";
import { WorkerVersion } from "@pulumi/cloudflare/workerVersion.js";
import * as pulumi from "@pulumi/pulumi";
import { heldMessage } from "../../cloudflare/worker-versions.js";
import type { WorkerDeployment } from "../../compiler/deployment.js";
import type { ComponentScope } from "../scope.js";
import { type Secrets, secretsDigest } from "./secrets-digest.js";

export interface Rollout {
  /** The new version's share. */
  percentage: number;
  /** The id of the version that has the rest. Missing at 100. */
  stable?: string;
}

export interface RolloutInputs {
  script: WorkersScript;
  bindings: input.WorkerVersionBinding[];
  secrets: Secrets;
  after: pulumi.Resource[];
}

export const MAIN_MODULE = "worker.js";

function traffic(
  { percentage, stable }: Rollout,
  next: string,
): { versions: input.WorkersDeploymentVersion[]; message: string } {
  if (stable === undefined || stable === next)
    return { versions: [{ versionId: next, percentage: 100 }], message: "Cachewright release" };
  const versions = [
    { versionId: stable, percentage: Number((100 - percentage).toFixed(2)) },
    { versionId: next, percentage },
  ];
  return { versions: versions.filter((version) => version.percentage > 0), message: heldMessage(stable) };
}

/** Beside the script's resource, never in its place: dropping that one would delete the live Worker. */
export function declareRollout(
  { name, parent, accountId }: ComponentScope,
  worker: WorkerDeployment,
  rollout: Rollout,
  { script, bindings, secrets, after }: RolloutInputs,
): WorkersDeployment {
  // Both are history that goes with the script, and the one that serves cannot be deleted.
  const options = { parent, retainOnDelete: true, dependsOn: [script, ...after] };
  const workersTag = secretsDigest(worker, secrets);
  const contentBase64 = pulumi.secret(Buffer.from(worker.content).toString("base64"));
  const version = new WorkerVersion(
    `${name}-${worker.name}-version`,
    {
      accountId,
      workerId: worker.name,
      mainModule: MAIN_MODULE,
      modules: [{ name: MAIN_MODULE, contentType: "application/javascript+module", contentBase64 }],
      compatibilityDate: worker.compatibilityDate,
      bindings,
      ...(workersTag && { annotations: { workersTag } }),
    },
    options,
  );
  const shares = version.id.apply((id) => traffic(rollout, id));
  return new WorkersDeployment(
    `${name}-${worker.name}-traffic`,
    {
      accountId,
      scriptName: worker.name,
      strategy: "percentage",
      versions: shares.versions,
      annotations: { workersMessage: shares.message },
    },
    options,
  );
}
