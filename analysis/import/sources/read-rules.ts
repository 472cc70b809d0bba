/** Reads rules from files as people keep them. */
import { statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { readInputFile } from "../../../policies/loading/input-file.js";
import { InputError } from "../../../policies/schema/problems.js";
import { parseDocument, refusePlaceholders } from "./documents.js";
import { type FoundRules, isEmpty, type Source, together } from "./found-rules.js";
import { type Configuration, configurationRules } from "./terraform/configuration.js";
import { type File, isConfiguration, isVariables, moduleFiles, readModule, textOf } from "./terraform/module-files.js";
import type { Text } from "./terraform/native-syntax.js";
import { isObject, USE_ZONE } from "./unknown.js";
import { isEmptyResponse, refuseDeepNesting, rulesIn } from "./wrapped-rules.js";

type TerraformInputs = Pick<Configuration, "hosts" | "variableFiles">;

const EMPTY = "It has no rules.";
const LOOKS_LIKE_HCL = /^[ \t]*(resource|variable|locals|module|terraform|provider)([ \t]+"?[\w-]+"?)*[ \t]*\{/m;

function someRules(found: FoundRules, sources: { name: string }[]): FoundRules {
  if (!isEmpty(found)) return found;
  const names = sources.map(({ name }) => name).join(", ");
  const reasons = found.notes.flatMap(({ source, message }) => (message === EMPTY ? [] : `\n${source}  ${message}`));
  throw new InputError(
    `There are no rules in ${names || "what was given"}. Give the files that hold Cache Rules or Page Rules, or ${USE_ZONE}.${reasons.join("")}`,
  );
}

function dataRules(data: unknown, name: string, notes: string[] = []): FoundRules {
  refuseDeepNesting(data, name);
  const noted = (messages: string[]): Partial<FoundRules> => ({
    notes: messages.map((message) => ({ source: name, message })),
  });
  // A zone may well have only one kind of rule, and an export of the other is then empty.
  if (isEmptyResponse(data)) return together([noted([...notes, EMPTY])]);
  return someRules(together([rulesIn(data, { where: name }), noted(notes)]), [{ name }]);
}

function textRules({ text, name }: Text, context: TerraformInputs): FoundRules {
  const terraform = (path: string): FoundRules => {
    const root = moduleFiles([{ path, name, text }], undefined, new Set([path]));
    return someRules(configurationRules({ root, ...context }), [{ name }]);
  };
  if (!/\.(json|ya?ml|tfstate)$/i.test(name) && LOOKS_LIKE_HCL.test(text)) return terraform("main.tf");
  const data = parseDocument(text, name);
  const types = isObject(data) && isObject(data.resource) ? Object.keys(data.resource) : [];
  if (types.some((type) => type.startsWith("cloudflare_"))) return terraform("main.tf.json");
  const found = dataRules(data, name);
  refusePlaceholders(found, text, name);
  return found;
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/** The Terraform module that a source is, or is a file of. */
function folderOf(source: Source): File | undefined {
  if (!("path" in source)) return undefined;
  if (isFolder(source.path)) return { path: resolve(source.path), name: source.name };
  return isConfiguration(source.path) ? { path: resolve(source.path, ".."), name: dirname(source.name) } : undefined;
}

/** The files of one folder are read together, so that `*.tf` gives what the folder gives. */
function folderRules(folder: File, given: File[], context: TerraformInputs): FoundRules {
  const isWhole = given.some(({ path }) => isFolder(path));
  if (!isWhole) for (const file of given) textOf(file);
  const wanted = isWhole ? undefined : new Set(given.map(({ path }) => resolve(path)));
  return someRules(configurationRules({ root: readModule(folder, wanted), wanted, ...context }), given);
}

/** @throws InputError for a source without rules, and for whatever caching depends on that cannot be evaluated. */
export function readRules(sources: Source[], { hosts = [] }: { hosts?: string[] } = {}): FoundRules {
  const variables = sources.filter((source) => "path" in source && isVariables(source.path)) as File[];
  const context: TerraformInputs = { hosts, variableFiles: variables.map(textOf) };
  const rest = sources.filter((source) => !variables.includes(source as File));
  const folders = rest.map(folderOf);
  const parts = rest.map((source, index): Partial<FoundRules> => {
    const folder = folders[index];
    if ("data" in source) return dataRules(source.data, source.name, source.notes);
    const { name } = source;
    if (!folder) return textRules({ name, text: "text" in source ? source.text : readInputFile(source.path) }, context);
    const given = rest.filter((_other, at) => folders[at]?.path === folder.path) as File[];
    return given[0] === source ? folderRules(folder, given, context) : {};
  });
  const found = someRules(together(parts), sources);
  return { ...found, page: found.page.toSorted((a, b) => (b.priority ?? 0) - (a.priority ?? 0)) };
}
