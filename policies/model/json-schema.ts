import * as z from "zod";
import { policySchema } from "./schema.js";
import { alternatives } from "./schema-parts.js";

function convert(schema: z.ZodType): Record<string, unknown> {
  const { $schema: _dialect, ...json } = z.toJSONSchema(schema, {
    io: "input",
    target: "draft-7",
    override({ zodSchema, jsonSchema }) {
      const choices = alternatives.get(zodSchema);
      if (choices) jsonSchema.anyOf = choices.map(convert);
    },
  });
  return json;
}

/** The policy's JSON Schema, for editors. */
export const policyJsonSchema = (): Record<string, unknown> => ({
  $schema: "http://json-schema.org/draft-07/schema#",
  title: "Cachewright policy",
  ...convert(policySchema),
});
