import { R2Bucket } from "@pulumi/cloudflare/r2bucket.js";
import { R2BucketLifecycle } from "@pulumi/cloudflare/r2bucketLifecycle.js";
import type { input } from "@pulumi/cloudflare/types/index.js";
import type { WorkersDeployment } from "@pulumi/cloudflare/workersDeployment.js";
import { WorkersKv } from "@pulumi/cloudflare/workersKv.js";
import { WorkersKvNamespace } from "@pulumi/cloudflare/workersKvNamespace.js";
import { WorkersRoute } from "@pulumi/cloudflare/workersRoute.js";
import { WorkersScript } from "@pulumi/cloudflare/workersScript.js";
import { WorkersScriptSubdomain } from "@pulumi/cloudflare/workersScriptSubdomain.js";
import * as pulumi from "@pulumi/pulumi";
import type { Binding, Deployment, WorkerDeployment } from "../compiler/deployment.js";
import { declareRollout, MAIN_MODULE, type Rollout } from "./rollout/resources.js";
import type { Secrets } from "./rollout/secrets-digest.js";
import { declareRouteModes } from "./route-modes/resource.js";
import type { ComponentScope } from "./scope.js";

export interface WorkerResources {
  script: WorkersScript;
  /** Shares the traffic between versions. Only with `rollout`. */
  traffic?: WorkersDeployment;
  routes: WorkersRoute[];
  kvNamespaces: WorkersKvNamespace[];
  kvEntries: WorkersKv[];
  r2Buckets: R2Bucket[];
}

export interface WorkerInputs {
  secrets: Secrets;
  /** The Worker relies on the rules to keep the zone from caching behind it. */
  after: pulumi.Resource[];
  rollout?: Rollout;
}

/** Keeps what the Worker logs. A line for each invocation would be billed, and would hold every visitor's URL. */
const OBSERVABILITY = {
  enabled: true,
  headSamplingRate: 1,
  logs: { enabled: true, headSamplingRate: 1, invocationLogs: false },
};

function declareBucket(
  { name, parent, accountId }: ComponentScope,
  { name: bucketName, expireAfter }: Deployment["r2Buckets"][number],
): R2Bucket {
  const bucket = new R2Bucket(`${name}-${bucketName}`, { accountId, name: bucketName }, { parent });
  const expiry = {
    id: "expire",
    enabled: true,
    conditions: { prefix: "" },
    deleteObjectsTransition: { condition: { type: "Age", maxAge: expireAfter } },
  };
  new R2BucketLifecycle(
    `${name}-${bucketName}-expiry`,
    { accountId, bucketName: bucket.name, rules: [expiry] },
    { parent },
  );
  return bucket;
}

export function declareWorker(
  scope: ComponentScope,
  deployment: Deployment,
  worker: WorkerDeployment,
  { secrets, after, rollout }: WorkerInputs,
): WorkerResources {
  const { name, parent, zoneId, accountId } = scope;
  const namespaces = new Map(
    deployment.kvNamespaces.map(({ title }) => [
      title,
      new WorkersKvNamespace(`${name}-${title}`, { accountId, title }, { parent }),
    ]),
  );
  const kvEntries = deployment.kvNamespaces.flatMap(({ title, entries = {} }) =>
    Object.entries(entries).map(([keyName, value]) => {
      const args = { accountId, namespaceId: (namespaces.get(title) as WorkersKvNamespace).id, keyName, value };
      return new WorkersKv(`${name}-${title}-${encodeURIComponent(keyName)}`, args, { parent });
    }),
  );
  const buckets = new Map(deployment.r2Buckets.map((bucket) => [bucket.name, declareBucket(scope, bucket)]));

  function bindingInput(binding: Binding): input.WorkersScriptBinding & input.WorkerVersionBinding {
    const common = { type: binding.type, name: binding.name };
    if (binding.type === "kv_namespace") return { ...common, namespaceId: namespaces.get(binding.title)?.id };
    if (binding.type === "r2_bucket")
      return { ...common, bucketName: buckets.get(binding.bucket_name)?.name ?? binding.bucket_name };
    if (binding.type === "analytics_engine") return { ...common, dataset: binding.dataset };
    return { ...common, text: pulumi.secret(secrets[binding.name]) };
  }

  const bindings = worker.bindings.map(bindingInput);
  // Entries first, since KV also caches that a key is missing.
  const dependsOn = [...after, ...kvEntries];
  // An upload takes all traffic, so the script stays as it is until the new version is promoted.
  const held = rollout?.stable && { ignoreChanges: ["content", "compatibilityDate", "bindings", "observability"] };
  const script = new WorkersScript(
    `${name}-${worker.name}`,
    {
      accountId,
      scriptName: worker.name,
      mainModule: MAIN_MODULE,
      // A secret only so that previews do not print the bundle twice. A file would have to be found by the provider.
      content: pulumi.secret(worker.content),
      compatibilityDate: worker.compatibilityDate,
      bindings,
      observability: OBSERVABILITY,
    },
    { parent, dependsOn, ...held },
  );
  // There the Worker would run, and be billed, outside the zone's firewall and rules.
  const offWorkersDev = new WorkersScriptSubdomain(
    `${name}-${worker.name}-subdomain`,
    { accountId, scriptName: script.scriptName, enabled: false, previewsEnabled: false },
    { parent },
  );
  const traffic =
    rollout &&
    declareRollout(scope, worker, rollout, { script, bindings, secrets, after: [...dependsOn, offWorkersDev] });
  const routes = worker.routes.map(
    (route) =>
      new WorkersRoute(
        // Two colons would end the name inside a URN.
        `${name}-${route.pattern.replaceAll(":", "%3a")}`,
        { zoneId, pattern: route.pattern, ...(route.script && { script: script.scriptName }) },
        { parent, dependsOn: traffic ?? script },
      ),
  );
  declareRouteModes(scope, worker, routes, traffic ?? script);
  return {
    script,
    traffic,
    routes,
    kvNamespaces: [...namespaces.values()],
    kvEntries,
    r2Buckets: [...buckets.values()],
  };
}
