import * as z from "zod";
import { policySchema } from "../policies/schema/policy-file.js";

function convert(schema: z.ZodType): Record<string, unknown> {
  const { $schema: _dialect, ...json } = z.toJSONSchema(schema, {
    io: "input",
    target: "draft-7",
    override({ jsonSchema }) {
      const { alternatives } = jsonSchema as { alternatives?: () => z.ZodType[] };
      if (alternatives) Object.assign(jsonSchema, { anyOf: alternatives().map(convert), alternatives: undefined });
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
