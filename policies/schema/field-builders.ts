/** Builds fields that read forgivingly, explain a refusal and describe themselves in JSON Schema. */
import * as z from "zod";
import type { Either, Field, Items, List, MapOf, Options, Read, Shape, Written } from "./field.js";
import { didYouMean } from "./problems.js";
import { BadValue, isMap, duration as readDuration, flag as readFlag, text } from "./values.js";

export const zodOf = <F extends Field>({ schema }: F): z.ZodType<Read<F>> => schema as z.ZodType<Read<F>>;

function shown(value: unknown): string {
  if (value === null || value === undefined) return "blank";
  if (typeof value === "object") return Array.isArray(value) ? "a list" : "a map";
  const written = typeof value === "string" ? JSON.stringify(value) : String(value);
  return written.length > 80 ? `${written.slice(0, 77)}...` : written;
}

const wrongType =
  (expected: string) =>
  ({ input }: { input?: unknown }): string =>
    input === undefined ? `is missing. It takes ${expected}.` : `is ${shown(input)}, but it takes ${expected}.`;

function reading<T>(read: (value: unknown) => T, json: Record<string, unknown>): z.ZodType<T> {
  return z
    .unknown()
    .transform((input, context) => {
      try {
        return read(input);
      } catch (error) {
        if (!(error instanceof BadValue)) throw error;
        const message = input === undefined ? "is missing. Add it." : `is ${shown(input)}, which ${error.message}`;
        context.issues.push({ code: "custom", input, message });
        return z.NEVER;
      }
    })
    .meta(json);
}

interface JsonTypes {
  string: string;
  integer: number;
  number: number;
  boolean: boolean;
}

/** One value, which editors offer as the given types: text, unless others are named. */
export function value<R>(read: (value: unknown) => R): Field<string, R>;
export function value<R, T extends keyof JsonTypes>(read: (value: unknown) => R, ...types: T[]): Field<JsonTypes[T], R>;
export function value(read: (value: unknown) => unknown, ...types: string[]): Field {
  return { schema: reading(read, { type: types.length > 1 ? types : (types[0] ?? "string") }) };
}

export const constant = <const T>(only: T, read: (value: unknown) => T = () => only): Field<T, T> => ({
  schema: reading(read, { const: only }),
});

export const flag: Field<boolean, boolean> = value(readFlag, "boolean");

export const duration: Field<string | number, number> = value(readDuration, "string", "integer");

export function choice<const T extends string>(
  choices: readonly T[],
  aliases: Record<string, NoInfer<T>> = {},
): Field<T, T> {
  const known = new Map([...choices.map((word): [string, T] => [word, word]), ...Object.entries(aliases)]);
  const read = (input: unknown): T => {
    const word = typeof input === "object" ? "" : String(input).trim().toLowerCase();
    const found = known.get(word);
    if (!found) throw new BadValue(`is not one of ${choices.join(", ")}.${didYouMean(word, choices)}`);
    return found;
  };
  return { schema: reading(read, { enum: choices }) };
}

const delegating = (fieldFor: (input: unknown) => Field): z.ZodType =>
  z.unknown().transform((input, context) => {
    const result = zodOf(fieldFor(input)).safeParse(input);
    for (const issue of result.error?.issues ?? []) context.issues.push(issue as z.core.$ZodRawIssue);
    return result.success ? result.data : z.NEVER;
  });

/** Picks a field by the look of the input. A union would report only that nothing fitted. */
export function either<A extends Field, B extends Field>(
  isFirst: (input: unknown) => boolean,
  first: A,
  second: B,
): Either<A, B> {
  const schema = delegating((input) => (isFirst(input) ? first : second));
  // A function, so that nothing is converted unless the JSON Schema is asked for.
  return { schema: schema.meta({ alternatives: () => [zodOf(first), zodOf(second)] }) };
}

/** A field that may hold itself. The JSON Schema has it once, under its name. */
export const named = <W, R>(name: string, field: () => Field<W, R>): Field<W, R> => ({
  schema: delegating(field).meta({ $ref: `#/definitions/${name}` }),
});

export const orNull = <F extends Field>(field: F): Either<Field<null, null>, F> =>
  either<Field<null, null>, F>((input) => input === null, { schema: z.null() }, field);

/** `false` turns off what is inherited. */
export const orOff = <F extends Field>(field: F): Either<Field<false, false>, F> =>
  either((input) => /^(false|off)$/i.test(String(input)), constant(false), field);

export const required = <F extends Field>(field: F): F & { presence: "required" } => ({
  ...field,
  presence: "required",
});

/** For a key of something that is replaced whole. Other defaults must wait until the layers are merged. */
export const withDefault = <F extends Field>(field: F, usual: Read<F>): F & { presence: "defaulted" } => ({
  ...field,
  schema: zodOf<Field>(field).default(usual),
  presence: "defaulted",
});

export const checked = <F extends Field>(field: F, holds: (read: Read<F>) => boolean, message: string): F => ({
  ...field,
  schema: zodOf(field).refine(holds, message),
});

export const adjusted = <F extends Field>(field: F, adjust: (read: Read<F>) => Read<F>): F => ({
  ...field,
  schema: zodOf(field).transform(adjust),
});

export const converted = <F extends Field, R>(field: F, convert: (read: Read<F>) => R): Field<Written<F>, R> => ({
  schema: zodOf(field).transform(convert),
});

export const items = <F extends Field>(item: F): Items<F> => ({
  schema: z.array(zodOf(item), { error: wrongType("a list") }),
});

/** A list without repeats. */
export function list(read: (value: unknown) => string = text): Field<List, string[]> {
  const item = value(read);
  return either(
    Array.isArray,
    adjusted(items(item), (all) => [...new Set(all)]),
    converted(item, (one) => [one]),
  );
}

const EMPTY: Field<never, never> = {
  schema: z.never({ error: "is an empty list. Add an entry, or remove the option." }),
};

/** For lists where an empty one could mean either everything or nothing. */
export const filledList = (read: (value: unknown) => string): Field<List, string[]> =>
  either((input) => !Array.isArray(input) || input.length > 0, list(read), EMPTY);

/** Refuses unknown keys, and carries the known ones in its message for "did you mean". */
export function options<S extends Shape>(shape: S): Options<S> {
  const names = Object.keys(shape);
  const fields = Object.entries(shape).map(([name, field]) => [
    name,
    field.presence ? zodOf(field) : zodOf(field).optional(),
  ]);
  const schema = z.strictObject(Object.fromEntries(fields), {
    error: (issue) =>
      issue.code === "unrecognized_keys"
        ? names.join(" ")
        : wrongType(`a map with keys such as ${names.slice(0, 3).join(", ")}`)(issue),
  });
  return { schema, shape };
}

/** A map whose keys are read like values. Two forms of one key are an error, since either could be meant. */
export function map<F extends Field>(readKey: (value: unknown) => string, item: F): MapOf<F> {
  const key = zodOf(value(readKey));
  const schema = z
    .record(z.string(), zodOf(item), { error: wrongType("a map") })
    .superRefine(
      (entries, context) => {
        const seen = new Set<string>();
        for (const name of Object.keys(entries)) {
          const { data, error } = key.safeParse(name);
          const repeated = data !== undefined && seen.has(data);
          const message = repeated ? "is given twice, in two forms. Keep one." : error?.issues[0]?.message;
          if (message) context.addIssue({ code: "custom", path: [name], message });
          if (data !== undefined) seen.add(data);
        }
      },
      { when: (payload) => isMap(payload.value) },
    )
    .transform((entries) => Object.fromEntries(Object.entries(entries).map(([name, item]) => [readKey(name), item])));
  return { schema };
}
