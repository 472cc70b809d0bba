/** The rules in the text of a JSON or YAML file. */
import { LineCounter, parseAllDocuments, type Tags } from "yaml";
import { parseJson } from "../../../policies/loading/input-file.js";
import { InputError } from "../../../policies/schema/problems.js";
import type { FoundRules } from "./found-rules.js";
import { Unknown, UnknownError } from "./unknown.js";

/** Enough for an anchor that every rule uses, and too few for aliases of aliases to fill the memory. */
const MAX_ALIASES = 10_000;

export function parseYaml(text: string, name: string, customTags: Tags = []): unknown {
  const lineCounter = new LineCounter();
  const options = { merge: true, customTags, lineCounter, prettyErrors: false, logLevel: "error" } as const;
  const documents = parseAllDocuments(text, options);
  const all = documents.map((document): unknown => {
    const [syntaxError] = document.errors;
    const where = syntaxError ? `${name}:${lineCounter.linePos(syntaxError.pos[0]).line}` : name;
    try {
      if (syntaxError) throw syntaxError;
      return document.toJS({ maxAliasCount: MAX_ALIASES });
    } catch (error) {
      throw new InputError(`${where}  This is not valid YAML: ${(error as Error).message}.`);
    }
  });
  return all.length > 1 ? all.filter((data) => data !== null) : all[0];
}

export function parseDocument(text: string, name: string): unknown {
  const isJson = /\.(json|tfstate)$/i.test(name) || (/^\s*[[{]/.test(text) && !/\.ya?ml$/i.test(name));
  return isJson ? parseJson(text, name) : parseYaml(text, name);
}

/** A file that some tool fills in, as Pulumi's YAML and Ansible's are, does not yet say what a rule matches. */
export function refusePlaceholders({ cache, page }: FoundRules, text: string, name: string): void {
  const conditions = [
    ...cache.filter(({ action }) => action === "set_cache_settings").map(({ expression }) => expression),
    ...page.map(({ target }) => target),
  ];
  const [placeholder] = /\$\{[\w.:-]+\}|\{\{ *[\w.][^{}]*\}\}/.exec(conditions.join("\n")) ?? [];
  if (!placeholder) return;
  const line = text.slice(0, Math.max(0, text.indexOf(placeholder))).split("\n").length;
  throw new UnknownError(new Unknown(`${name}:${line}`, placeholder, "is a placeholder that another tool fills in"));
}
