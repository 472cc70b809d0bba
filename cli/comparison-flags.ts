import type { Command } from "commander";
import type { OldPolicy } from "../analysis/diff/diff.js";
import { InputError } from "../policies/schema/problems.js";
import { type PolicyFlags, withPolicy } from "./command.js";

export interface ComparisonFlags extends PolicyFlags {
  base?: string;
  traffic?: string;
}

export const withComparison = (command: Command): Command =>
  withPolicy(command)
    .option("--base <ref>", "compare with the policy at this git revision")
    .option("--traffic <log>", "an access log, to measure the effect on real traffic");

/** `OLD NEW`; or `OLD`, or `--base REF`, against the policy. */
export function sidesOf(
  first: string | undefined,
  second: string | undefined,
  { base, policy }: ComparisonFlags,
): [old: OldPolicy, next: string] {
  if (base === undefined && first !== undefined) return [first, second ?? policy];
  if (base !== undefined && second === undefined) return [{ base }, first ?? policy];
  throw new InputError(
    "Give two files, as in `cachewright diff old.yaml new.yaml`, or a git revision, as in `cachewright diff --base main`.",
  );
}
