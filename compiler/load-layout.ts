import type { LoadOptions } from "../policies/loading/layers.js";
import { inspectPolicy, type LoadedPolicy, type PolicyInput } from "../policies/loading/load.js";
import { located, PolicyError } from "../policies/schema/problems.js";
import { type Layout, layOut } from "./compile.js";
import type { Owner } from "./names.js";

export interface LoadedLayout extends Layout {
  loaded: LoadedPolicy;
}

export function layOutLoaded(loaded: LoadedPolicy, owner?: Owner): LoadedLayout {
  const layout = layOut(loaded.policy, owner);
  const problems = [...loaded.problems, ...located(loaded.locate, layout.findings)];
  if (problems.length) throw new PolicyError(problems);
  return { ...layout, loaded };
}

/** Reads and lays out a policy, and reports the faults of both steps at once. */
export const loadLayout = (input: PolicyInput, options: LoadOptions = {}, owner?: Owner): LoadedLayout =>
  layOutLoaded(inspectPolicy(input, options), owner);
