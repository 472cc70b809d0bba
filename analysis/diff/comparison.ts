/** Two policy files compared, in one environment or in all. */

import type { Layout } from "../../compiler/compile.js";
import { layOutLoaded } from "../../compiler/load-layout.js";
import { getOrAdd } from "../../policies/decision/memo.js";
import type { Policy } from "../../policies/decision/policy.js";
import { fillDefaults } from "../../policies/loading/defaults.js";
import type { LoadedPolicy } from "../../policies/loading/load.js";
import { located, PolicyError } from "../../policies/schema/problems.js";
import { TooComplex } from "../solver/budget.js";
import { tooComplexFinding } from "../solver/complexity-finding.js";
import { type Change, type ReportedChange, scoped, scopesOf } from "./change.js";
import type { PolicyVersion } from "./change-list.js";
import { changesBetween } from "./changes.js";
import { inEnvironments } from "./formats.js";
import { formerHooksDigest, hooksDigest } from "./hooks-digest.js";
import { notesOf } from "./notes.js";
import { byRisk } from "./risk.js";

export interface Comparison {
  changes: ReportedChange[];
  /** What changes besides the treatment of requests. */
  notes: string[];
  /** The arguments for each `cachewright purge`, and its environment. */
  purges: [args: string[], env: string | undefined][];
  /** The new policy, in the environment asked for or else the first that can be deployed. */
  layout: Layout;
  /** Missing when the policy is new. */
  oldPolicy?: Policy;
}

export interface FormerPolicy extends LoadedPolicy {
  /** From each module of hooks to its digest, where the files on disk are from another revision. */
  hooksDigests?: Map<string, string>;
}

const NOTHING: PolicyVersion = { policy: fillDefaults({}), rulesets: {}, workerRoutes: [], omissions: [] };

/** Undefined where the file has nothing to deploy in that environment. */
function inEnvironment(loaded: LoadedPolicy | undefined, env: string | undefined): Layout | undefined {
  if (!loaded) return undefined;
  const listed = loaded.environments;
  if (env === undefined ? listed.length && !loaded.policy.hosts.length : listed.length && !listed.includes(env))
    return undefined;
  return layOutLoaded(env === undefined ? loaded : loaded.inEnvironment(env));
}

function versionOf(layout: Layout, digestOf: (file: string) => string): PolicyVersion {
  const { policy, workerRoutes } = layout;
  const { hooks } = policy.worker;
  return hooks && workerRoutes.length ? { ...layout, policy: { ...policy, hooksDigest: digestOf(hooks) } } : layout;
}

/** What one environment adds to a comparison. */
interface EnvironmentDiff {
  env: string | undefined;
  changes: Change[];
  notes: string[];
}

/** A change that several environments have is reported once, with the example of the first. */
function unitedChanges(findings: EnvironmentDiff[], namesThem: boolean): ReportedChange[] {
  const united = new Map<string, ReportedChange>();
  for (const { env, changes } of findings) {
    for (const change of changes) {
      const id = JSON.stringify([change.risk, change.summary, change.before.route, change.after.route]);
      const known = united.get(id);
      const reported = known ?? {
        ...change,
        ...(namesThem && { environments: [], ...(env !== undefined && { env }) }),
      };
      if (known && known.example !== change.example) scoped(known, ...scopesOf(change));
      if (env !== undefined && !reported.environments?.includes(env)) reported.environments?.push(env);
      united.set(id, reported);
    }
  }
  return [...united.values()].sort(byRisk);
}

/** A note names its environments only where others lack it. */
function unitedNotes(findings: EnvironmentDiff[]): string[] {
  const named = findings.filter(({ env }) => env !== undefined);
  return [...new Set(findings.flatMap(({ notes }) => notes))].map((note) => {
    const reached = named.filter(({ notes }) => notes.includes(note)).map(({ env }) => env as string);
    return reached.length === named.length ? note : inEnvironments(reached) + note;
  });
}

/** A stack always deploys an environment. So the base policy needs a purge only for what none of them has. */
function purgesOf(findings: EnvironmentDiff[]): Comparison["purges"] {
  const named = findings.flatMap(({ env, changes }) => (env === undefined ? [] : changes));
  const inSome = new Set(named.map(({ summary }) => summary));
  return findings.flatMap(({ env, changes }) =>
    changes.flatMap(({ purge, summary }): Comparison["purges"] =>
      purge && (env !== undefined || !inSome.has(summary)) ? [[purge, env]] : [],
    ),
  );
}

/** Without an environment it compares the base policies and then each environment, so that no change is missed. */
export function comparePolicies(old: FormerPolicy | undefined, next: LoadedPolicy, env?: string): Comparison {
  const asked = env === undefined ? undefined : layOutLoaded(next.inEnvironment(env));
  const names =
    env === undefined ? [undefined, ...new Set([...(old?.environments ?? []), ...next.environments])] : [env];
  const pairs = names.map((name) => ({
    name,
    before: inEnvironment(old, name),
    after: asked ?? inEnvironment(next, name),
  }));
  const known = new Map<string, Omit<EnvironmentDiff, "env">>();
  function compared(before: Layout | undefined, after: Layout): Omit<EnvironmentDiff, "env"> {
    const id = JSON.stringify([before?.policy, after.policy]);
    const was = before ? versionOf(before, (file) => old?.hooksDigests?.get(file) ?? formerHooksDigest(file)) : NOTHING;
    try {
      return getOrAdd(known, id, () => ({
        changes: changesBetween(was, versionOf(after, hooksDigest)),
        notes: notesOf(before, after),
      }));
    } catch (error) {
      if (!(error instanceof TooComplex)) throw error;
      const finding = tooComplexFinding(error, after.policy, was.policy);
      throw new PolicyError(located(next.locate, [finding]));
    }
  }
  const findings = pairs.flatMap(({ name, before, after }) => (after ? { env: name, ...compared(before, after) } : []));
  const gone = pairs
    .filter(({ before, after }) => before && !after)
    .map(
      ({ name }) =>
        `${name === undefined ? "The policy without an environment" : `The environment ${name}`} is removed.`,
    );
  const main = pairs.find(({ after }) => after);
  return {
    changes: unitedChanges(findings, names.length > 1),
    notes: [...gone, ...unitedNotes(findings)],
    purges: purgesOf(findings),
    layout: main?.after ?? layOutLoaded(next),
    oldPolicy: main?.before?.policy,
  };
}
