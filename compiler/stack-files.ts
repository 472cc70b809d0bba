/** What the Pulumi project around a policy says of its stack, read without Pulumi. */
import { dirname, join, resolve } from "node:path";
import { parse } from "yaml";
import type { LoadOptions } from "../policies/loading/layers.js";
import { inspectGiven, type PolicyInput } from "../policies/loading/load.js";
import { readText } from "../policies/loading/text-file.js";
import { LOCAL_OWNER } from "./compile.js";
import { type LoadedLayout, layOutLoaded } from "./load-layout.js";
import type { Owner } from "./names.js";
import { findProjectFile } from "./project-file.js";

export interface StackOptions extends LoadOptions {
  policy: PolicyInput;
  /** The Pulumi stack and component, where they are not the environment and `site`. */
  stack?: string;
  component?: string;
}

/** The Pulumi project that the policy lies in, or one of its stack files. */
function pulumiFile(
  { policy, baseDir = "." }: StackOptions,
  stack?: string,
): { name?: string; config?: Record<string, unknown> } | undefined {
  const project = findProjectFile(typeof policy === "string" ? dirname(resolve(baseDir, policy)) : resolve(baseDir));
  if (!project) return undefined;
  const file = stack === undefined ? project : join(dirname(project), `Pulumi.${stack}.yaml`);
  try {
    return parse(readText(file, file, 2 ** 20));
  } catch {
    // Pulumi reports a broken or missing file better, and here it only supplies defaults.
    return undefined;
  }
}

/** The names that the stack gives. */
export const ownerFor = (options: StackOptions): Owner => ({
  project: String(pulumiFile(options)?.name ?? LOCAL_OWNER.project),
  stack: options.stack ?? options.env ?? LOCAL_OWNER.stack,
  name: options.component ?? LOCAL_OWNER.name,
});

/** A setting in the stack's file, unless it is a secret. */
export function stackSetting(options: StackOptions, key: string): string | undefined {
  const { project, stack } = ownerFor(options);
  const config = pulumiFile(options, stack)?.config;
  const value = config?.[`${project}:${key}`] ?? config?.[key];
  return typeof value === "string" ? value : undefined;
}

export const layoutFor = (options: StackOptions): LoadedLayout =>
  layOutLoaded(inspectGiven(options.policy, options), ownerFor(options));
