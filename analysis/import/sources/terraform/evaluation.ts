/** The values of expressions and of blocks. */
import { resolve } from "node:path";
import { readInputFile } from "../../../../policies/loading/input-file.js";
import { InputError } from "../../../../policies/schema/problems.js";
import { known, Unknown, UnknownError, whollyKnown } from "../unknown.js";
import { FUNCTIONS } from "./functions.js";
import { parseTemplates } from "./native-syntax.js";
import type { Block, HclBody, HclExpression, Loop } from "./syntax.js";
import {
  EvaluationError,
  fail,
  flag,
  list,
  map,
  pairs,
  partOf,
  text,
  Unsupported,
  type Value,
  type ValueMap,
} from "./values.js";

export interface NameScope {
  value(name: string, where: string): Value;
  /** Where `file` starts from. Standard input has no folder. */
  folder?: string;
}

export const NO_NAMES: NameScope = { value: (name) => fail(`${name} cannot be used here`) };

export const withNames = (scope: NameScope, names: ValueMap): NameScope => ({
  ...scope,
  value: (name, where) => (Object.hasOwn(names, name) ? (names[name] as Value) : scope.value(name, where)),
});

const iterations = ({ keyName = "", valueName, over }: Loop, scope: NameScope): NameScope[] =>
  pairs(evaluate(over, scope)).map(([key, value]) => withNames(scope, { [keyName]: key, [valueName]: value }));

function looped(loop: HclExpression & { kind: "for" }, scope: NameScope): Value {
  const { key, value, test, grouped } = loop;
  const kept = iterations(loop, scope).filter((iteration) => !test || flag(evaluate(test, iteration)));
  if (!key) return kept.map((iteration) => evaluate(value, iteration));
  const groups = new Map<string, Value[]>();
  for (const iteration of kept) {
    const name = text(evaluate(key, iteration));
    if (groups.has(name) && !grouped) fail(`the key "${name}" comes twice`);
    groups.set(name, [...(groups.get(name) ?? []), evaluate(value, iteration)]);
  }
  return Object.fromEntries([...groups].map(([name, items]) => [name, grouped ? items : (items[0] as Value)]));
}

function attempt(expression: HclExpression, scope: NameScope): Value | undefined {
  try {
    return evaluate(expression, scope);
  } catch (error) {
    if (error instanceof EvaluationError) return undefined;
    throw error;
  }
}

/** A missing file may exist where Terraform runs, so `try` must not catch that. */
function fileValue(name: string, [path, names]: Value[], { folder }: NameScope, where: string): Value {
  if (folder === undefined) throw new Unsupported(`${name} on standard input`);
  const file = resolve(folder, text(path));
  const given = name === "file" ? undefined : map(names);
  try {
    const content = readInputFile(file);
    if (!given) return content;
    const [template] = parseTemplates([{ name: file, text: content }]) as [HclExpression];
    return evaluate(template, withNames({ ...NO_NAMES, folder }, given));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return new Unknown(where, name, `fails: ${error.message.replace(/\.( Check .*)?$/, "")}`, "Fix that");
  }
}

function called({ name, args, spread, where }: HclExpression & { kind: "call" }, scope: NameScope): Value {
  if (name === "try") {
    for (const arg of args) {
      const value = attempt(arg, scope);
      if (value !== undefined) return value;
    }
    fail("every argument of try fails");
  }
  if (name === "can" && args[0]) return whollyKnown(attempt(args[0], scope)) !== undefined;
  const values = args.map((arg) => evaluate(arg, scope));
  if (spread) values.push(...list(values.pop()));
  if (name === "file" || name === "templatefile") return fileValue(name, values, scope, where);
  const run = Object.hasOwn(FUNCTIONS, name) && FUNCTIONS[name];
  if (!run) throw new Unsupported(`the function ${name}`);
  return values.length < run.length ? fail(`${name} has too few arguments`) : run(...values);
}

function computed(expression: HclExpression, scope: NameScope): Value {
  const of = (part: HclExpression): Value => evaluate(part, scope);
  switch (expression.kind) {
    case "literal":
      return expression.value;
    case "name":
      return scope.value(expression.name, expression.where);
    case "template":
      return expression.parts.map((part) => text(of(part))).join("");
    case "tuple":
      return expression.items.map(of);
    case "object":
      return Object.fromEntries(expression.entries.map(([key, value]) => [text(of(key)), of(value)]));
    case "part":
      return partOf(of(expression.of), of(expression.key), expression.where);
    case "choice":
      return of(flag(of(expression.test)) ? expression.yes : expression.no);
    case "for":
      return looped(expression, scope);
    case "call":
      return called(expression, scope);
  }
}

/** What depends on an unknown value is unknown for the same reason. */
function carrying(where: string, compute: () => Value): Value {
  try {
    return compute();
  } catch (error) {
    if (error instanceof UnknownError) {
      const { unknown } = error;
      return new Unknown(unknown.where, unknown.name, unknown.why, unknown.remedy);
    }
    if (error instanceof Unsupported)
      return new Unknown(where, "This", `uses ${error.message}, which import does not support`);
    if (error instanceof RangeError) return new Unknown(where, "This", "is too large to evaluate");
    if (error instanceof EvaluationError) error.where ??= where;
    throw error;
  }
}

export const evaluate = (expression: HclExpression, scope: NameScope): Value =>
  carrying(expression.where, () => computed(expression, scope));

/** An error becomes an unknown value, so that it stops the import only if caching depends on it. */
export function contained(where: string, compute: () => Value): Value {
  try {
    return carrying(where, compute);
  } catch (error) {
    if (!(error instanceof EvaluationError)) throw error;
    return new Unknown(error.where ?? where, "This", `cannot be evaluated: ${error.message}`, "Fix that");
  }
}

export const valueIn = (expression: HclExpression, scope: NameScope): Value =>
  contained(expression.where, () => evaluate(expression, scope));

/** Undefined where the attribute is not set. */
export function attributeIn(attributes: HclBody["attributes"], name: string, scope: NameScope): Value | undefined {
  const expression = attributes.get(name);
  return expression && valueIn(expression, scope);
}

function expanded(block: Block, scope: NameScope): Value[] {
  if (block.type !== "dynamic") return [bodyValue(block, scope)];
  const { attributes, blocks, labels } = block;
  const iterator = attributes.get("iterator");
  const name = iterator?.kind === "name" ? iterator.name : iterator ? text(evaluate(iterator, scope)) : labels[0];
  const content = blocks.find(({ type }) => type === "content") ?? fail("the dynamic block has no content");
  return pairs(evaluate(attributes.get("for_each") ?? fail("the dynamic block has no for_each"), scope)).map(
    ([key, value]) => bodyValue(content, withNames(scope, { [String(name)]: { key, value } })),
  );
}

/** Blocks of one type become a list, in their order, as they do in Terraform's state. */
export function bodyValue({ attributes, blocks }: HclBody, scope: NameScope): ValueMap {
  const values = new Map([...attributes].map(([name, expression]) => [name, valueIn(expression, scope)]));
  for (const block of blocks) {
    const name = block.type === "dynamic" ? String(block.labels[0]) : block.type;
    const before = values.get(name) ?? [];
    const blocksSoFar = contained(block.where, () => [...[known(before)].flat(), ...expanded(block, scope)]);
    values.set(name, blocksSoFar);
  }
  return Object.fromEntries(values);
}
