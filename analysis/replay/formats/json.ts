/** A JSON object on each line. */
import { isMap } from "../../../policies/schema/values.js";
import type { Reading } from "../logged.js";
import { type FieldMeaning, meaningOf } from "./field-names.js";
import { NamedFields } from "./named-fields.js";

const MAX_DEPTH = 3;
/** Visitors choose the names of their headers, so their number needs a limit. */
const MAX_NAMES = 1000;

/** A field's place in a record. Its meaning is worked out once, and not for each line. */
interface JsonField {
  path: string;
  meaning?: FieldMeaning;
  inner?: Map<string, JsonField>;
}

const top: JsonField = { path: "" };

function fieldIn(parent: JsonField, name: string): JsonField {
  parent.inner ??= new Map();
  let field = parent.inner.get(name);
  if (!field) {
    if (parent.inner.size >= MAX_NAMES) parent.inner.clear();
    const path = parent.path ? `${parent.path}.${name}` : name;
    field = { path, meaning: meaningOf(path), inner: undefined };
    parent.inner.set(name, field);
  }
  return field;
}

function gather(record: Record<string, unknown>, parent: JsonField, fields: NamedFields, depth: number): NamedFields {
  for (const name in record) {
    const field = fieldIn(parent, name);
    const value = record[name];
    if (isMap(value)) {
      if (depth < MAX_DEPTH) gather(value, field, fields, depth + 1);
    } else if (field.meaning) fields.add(field.meaning, value);
  }
  return fields;
}

/** Gives a text where the record only wraps another line, as Docker's log files do. */
export function readJson(line: string): Reading | { wraps: string } {
  let record: Record<string, unknown>;
  try {
    record = JSON.parse(line);
  } catch {
    return undefined;
  }
  if (typeof record.log === "string" && record.stream) return { wraps: record.log };
  return gather(record, top, new NamedFields(), 1).reading();
}
