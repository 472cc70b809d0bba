/** A variable's type changes its value: it fills in optional attributes, and puts a set in order. */
import { mapValues, Unknown } from "../unknown.js";
import { contained, evaluate, NO_NAMES } from "./evaluation.js";
import type { HclExpression } from "./syntax.js";
import { fail, flag, list, map, number, setOf, text, type Value, type ValueMap } from "./values.js";

const PRIMITIVES = new Map<string, (value: Value) => Value>([
  ["string", text],
  ["number", number],
  ["bool", flag],
]);

function attribute(given: ValueMap, name: string, type: HclExpression): Value {
  const value = Object.hasOwn(given, name) ? given[name] : undefined;
  if (type.kind !== "call" || type.name !== "optional")
    return value === undefined ? fail(`the attribute "${name}" is required`) : converted(value, type);
  const [inner, fallback] = type.args;
  return converted(value ?? (fallback ? evaluate(fallback, NO_NAMES) : null), inner);
}

export function converted(value: Value, type?: HclExpression): Value {
  if (value === null || value instanceof Unknown) return value;
  if (type?.kind === "name") return PRIMITIVES.get(type.name)?.(value) ?? value;
  if (type?.kind !== "call") return value;
  const [inner] = type.args;
  const each = (item: Value): Value => converted(item, inner);
  if (type.name === "list") return list(value).map(each);
  if (type.name === "set") return contained(type.where, () => setOf(list(value).map(each)));
  if (type.name === "map") return mapValues(map(value), each);
  if (inner?.kind === "tuple") return list(value).map((item, index) => converted(item, inner.items[index]));
  if (inner?.kind !== "object") return value;
  return Object.fromEntries(
    inner.entries.map(([key, part]) => {
      const name = text(evaluate(key, NO_NAMES));
      return [name, attribute(map(value), name, part)];
    }),
  );
}
