/** Terraform's operators, and its functions on collections, numbers and encodings. */
import type { ScalarTag } from "yaml";
import { parseYaml } from "../documents.js";
import { isObject, known, mapValues } from "../unknown.js";
import { refuseDeepNesting } from "../wrapped-rules.js";
import { type Functions, STRING_FUNCTIONS } from "./string-functions.js";
import {
  byBytes,
  distinct,
  fail,
  flag,
  isSet,
  jsonText,
  LazyValue,
  list,
  map,
  number,
  setOf,
  sortedEntries,
  text,
  Unsupported,
  type Value,
} from "./values.js";

const MAX_RANGE = 1024;

/** Terraform reads YAML 1.2, but with the words that 1.1 has for true and false. */
const OLD_FLAGS: ScalarTag = {
  tag: "tag:yaml.org,2002:bool",
  default: true,
  test: /^(?:[yYnN]|[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$/,
  resolve: (word) => /^(y|on)/i.test(word),
};

const isSame = (a: Value, b: Value): boolean => jsonText(a) === jsonText(b);

function equals(a: Value, b: Value): boolean {
  if (known(a) === null || known(b) === null) return a === b;
  if (!isSame(a, b)) return false;
  // To Terraform an empty list is not `[]`, which is a tuple. Types are not kept here, so it cannot be told.
  if (typeof a === "object") throw new Unsupported("a comparison of collections that depends on their types");
  return true;
}

/** One type for all, as a list, a set or a map has. */
function unified(items: Value[]): Value[] {
  if (!items.some((item) => typeof item === "string")) return [...items];
  return items.map((item) => (typeof item === "object" ? item : String(item)));
}

function range(...args: Value[]): Value {
  const numbers = args.map(number);
  const [start = 0, end = 0, step = end < start ? -1 : 1] = numbers.length > 1 ? numbers : [0, ...numbers];
  const length = Math.ceil((end - start) / step);
  if (!(length >= 0 && length <= MAX_RANGE)) fail(`a range has from 0 to ${MAX_RANGE} numbers`);
  return Array.from({ length }, (_item, index) => start + index * step);
}

function setproduct(...args: Value[]): Value {
  const product = args
    .map(list)
    .reduce<Value[][]>((rows, items) => rows.flatMap((row) => items.map((item) => [...row, item])), [[]]);
  return args.some(isSet) ? setOf(product) : product;
}

/** What is decoded from a missing value has parts that are missing, each under a name of its own. */
const decoder =
  (parse: (text: string) => unknown) =>
  (source: Value): Value => {
    if (source instanceof LazyValue) return source;
    const written = text(source);
    try {
      const data = parse(written);
      refuseDeepNesting(data, "It");
      return (data ?? null) as Value;
    } catch (error) {
      return fail((error as Error).message.replace(/\.$/, ""));
    }
  };

const flatten = (items: Value): Value[] =>
  list(items).flatMap((item) => (Array.isArray(known(item)) ? flatten(item) : [item]));
const has = (items: Value, item: Value): boolean => list(items).some((other) => isSame(other, item));
const orNull =
  (convert: (value: Value) => Value) =>
  (value: Value): Value =>
    value === null ? null : convert(value);

export const FUNCTIONS: Functions = {
  ...STRING_FUNCTIONS,
  "+": (a, b) => number(a) + number(b),
  "-": (a, b) => number(a) - number(b),
  "*": (a, b) => number(a) * number(b),
  "/": (a, b) => number(a) / number(b),
  "%": (a, b) => number(a) % number(b),
  "<": (a, b) => number(a) < number(b),
  "<=": (a, b) => number(a) <= number(b),
  ">": (a, b) => number(a) > number(b),
  ">=": (a, b) => number(a) >= number(b),
  "==": equals,
  "!=": (a, b) => !equals(a, b),
  "!": (a) => !flag(a),
  "(-)": (a) => -number(a),
  "[*]": (a) => (a === null ? [] : [known(a)].flat()),

  abs: (a) => Math.abs(number(a)),
  ceil: (a) => Math.ceil(number(a)),
  floor: (a) => Math.floor(number(a)),
  pow: (a, b) => number(a) ** number(b),
  min: (...all) => Math.min(...all.map(number)),
  max: (...all) => Math.max(...all.map(number)),
  sum: (all) => list(all).reduce((sum: number, item) => sum + number(item), 0),
  range,

  length: (a) => (typeof a === "string" ? [...a] : isObject(a) ? Object.keys(a) : list(a)).length,
  concat: (...lists) => lists.flatMap(list),
  flatten,
  compact: (a) => list(a).flatMap((item) => (item !== null && text(item)) || []),
  distinct: (a) => distinct(unified(list(a))),
  sort: (a) => list(a).map(text).sort(byBytes),
  reverse: (a) => list(a).toReversed(),
  slice: (a, start, end) =>
    number(start) >= 0 && number(start) <= number(end) && number(end) <= list(a).length
      ? list(a).slice(number(start), number(end))
      : fail("the slice is not within the list"),
  chunklist: (a, size) => {
    const width = number(size) || list(a).length;
    return list(a).flatMap((_item, index, all) => (index % width ? [] : [all.slice(index, index + width)]));
  },
  element: (a, index) => (list(a).length ? (list(a).at(number(index) % list(a).length) as Value) : fail("it is empty")),
  index: (a, item) =>
    has(a, item) ? list(a).findIndex((other) => isSame(other, item)) : fail("it is not in the list"),
  one: (a) => (list(a).length > 1 ? fail("the list has more than one item") : (list(a)[0] ?? null)),
  contains: has,
  alltrue: (a) => list(a).every((item) => item !== null && flag(item)),
  anytrue: (a) => list(a).some((item) => item !== null && flag(item)),
  coalesce: (...all) => unified(all).find((item) => known(item) !== null && item !== "") ?? fail("all are empty"),
  coalescelist: (...all) => all.find((item) => list(item).length) ?? fail("all are empty"),

  keys: (a) => sortedEntries(a).map(([key]) => key),
  values: (a) => sortedEntries(a).map(([, value]) => value),
  merge: (...maps) => Object.fromEntries(maps.flatMap((a) => (a === null ? [] : Object.entries(map(a))))),
  zipmap: (keys, values) =>
    list(keys).length === list(values).length
      ? Object.fromEntries(list(keys).map((key, index) => [text(key), list(values)[index] as Value]))
      : fail("the lists differ in length"),
  lookup: (a, key, ...fallback) => {
    if (a instanceof LazyValue) return a.part(text(key), a.where);
    const value = Object.hasOwn(map(a), text(key)) ? map(a)[text(key)] : fallback[0];
    return value === undefined ? fail(`the map has no "${key}"`) : value;
  },

  setunion: (...sets) => setOf(sets.flatMap(list)),
  setintersection: (a, ...rest) => setOf(list(a).filter((item) => rest.every((other) => has(other, item)))),
  setsubtract: (a, b) => setOf(list(a).filter((item) => !has(b, item))),
  setproduct,

  tostring: orNull(text),
  tonumber: orNull(number),
  tobool: orNull(flag),
  tolist: orNull((a) => unified(list(a))),
  toset: orNull((a) => setOf(unified(list(a)))),
  tomap: orNull((a) => {
    const values = unified(Object.values(map(a)));
    return mapValues(map(a), () => values.shift() as Value);
  }),
  sensitive: (a) => a,
  nonsensitive: (a) => a,
  jsonencode: jsonText,
  jsondecode: decoder(JSON.parse),
  yamldecode: decoder((source) => parseYaml(source, "YAML", [OLD_FLAGS])),
};
