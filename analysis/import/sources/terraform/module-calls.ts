/** Finds the files of the modules that a configuration calls. */
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { isObject } from "../unknown.js";
import { attributeIn, NO_NAMES } from "./evaluation.js";
import { jsonData } from "./json-syntax.js";
import { type File, type ModuleFiles, readModule, textOf } from "./module-files.js";
import type { EvaluationContext } from "./module-instance.js";
import type { Block } from "./syntax.js";

export function sourceOf({ attributes }: Block): string {
  const source = attributeIn(attributes, "source", NO_NAMES);
  return typeof source === "string" ? source : "";
}

const below = ({ path, name }: File, rest: string): File => ({ path: resolve(path, rest), name: join(name, rest) });

/** `terraform init` lists where it has put each module. */
function downloaded(root: File, key: string): File | undefined {
  const index = below(root, ".terraform/modules/modules.json");
  const { Modules } = existsSync(index.path) ? jsonData(textOf(index)) : { Modules: [] };
  const entry = [Modules].flat().find((item) => isObject(item) && item.Key === key);
  return isObject(entry) && typeof entry.Dir === "string" ? below(root, entry.Dir) : undefined;
}

export function moduleFinder(root: ModuleFiles): EvaluationContext["called"] {
  const read = new Map<string, ModuleFiles>();
  return (block, caller, key) => {
    if (!root.folder || !caller.folder) return undefined;
    const source = sourceOf(block);
    const folder = /^\.\.?([/\\]|$)/.test(source) ? below(caller.folder, source) : downloaded(root.folder, key);
    if (!folder || !existsSync(folder.path)) return undefined;
    if (!read.has(folder.path)) read.set(folder.path, readModule(folder));
    return read.get(folder.path);
  };
}
