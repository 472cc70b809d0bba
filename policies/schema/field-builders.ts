/** Zod building blocks that read forgivingly, explain a refusal and describe themselves in JSON Schema. */
import * as z from "zod";
import { didYouMean } from "./problems.js";
import { BadValue, duration as readDuration, flag as readFlag, text } from "./values.js";

type Json = Record<string, unknown>;

export const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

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

export function value<T>(read: (value: unknown) => T, json: Json = { type: "string" }): z.ZodType<T> {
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

export const flag: z.ZodType<boolean> = value(readFlag, { type: "boolean" });

export const NUMBER_OR_TEXT: Json = { type: ["string", "integer"] };

export const duration: z.ZodType<number> = value(readDuration, NUMBER_OR_TEXT);

export function choice<const T extends string>(choices: readonly T[], aliases: Record<string, T> = {}): z.ZodType<T> {
  const known = new Map([...choices.map((word): [string, T] => [word, word]), ...Object.entries(aliases)]);
  return value(
    (input) => {
      const word = typeof input === "object" ? "" : String(input).trim().toLowerCase();
      const found = known.get(word);
      if (!found) throw new BadValue(`is not one of ${choices.join(", ")}.${didYouMean(word, choices)}`);
      return found;
    },
    { enum: choices },
  );
}

/** Picks a schema by the look of the input. A union would report only that nothing fitted. */
export function either<A, B>(
  isFirst: (input: unknown) => boolean,
  first: z.ZodType<A>,
  second: z.ZodType<B>,
): z.ZodType<A | B> {
  const schema = z.unknown().transform((input, context): A | B => {
    const result = (isFirst(input) ? first : second).safeParse(input);
    for (const issue of result.error?.issues ?? []) context.issues.push(issue as z.core.$ZodRawIssue);
    return result.success ? result.data : z.NEVER;
  });
  // A function, so that nothing is converted unless the JSON Schema is asked for.
  return schema.meta({ alternatives: () => [first, second] });
}

export const items = <T>(item: z.ZodType<T>): z.ZodType<T[]> => z.array(item, { error: wrongType("a list") });

/** A list without repeats. One value stands for a list of one. */
export function list(read: (value: unknown) => string = text): z.ZodType<string[]> {
  const item = value(read);
  return either(
    Array.isArray,
    items(item).transform((all) => [...new Set(all)]),
    item.transform((one) => [one]),
  );
}

/** For lists where an empty one could mean either everything or nothing. */
export const filledList = (read: (value: unknown) => string): z.ZodType<string[]> =>
  either(
    (input) => !Array.isArray(input) || input.length > 0,
    list(read),
    z.never({ error: "is an empty list. Add an entry, or remove the option." }),
  );

/** Refuses unknown keys, and carries the known ones in its message for "did you mean". */
export function options<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys"
        ? Object.keys(shape).join(" ")
        : wrongType(`a map with keys such as ${Object.keys(shape).slice(0, 3).join(", ")}`)(issue),
  });
}

/** A map whose keys are read like values. Two spellings of one key are an error, since either could be meant. */
export function map<T>(readKey: (value: unknown) => string, item: z.ZodType<T>): z.ZodType<Record<string, T>> {
  const key = value(readKey);
  return z
    .record(z.string(), item, { error: wrongType("a map") })
    .superRefine(
      (entries, context) => {
        const seen = new Set<string>();
        for (const name of Object.keys(entries)) {
          const { data, error } = key.safeParse(name);
          const repeated = data !== undefined && seen.has(data);
          const message = repeated ? "is given twice, in two spellings. Keep one." : error?.issues[0]?.message;
          if (message) context.addIssue({ code: "custom", path: [name], message });
          if (data !== undefined) seen.add(data);
        }
      },
      { when: (payload) => isMap(payload.value) },
    )
    .transform((entries) => Object.fromEntries(Object.entries(entries).map(([name, item]) => [readKey(name), item])));
}
