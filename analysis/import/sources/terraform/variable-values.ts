/** The values that Terraform would give the variables of a root module. */
import { basename } from "node:path";
import type { FoundRules } from "../found-rules.js";
import { NO_NAMES, valueIn } from "./evaluation.js";
import { jsonData } from "./json-syntax.js";
import { type File, filesIn, isJson, type ModuleFiles, textOf } from "./module-files.js";
import { parseBodies, parseTemplates, type Text } from "./native-syntax.js";
import { type HclExpression, literal } from "./syntax.js";

interface Variables {
  values: Map<string, HclExpression>;
  notes: FoundRules["notes"];
}

/** From the environment, a value is its text unless the variable is a collection. */
function fromEnvironment({ blocks }: ModuleFiles): [string, HclExpression][] {
  return blocks.flatMap(({ type, labels: [name = ""], attributes }): [string, HclExpression][] => {
    const where = `TF_VAR_${name}`;
    const text = process.env[where];
    if (type !== "variable" || text === undefined) return [];
    if (attributes.get("type")?.kind !== "call") return [[name, literal(text, where)]];
    return parseTemplates([{ name: where, text: `\${${text}}` }]).map((expression) => [name, expression]);
  });
}

function assignments(files: Text[]): Map<string, HclExpression>[] {
  const native = files.filter(({ name }) => !isJson(name));
  const bodies = parseBodies(native);
  return files.map(
    (file) =>
      bodies[native.indexOf(file)]?.().attributes ??
      new Map(Object.entries(jsonData(file)).map(([name, value]) => [name, literal(value, file.name)])),
  );
}

/** Later ones win: the environment, `terraform.tfvars`, each `*.auto.tfvars`, and the files that were given. */
export function variableValues(module: ModuleFiles, given: Text[]): Variables {
  const beside = module.folder ? filesIn(module.folder) : [];
  const named = (pattern: RegExp): File[] => beside.filter(({ path }) => pattern.test(basename(path)));
  const automatic = [...named(/^terraform\.tfvars(\.json)?$/), ...named(/\.auto\.tfvars(\.json)?$/)];
  const values = new Map<string, HclExpression>();
  const notes: Variables["notes"] = [];
  const all = assignments([...automatic.map(textOf), ...given]);
  const chosen = new Set(all.slice(automatic.length).flatMap((file) => [...file.keys()]));
  const shown = (expression: HclExpression): string => JSON.stringify(valueIn(expression, NO_NAMES));
  for (const [name, expression] of all.flatMap((file) => [...file])) {
    const before = values.get(name);
    if (before && !chosen.has(name) && shown(before) !== shown(expression))
      notes.push({
        source: expression.where,
        message: `${name} is also set at ${before.where}. As in Terraform this one wins, unless the other is given to import.`,
      });
    values.set(name, expression);
  }
  for (const file of given.length ? [] : named(/\.tfvars(\.json)?$/))
    if (!automatic.includes(file))
      notes.push({
        source: file.name,
        message: "It was not read. Give it to import too, if Terraform is run with it.",
      });
  return { values: new Map([...fromEnvironment(module), ...values]), notes };
}
