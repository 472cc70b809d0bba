import { shellWord } from "../../policies/decision/words/format.js";
import { DEFAULT_POLICY } from "../../policies/loading/default-policy.js";
import type { LoadOptions } from "../../policies/loading/layers.js";
import { inspectGiven, type PolicyInput } from "../../policies/loading/load.js";
import { pathFrom } from "../../policies/loading/text-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { isMap } from "../../policies/schema/values.js";
import type { DiffResult } from "./change.js";
import { type Comparison, comparePolicies, type FormerPolicy } from "./comparison.js";
import { policyAt } from "./git-revision.js";
import type { TrafficOptions } from "./traffic-share.js";

/** A policy, or the git revision at which to read the new policy's file. */
export type OldPolicy = PolicyInput | { base: string };

const isRevision = (old: OldPolicy): old is { base: string } => isMap(old) && "base" in old;

function inspectOld(old: OldPolicy, next: PolicyInput, options: LoadOptions): FormerPolicy | undefined {
  if (!isRevision(old)) return inspectGiven(old, options);
  if (typeof next !== "string")
    throw new InputError("A git revision can only be compared with a policy file. Give the new policy's path.");
  return policyAt(old.base, pathFrom(options.baseDir, next));
}

/** The diff, with the two policies behind it. */
export function compare(old: OldPolicy, next: PolicyInput, { env, ...options }: LoadOptions): Comparison & DiffResult {
  const loaded = inspectGiven(next, options);
  const comparison = comparePolicies(inspectOld(old, next, options), loaded, env);
  const policyFlag = typeof next === "string" && next !== DEFAULT_POLICY ? ["--policy", next] : [];
  const commands = comparison.purges.map(([args, only]) => {
    const envFlag = only === undefined ? [] : ["--env", only];
    return ["cachewright", "purge", ...args, ...policyFlag, ...envFlag].map(shellWord).join(" ");
  });
  return { ...comparison, purge: [...new Set(commands)] };
}

/**
 * The same, with each change's share of a log's requests.
 *
 * @example
 * const { changes } = await diff("old.yaml", "policies/site.yaml", { traffic: "access.log.gz" });
 */
export function diff(old: OldPolicy, next: PolicyInput, options: LoadOptions & TrafficOptions): Promise<DiffResult>;
/**
 * Finds the requests that two policies treat differently, as `cachewright diff --json` does. Without `env` it
 * compares the base policies and then each environment.
 *
 * @throws PolicyError when one of them does not compile.
 * @example
 * const { changes } = diff({ base: "main" }, "policies/site.yaml");
 * const dangerous = changes.filter(({ risk }) => risk === "high");
 */
export function diff(old: OldPolicy, next: PolicyInput, options?: LoadOptions): DiffResult;
export function diff(
  old: OldPolicy,
  next: PolicyInput,
  { traffic, onNotice, ...options }: LoadOptions & Partial<TrafficOptions> = {},
): DiffResult | Promise<DiffResult> {
  const withoutTraffic = (): DiffResult => {
    const { changes, notes, purge } = compare(old, next, options);
    return { changes, notes, purge };
  };
  if (!traffic) return withoutTraffic();
  return import("./traffic-share.js").then(async ({ withTrafficShares }) => {
    const result = withoutTraffic();
    const log = { traffic: pathFrom(options.baseDir, traffic), onNotice };
    return { ...result, changes: await withTrafficShares(result.changes, log) };
  });
}
