import { dirname } from "node:path";
import type { R2Bucket } from "@pulumi/cloudflare/r2bucket.js";
import type { Ruleset } from "@pulumi/cloudflare/ruleset.js";
import type { WorkersKvNamespace } from "@pulumi/cloudflare/workersKvNamespace.js";
import type { WorkersRoute } from "@pulumi/cloudflare/workersRoute.js";
import type { WorkersScript } from "@pulumi/cloudflare/workersScript.js";
import * as pulumi from "@pulumi/pulumi";
import type { PolicyDefinition } from "../policies/model/definition.js";
import type { Policy } from "../policies/model/policy.js";
import { InputError, PolicyError } from "../policies/model/problems.js";
import { findProjectFile } from "../policies/model/project.js";
import { describeRoute } from "../policies/model/summary.js";
import { deploymentOf, type Layout } from "./compile/compile.js";
import type { Deployment, Placement } from "./compile/deployment.js";
import { loadLayout } from "./compile/load-layout.js";
import { secretNames } from "./compile/resources.js";
import { declareRulesets } from "./ruleset-resources.js";
import { declareSettings } from "./setting-resources.js";
import { stop } from "./stack-settings.js";
import { declareWorker, type WorkerInputs } from "./worker-resources.js";

export interface EdgeCacheArgs {
  /** A policy file, relative to the folder of `Pulumi.yaml`; or a policy object. */
  policy: string | PolicyDefinition | Policy;
  zoneId: pulumi.Input<string>;
  /** Needed only when the policy needs a Worker. */
  accountId?: pulumi.Input<string>;
  /** The policy's environment. The stack's name by default. */
  env?: string;
  /** The secrets that the policy names. One that is missing here is read from the stack's settings. */
  secrets?: Record<string, pulumi.Input<string>>;
}

function layoutOf(name: string, { policy, env = pulumi.getStack() }: EdgeCacheArgs): Layout {
  // Pulumi runs a program in the folder of its `main`, which need not be the project's.
  const projectFile = findProjectFile(process.cwd());
  const baseDir = projectFile ? dirname(projectFile) : process.cwd();
  try {
    return loadLayout(policy, { env, baseDir }, { project: pulumi.getProject(), stack: pulumi.getStack(), name });
  } catch (error) {
    if (error instanceof PolicyError || error instanceof InputError) stop(`Nothing was deployed.\n${error.message}`);
    throw error;
  }
}

/** Stops with every missing setting at once. */
function requireSettings(args: EdgeCacheArgs, { policy, workerRoutes }: Layout): WorkerInputs["secrets"] {
  const secrets = Object.fromEntries(
    secretNames(policy).map((name) => [name, args.secrets?.[name] ?? new pulumi.Config().getSecret(name)]),
  );
  const run = (setting: string): string => `Run:\n  pulumi config set ${setting} --stack ${pulumi.getStack()}`;
  const missing = [
    !args.zoneId && `zoneId is missing. It is on the zone's overview page. ${run("zoneId <zone id>")}`,
    !args.accountId &&
      workerRoutes.length > 0 &&
      `accountId is missing, and this policy needs a Worker. ${run("accountId <account id>")}`,
    ...Object.keys(secrets).map(
      (name) => !secrets[name] && `The policy names the secret ${name}, which is missing. ${run(`--secret ${name}`)}`,
    ),
  ].filter(Boolean);
  return missing.length ? stop(missing.join("\n")) : secrets;
}

/** The component's inputs are what `pulumi preview --diff` shows of it, so they say the policy in words. */
const summaryOf = ({ hosts, signedIn, otherwise, routes }: Policy, { worker }: Deployment): pulumi.Inputs => ({
  hosts: hosts.join(" "),
  signedIn: [
    ...signedIn.cookies.map((name) => `cookie ${name}`),
    ...signedIn.headers.map((name) => `header ${name}`),
  ].join(", "),
  routes: Object.fromEntries(routes.map((route) => [route.name, describeRoute(route)])),
  order: routes.flatMap(({ name, cache }) => (cache === "bypass" ? [] : name)).join(", "),
  otherwise,
  worker: worker ? `${worker.bytes} bytes, sha256 ${worker.sha256.slice(0, 12)}` : "none",
});

/**
 * Deploys a cache policy: its rulesets, its Worker with storage and routes, and the zone's tiered caching.
 *
 * @example
 * new EdgeCache("site", { policy: "policies/site.yaml", zoneId, accountId });
 */
export class EdgeCache extends pulumi.ComponentResource {
  /** What the policy compiled to. */
  readonly deployment: Deployment;
  /** Where each route runs, and why. */
  readonly placement: Placement[];
  /** By phase. */
  readonly rulesets: Record<string, Ruleset>;
  readonly script?: WorkersScript;
  readonly workerName?: pulumi.Output<string>;
  readonly routes: WorkersRoute[];
  readonly kvNamespaces: WorkersKvNamespace[];
  readonly r2Buckets: R2Bucket[];

  constructor(name: string, args: EdgeCacheArgs, options?: pulumi.ComponentResourceOptions) {
    const layout = layoutOf(name, args);
    const secrets = requireSettings(args, layout);
    const deployment = deploymentOf(layout);
    super("cachewright:index:EdgeCache", name, summaryOf(layout.policy, deployment), options);

    const scope = { name, parent: this, zoneId: args.zoneId, accountId: args.accountId ?? "" };
    this.deployment = deployment;
    this.placement = deployment.placement;
    this.rulesets = declareRulesets(scope, deployment);
    declareSettings(scope, deployment.settings);
    const worker =
      deployment.worker &&
      declareWorker(scope, deployment, deployment.worker, { secrets, after: Object.values(this.rulesets) });
    this.script = worker?.script;
    this.workerName = worker?.script.scriptName;
    this.routes = worker?.routes ?? [];
    this.kvNamespaces = worker?.kvNamespaces ?? [];
    this.r2Buckets = worker?.r2Buckets ?? [];
    this.registerOutputs({});
  }
}
