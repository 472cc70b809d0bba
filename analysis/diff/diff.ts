/** What the commands that compare two policies share. */

import { DEFAULT_POLICY } from "../../cli/command.js";
import { shellWord } from "../../cli/terminal.js";
import type { PolicyOptions } from "../../compiler/stack-files.js";
import { inspectPolicy } from "../../policies/loading/load.js";
import { InputError } from "../../policies/schema/problems.js";
import { type Comparison, comparePolicies } from "./comparison.js";
import type { DiffReport } from "./formats.js";
import { policyAt } from "./git-revision.js";

export interface CompareOptions extends PolicyOptions {
  base?: string;
}

/** `OLD NEW`; or `OLD`, or `--base REF`, against the policy. */
export function compare(
  old: string | undefined,
  next: string | undefined,
  options: CompareOptions,
): Comparison & DiffReport {
  const { base, env } = options;
  if (base === undefined ? old === undefined : next !== undefined) {
    throw new InputError(
      "Give two files, as in `cachewright diff old.yaml new.yaml`, or a git revision, as in `cachewright diff --base main`.",
    );
  }
  const file = (base === undefined ? next : old) ?? options.policy;
  const loaded = inspectPolicy(file);
  const comparison = comparePolicies(
    base === undefined ? inspectPolicy(old as string) : policyAt(base, file),
    loaded,
    env,
  );
  const commands = comparison.changes.flatMap(({ purge, env: only = env }) => {
    if (!purge) return [];
    const words = [
      "cachewright",
      "purge",
      ...purge,
      ...(file === DEFAULT_POLICY ? [] : ["--policy", file]),
      ...(only === undefined ? [] : ["--env", only]),
    ];
    return words.map(shellWord).join(" ");
  });
  return { ...comparison, purge: [...new Set(commands)] };
}
