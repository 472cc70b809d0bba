/** The files of one module, parsed. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { readText, unreadable } from "../../../../policies/loading/text-file.js";
import { InputError } from "../../../../policies/schema/problems.js";
import { jsonBody } from "./json-syntax.js";
import { parseBodies, type Text } from "./native-syntax.js";
import type { Block, HclBody } from "./syntax.js";

export interface File {
  path: string;
  name: string;
}

export interface ModuleFiles {
  /** Standard input has none. */
  folder?: File;
  /** With the overrides applied. */
  blocks: (Block & { path: string })[];
  /** Why a file that can hold no rules was not read. What it declares is then missing. */
  parseError?: string;
}

const MAX_BYTES = 8 * 2 ** 20;
const OVERRIDE = /(^|[_/\\])override\.tf(\.json)?$/;
const MAY_HOLD_RULES = /cloudflare_(ruleset|page_rule)|^\s*"?module\b/m;

export const isConfiguration = (name: string): boolean => /\.tf(\.json)?$/i.test(name);
export const isVariables = (name: string): boolean => /\.tfvars(\.json|\.example|\.sample)?$/i.test(name);
export const isJson = (name: string): boolean => /\.json$/i.test(name);

export const textOf = ({ path, name }: File): File & Text => ({ path, name, text: readText(path, name, MAX_BYTES) });

/** In Terraform's order, and without the hidden files that editors leave. */
export function filesIn(folder: File): File[] {
  try {
    return readdirSync(folder.path, { withFileTypes: true })
      .flatMap((entry) => (entry.isDirectory() || entry.name.startsWith(".") ? [] : entry.name))
      .sort()
      .map((name) => ({ path: join(folder.path, name), name: join(folder.name, name) }));
  } catch (error) {
    throw unreadable(folder.name, error);
  }
}

const address = ({ type, labels }: Block): string => [type, ...labels].join(".");
const kindOf = ({ type, labels }: Block): string | undefined => (type === "dynamic" ? labels[0] : type);

function override(base: HclBody, { attributes, blocks }: HclBody): void {
  const replaced = new Set(blocks.map(kindOf));
  base.attributes = new Map([...base.attributes, ...attributes]);
  base.blocks = [...base.blocks.filter((block) => !replaced.has(kindOf(block))), ...blocks];
}

/** An error in a file stops the import if it is wanted and may hold rules, or could change those of another. */
export function moduleFiles(files: (File & Text)[], folder?: File, wanted?: Set<string>): ModuleFiles {
  const native = files.filter(({ path }) => !isJson(path));
  const bodies = parseBodies(native);
  const module: ModuleFiles = { folder, blocks: [] };
  const isOverride = ({ path }: File): number => Number(OVERRIDE.test(path));
  for (const file of files.toSorted((a, b) => isOverride(a) - isOverride(b))) {
    try {
      for (const block of (bodies[native.indexOf(file)]?.() ?? jsonBody(file)).blocks) {
        const base =
          isOverride(file) &&
          block.type !== "locals" &&
          module.blocks.find((other) => address(other) === address(block));
        if (base) override(base, block);
        else module.blocks.push({ ...block, path: file.path });
      }
    } catch (error) {
      const matters = isOverride(file) || (wanted ? wanted.has(file.path) : MAY_HOLD_RULES.test(file.text));
      if (matters || !(error instanceof InputError)) throw error;
      module.parseError ??= error.message;
    }
  }
  return module;
}

export function readModule(folder: File, wanted?: Set<string>): ModuleFiles {
  const files = filesIn(folder).filter(({ path }) => isConfiguration(path));
  return moduleFiles(files.map(textOf), folder, wanted);
}
