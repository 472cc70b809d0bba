/** From a `.tf.json` file to syntax. */
import { parseJson } from "../../../../policies/loading/input-file.js";
import { isObject } from "../unknown.js";
import { refuseDeepNesting } from "../wrapped-rules.js";
import { parseTemplates, type Text } from "./native-syntax.js";
import { type Block, type HclBody, type HclExpression, literal } from "./syntax.js";
import type { Value } from "./values.js";

const LABELS = new Map(
  Object.entries({ resource: 2, data: 2, module: 1, variable: 1, output: 1, locals: 0, terraform: 0 }),
);

const hasDynamic = (data: unknown): boolean =>
  typeof data === "object" && !!data && ("dynamic" in data || Object.values(data).some(hasDynamic));

const entriesOf = (data: object): [string, unknown][] => Object.entries(data).filter(([key]) => key !== "//");

export function jsonData({ name, text }: Text): Record<string, Value> {
  const data = parseJson(text, name);
  refuseDeepNesting(data, name);
  return isObject(data) ? (data as Record<string, Value>) : {};
}

export function jsonBody(file: Text): HclBody {
  const lineOf = (word: string): string => {
    const offset = file.text.indexOf(JSON.stringify(word));
    return offset < 0 ? file.name : `${file.name}:${file.text.slice(0, offset).split("\n").length}`;
  };
  // Filled in at the end, so that the parser is started once.
  const templates: (Text & { into: HclExpression })[] = [];

  function template(text: string, written: string): HclExpression {
    const into = literal(text, file.name);
    if (/[$%]\{/.test(text)) templates.push({ name: lineOf(written), text, into });
    return into;
  }

  function expression(data: unknown): HclExpression {
    const where = file.name;
    if (typeof data === "string") return template(data, data);
    if (Array.isArray(data)) return { kind: "tuple", items: data.map(expression), where };
    if (!isObject(data)) return literal(data as Value, where);
    return {
      kind: "object",
      entries: entriesOf(data).map(([key, part]) => [expression(key), expression(part)]),
      where,
    };
  }

  /** A block without `dynamic` in it evaluates to the same as an attribute, so no schema is needed. */
  function body(type: string, data: object): HclBody {
    const made: HclBody = { attributes: new Map(), blocks: [] };
    for (const [key, part] of entriesOf(data)) {
      const mayHoldBlocks = type === "resource" || !LABELS.has(type);
      if (type === "variable") {
        made.attributes.set(key, key === "type" ? template(`\${${part}}`, key) : literal(part as Value, file.name));
      } else if (mayHoldBlocks && key === "dynamic") {
        made.blocks.push(...blocks(key, part, 1));
      } else if (
        (mayHoldBlocks && hasDynamic(part)) ||
        /^(dynamic.content|terraform.required_providers)$/.test(`${type}.${key}`)
      ) {
        made.blocks.push(...blocks(key, part, 0));
      } else made.attributes.set(key, expression(part));
    }
    return made;
  }

  function blocks(type: string, data: unknown, count: number, labels: string[] = []): Block[] {
    if (Array.isArray(data)) return data.flatMap((item) => blocks(type, item, count, labels));
    if (!isObject(data)) return [];
    if (labels.length === count) return [{ type, labels, where: lineOf(labels.at(-1) ?? type), ...body(type, data) }];
    return entriesOf(data).flatMap(([label, part]) => blocks(type, part, count, [...labels, label]));
  }

  const top = entriesOf(jsonData(file)).flatMap(([type, data]) =>
    LABELS.has(type) ? blocks(type, data, LABELS.get(type) as number) : [],
  );
  for (const [index, parsed] of parseTemplates(templates).entries())
    Object.assign(templates[index]?.into ?? {}, parsed);
  return { attributes: new Map(), blocks: top };
}
