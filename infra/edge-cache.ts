import { dirname } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import type { Deployment, Placement } from "../compiler/deployment.js";
import { type LoadedLayout, layOutLoaded } from "../compiler/load-layout.js";
import { findProjectFile } from "../compiler/project-file.js";
import { secretNames } from "../compiler/resources.js";
import { OWNERSHIPS, type Ownership } from "../compiler/zone/modes.js";
import { zoneDeployment } from "../compiler/zone/zone-deployment.js";
import type { Policy } from "../policies/decision/policy.js";
import { inspectPolicy } from "../policies/loading/load.js";
import type { PolicyDefinition } from "../policies/schema/definition.js";
import { formatProblem, InputError, located, PolicyError } from "../policies/schema/problems.js";
import { separateEngineConnections } from "./engine-connections.js";
import { peerProblems } from "./peer-versions.js";
import { previewSummary } from "./preview-summary.js";
import { declareResources, type EdgeCacheResources } from "./resources.js";
import { rolloutProblem } from "./rollout/percentage.js";
import type { ComponentScope } from "./scope.js";
import { stop, stopLate } from "./stop.js";
import type { WorkerInputs } from "./worker-resources.js";

const TYPE = "cachewright:index:EdgeCache";

type PolicyArg = string | PolicyDefinition | Policy;

export interface EdgeCacheArgs {
  /** A policy file, relative to the folder of `Pulumi.yaml`; a policy object; or several, for different hosts. */
  policy: PolicyArg | PolicyArg[];
  zoneId: pulumi.Input<string>;
  /** Needed only when the policy needs a Worker. */
  accountId?: pulumi.Input<string>;
  /** The policy's environment. The stack's name by default. */
  env?: string;
  /**
   * `own` (the default) has the zone's rulesets to itself, and stops if it finds anyone else's rule. `adopt` keeps
   * the rules that are there. `share` also lets other stacks use the zone.
   */
  ownership?: Ownership;
  /**
   * The percentage of requests that a changed Worker gets, while the live version keeps the rest. 100 promotes it and
   * 0 rolls it back. Rules change for everyone at once. Below 100, a change that may affect privacy is refused.
   */
  rollout?: number | string;
  /** For reading the zone, sharing rules and setting how routes fail. `cloudflare:apiToken` or `CLOUDFLARE_API_TOKEN` by default. */
  apiToken?: pulumi.Input<string>;
  /** The secrets that the policy names. One that is missing here is read from the stack's settings. */
  secrets?: Record<string, pulumi.Input<string>>;
}

function layoutsOf(
  name: string,
  { policy, env = pulumi.getStack() }: EdgeCacheArgs,
): [LoadedLayout, ...LoadedLayout[]] {
  // Pulumi runs a program in the folder of its `main`, which need not be the project's.
  const projectFile = findProjectFile(process.cwd());
  const baseDir = projectFile ? dirname(projectFile) : process.cwd();
  const [first, ...rest] = [policy].flat().map((input) => {
    const loaded = inspectPolicy(input, { env, baseDir });
    const part = Array.isArray(policy) ? loaded.policy.hosts[0] : undefined;
    return layOutLoaded(loaded, { project: pulumi.getProject(), stack: pulumi.getStack(), name, part });
  });
  return first ? [first, ...rest] : stop("policy is an empty list. Give at least one.");
}

function orStop<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof PolicyError || error instanceof InputError) stop(`Nothing was deployed.\n${error.message}`);
    throw error;
  }
}

/** Stops with every missing setting at once. */
function requireSettings(args: EdgeCacheArgs, layouts: LoadedLayout[]): WorkerInputs["secrets"] {
  const names = layouts.flatMap(({ policy }) => secretNames(policy));
  const secrets = Object.fromEntries(
    names.map((name) => [name, args.secrets?.[name] ?? new pulumi.Config().getSecret(name)]),
  );
  const run = (setting: string): string => `Run:\n  pulumi config set ${setting} --stack ${pulumi.getStack()}`;
  const needsWorker = layouts.some(({ workerRoutes }) => workerRoutes.length);
  const missing = [
    !args.zoneId && `zoneId is missing. It is on the zone's overview page. ${run("zoneId <zone id>")}`,
    !args.accountId &&
      needsWorker &&
      `accountId is missing, and this policy needs a Worker. ${run("accountId <account id>")}`,
    ...Object.keys(secrets).map(
      (name) => !secrets[name] && `The policy names the secret ${name}, which is missing. ${run(`--secret ${name}`)}`,
    ),
    args.ownership &&
      !OWNERSHIPS.includes(args.ownership) &&
      `ownership is "${args.ownership}". Choose one of ${OWNERSHIPS.join(", ")}.`,
    rolloutProblem(args.rollout),
  ].filter(Boolean);
  return missing.length ? stop(missing.join("\n")) : secrets;
}

/**
 * Deploys a cache policy: its rules, its Worker with storage and routes, and the zone's tiered caching.
 *
 * @example
 * new EdgeCache("site", { policy: "policies/site.yaml", zoneId, accountId });
 */
export class EdgeCache extends pulumi.ComponentResource {
  /** What each policy compiled to. */
  readonly deployments: Deployment[];
  /** Where each route runs, and why. */
  readonly placement: Placement[];
  /** The children, once the zone has been looked at. */
  readonly resources: Promise<EdgeCacheResources>;

  constructor(name: string, args: EdgeCacheArgs, options?: pulumi.ComponentResourceOptions) {
    separateEngineConnections();
    const outdated = peerProblems();
    if (outdated.length) stop(["Nothing was deployed.", ...outdated].join("\n"));
    const layouts = orStop(() => layoutsOf(name, args));
    const zone = orStop(() => zoneDeployment(layouts));
    const secrets = requireSettings(args, layouts);
    const summaries = layouts.map(({ policy }, index) => previewSummary(policy, zone.deployments[index] as Deployment));
    const byHosts = Object.fromEntries(summaries.map((summary) => [summary.hosts, summary]));
    super(TYPE, name, Array.isArray(args.policy) ? byHosts : summaries[0], options);
    for (const { omissions, loaded } of layouts)
      for (const problem of located(loaded.locate, omissions)) pulumi.log.warn(formatProblem(problem), this);

    const provider = new pulumi.Config("cloudflare");
    const scope: ComponentScope = {
      name,
      parent: this,
      zoneId: args.zoneId,
      accountId: args.accountId ?? "",
      ownership: args.ownership ?? "own",
      rollout: args.rollout === undefined ? undefined : Number(args.rollout),
      apiToken: args.apiToken ?? provider.getSecret("apiToken"),
      baseUrl: provider.get("baseUrl"),
    };
    this.deployments = zone.deployments;
    this.placement = zone.deployments.flatMap(({ placement }) => placement);
    this.resources = declareResources(scope, zone, secrets).catch(async (error) => {
      await stopLate(error, () => new pulumi.ComponentResource(TYPE, name, {}, { parent: options?.parent }));
      return { rulesets: [], workers: [] };
    });
    // This also keeps the program from ending before the children are declared.
    this.registerOutputs(this.resources.then(() => ({})));
  }
}
