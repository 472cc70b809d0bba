import { existsSync, readdirSync } from "node:fs";
import { dirname, isAbsolute, join, relative, resolve } from "node:path";
import type { PolicyDefinition } from "../schema/definition.js";
import { didYouMean, InputError, PolicyError, type Problem } from "../schema/problems.js";
import { moduleSource } from "./module-source.js";
import { packageRoot } from "./package-root.js";
import { objectSource, type PolicySource } from "./source.js";
import { readText } from "./text-file.js";
import { type Validated, validate } from "./validate.js";
import { yamlSource } from "./yaml-source.js";

export const MAX_POLICY_BYTES = 2 * 2 ** 20;
const MAX_DEPTH = 16;
const PRESETS = join(packageRoot, "policies/presets");

export interface LoadOptions {
  /** Where relative paths start. The working directory by default. */
  baseDir?: string;
  /** Reads a file's text in place of the file system, given its absolute path and its name in messages. */
  read?: (file: string, name: string) => string;
  /** The environment to lay over the policy. Without one, the policy is read as it stands. */
  env?: string;
}

export interface Layer extends Validated {
  source: PolicySource;
  isPreset: boolean;
}

export interface Layers {
  /** What is extended comes before what extends it. */
  layers: Layer[];
  /** Why an extended file could not be read. */
  problems: Problem[];
  /** Every file that was asked for, to watch. */
  files: string[];
}

export const presetNames = (): string[] =>
  existsSync(PRESETS) ? readdirSync(PRESETS).map((file) => file.replace(/\.yaml$/, "")) : [];

function extendedFile(reference: string, folder: string): string {
  if (/[./\\]/.test(reference)) return resolve(folder, reference.replaceAll("\\", "/"));
  const names = presetNames();
  if (names.includes(reference)) return join(PRESETS, `${reference}.yaml`);
  const known = names.length ? ` The presets are ${names.join(", ")}.` : "";
  throw new InputError(
    `There is no preset named ${reference}.${didYouMean(reference, names) || known} For a file, write ./${reference}.yaml.`,
  );
}

/** A module's path starts at the file that names it, which merging would forget. */
function findHooks({ file, source }: Layer, folder: string, { files, problems }: Layers, onDisk: boolean): void {
  const parts = Object.entries(file.environments ?? {}).map(([name, part]) => ({ at: ["environments", name], part }));
  for (const {
    at,
    part: { worker },
  } of [{ at: [], part: file }, ...parts]) {
    if (!worker?.hooks) continue;
    const { location } = source.find([...at, "worker", "hooks"]);
    const message = `worker.hooks names ${worker.hooks}, which is not there. Its path starts at this file's folder.`;
    worker.hooks = resolve(folder, worker.hooks.replaceAll("\\", "/"));
    files.push(worker.hooks);
    if (onDisk && !existsSync(worker.hooks)) problems.push({ ...location, message });
  }
}

/** Reads a policy and all that it extends, each file once. */
export function readLayers(input: string | PolicyDefinition, options: LoadOptions): Layers {
  const { baseDir = process.cwd(), read = (file, name) => readText(file, name, MAX_POLICY_BYTES) } = options;
  const result: Layers = { layers: [], problems: [], files: [] };
  const nameOf = (file: string): string => {
    const name = relative(baseDir, file);
    return name.startsWith("..") || isAbsolute(name) ? file : name;
  };

  function open(file: string): PolicySource {
    result.files.push(file);
    const name = nameOf(file);
    const text = read(file, name);
    const source = /\.[cm]?[jt]s$/i.test(file) ? moduleSource(text, file, name) : yamlSource(text, name);
    result.files.push(...(source.imports ?? []));
    return source;
  }

  function add(source: PolicySource, folder: string, chain: string[]): void {
    const layer = { source, isPreset: folder === PRESETS, ...validate(source) };
    layer.file.extends?.forEach((reference, index) => {
      try {
        const file = extendedFile(reference, folder);
        if (chain.includes(file)) {
          throw new InputError(`It leads in a circle: ${[...chain, file].map(nameOf).join(" -> ")}. Remove one step.`);
        }
        if (chain.length >= MAX_DEPTH) throw new InputError(`It goes more than ${MAX_DEPTH} files deep. Merge some.`);
        if (!result.files.includes(file)) add(open(file), dirname(file), [...chain, file]);
      } catch (error) {
        const { location } = source.find(["extends", index]);
        if (error instanceof PolicyError) result.problems.push(...error.problems);
        else if (error instanceof InputError)
          result.problems.push({ ...location, message: `extends: ${error.message}` });
        else throw error;
      }
    });
    // A policy that is read from git may name a module that has moved since.
    findHooks(layer, folder, result, !options.read);
    result.layers.push(layer);
  }

  if (typeof input === "string") {
    const file = resolve(baseDir, input);
    add(open(file), dirname(file), [file]);
  } else {
    add(objectSource(input), baseDir, []);
  }
  return result;
}
