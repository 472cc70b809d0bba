import { dirname, resolve } from "node:path";
import { parse } from "yaml";
import { LOCAL_OWNER } from "../infra/compile/compile.js";
import { type LoadedLayout, loadLayout } from "../infra/compile/load-layout.js";
import type { Owner } from "../infra/compile/names.js";
import { findProjectFile } from "../policies/model/project.js";
import { readText } from "../policies/model/text-file.js";

export interface PolicyOptions {
  policy: string;
  env?: string;
  json?: boolean;
}

function projectName(policy: string): string | undefined {
  const file = findProjectFile(dirname(resolve(policy)));
  try {
    return file && parse(readText(file, file, 2 ** 20))?.name;
  } catch {
    // Pulumi reports a broken project file better, and here it only decides names.
    return undefined;
  }
}

/** The names that the stack of this environment would give, if its component is called `site`. */
export const ownerFor = ({ policy, env }: PolicyOptions): Owner => ({
  ...LOCAL_OWNER,
  project: String(projectName(policy) ?? LOCAL_OWNER.project),
  stack: env ?? LOCAL_OWNER.stack,
});

export const layoutFor = (options: PolicyOptions): LoadedLayout =>
  loadLayout(options.policy, { env: options.env }, ownerFor(options));
