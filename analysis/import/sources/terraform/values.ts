/** Terraform's values, and the conversions that it makes between them. */
import { isObject, known, Unknown, whollyKnown } from "../unknown.js";

export type Value = string | number | boolean | null | Unknown | Value[] | { [key: string]: Value };
export type ValueMap = { [key: string]: Value };

/** What Terraform too would refuse, and so what `try` and `can` catch. */
export class EvaluationError extends Error {
  where?: string;
}

/** What Terraform can evaluate and this cannot. */
export class Unsupported extends Error {}

/** Something whose parts are worked out when they are asked for: `var`, a resource, a value that is missing. */
export class LazyValue extends Unknown {
  constructor(
    { where, name, why, remedy }: Unknown,
    readonly part: (key: string, where: string) => Value,
  ) {
    super(where, name, why, remedy);
  }
}

export function fail(message: string): never {
  throw new EvaluationError(message);
}

const mismatch = (value: unknown, wanted: string): never =>
  fail(`${String(JSON.stringify(value)).slice(0, 40)} is not ${wanted}`);

export const text = (value?: Value): string =>
  typeof known(value) === "object" || value === undefined ? mismatch(value, "a string") : String(value);

export const number = (value?: Value): number =>
  typeof known(value) === "number" || (typeof value === "string" && /^[-+]?\d*\.?\d+(e[-+]?\d+)?$/i.test(value))
    ? Number(value)
    : mismatch(value, "a number");

export const flag = (value?: Value): boolean =>
  /^(true|false)$/.test(text(value)) ? text(value) === "true" : mismatch(value, "true or false");

export const list = (value?: Value): Value[] => (Array.isArray(value) ? value : mismatch(known(value), "a list"));

export const map = (value?: Value): ValueMap =>
  isObject(value) ? (value as ValueMap) : mismatch(known(value), "a map");

export const byBytes = (a: string, b: string): number => Buffer.compare(Buffer.from(a), Buffer.from(b));

export const sortedEntries = (value?: Value): [string, Value][] =>
  Object.entries(map(value)).sort(([a], [b]) => byBytes(a, b));

/** The same text for equal values. It sorts as Terraform sorts a set of objects, which decides the order of rules. */
export function identity(value: Value): string {
  const each = (parts: Value[]): string => parts.map((part) => `${identity(part)};`).join("");
  if (known(value) === null) return "~";
  if (typeof value === "boolean") return value ? "T" : "F";
  if (Array.isArray(value)) return `[${each(value)}]`;
  return isObject(value) ? `<${each(sortedEntries(value).map(([, part]) => part))}>` : JSON.stringify(value);
}

export function jsonText(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(jsonText)}]`;
  if (isObject(value)) return `{${sortedEntries(value).map(([key, part]) => `${jsonText(key)}:${jsonText(part)}`)}}`;
  return JSON.stringify(known(value)).replace(/[<>&]/g, (sign) => `\\u00${sign.charCodeAt(0).toString(16)}`);
}

export const distinct = (items: Value[]): Value[] => [...new Map(items.map((item) => [jsonText(item), item])).values()];

const SETS = new WeakSet<Value[]>();

export const isSet = (value: Value): value is Value[] => Array.isArray(value) && SETS.has(value);

export function setOf(items: Value[]): Value[] {
  const set = distinct(whollyKnown(items)).sort((a, b) => {
    if (typeof a === "number" && typeof b === "number") return a - b;
    return typeof a === "string" && typeof b === "string" ? byBytes(a, b) : byBytes(identity(a), identity(b));
  });
  SETS.add(set);
  return set;
}

/** Keys and values, in the order of a `for`. */
export const pairs = (value: Value): [Value, Value][] =>
  Array.isArray(value) ? value.map((item, index) => [isSet(value) ? item : index, item]) : sortedEntries(value);

export function partOf(whole: Value, key: Value, where: string): Value {
  if (whole instanceof LazyValue) return whole.part(text(key), where);
  if (whole instanceof Unknown) return whole;
  const name = Array.isArray(whole) ? String(number(key)) : text(key);
  const has = typeof whole === "object" && whole && !isSet(whole) && Object.hasOwn(whole, name);
  return has ? ((whole as ValueMap)[name] as Value) : mismatch(whole, `something that has "${name}"`);
}
