/** The policy's JSON Schema, for editors. Its descriptions are the doc comments of the schema's keys. */
import { join } from "node:path";
import ts from "typescript";
import * as z from "zod";
import { packageRoot } from "../policies/loading/package-root.js";
import { zodOf } from "../policies/schema/field-builders.js";
import { clause } from "../policies/schema/match.js";
import { policyFile } from "../policies/schema/policy-file.js";

interface Json {
  $ref?: string;
  description?: string;
  properties?: Record<string, Json>;
  additionalProperties?: Json | boolean;
  items?: Json;
  anyOf?: Json[];
}

function convert(schema: z.ZodType): Json {
  const { $schema: _dialect, ...json } = z.toJSONSchema(schema, {
    io: "input",
    target: "draft-7",
    override({ jsonSchema }) {
      const { alternatives } = jsonSchema as { alternatives?: () => z.ZodType[] };
      if (alternatives) Object.assign(jsonSchema, { anyOf: alternatives().map(convert), alternatives: undefined });
    },
  });
  return json as Json;
}

/** Walks the JSON Schema beside the types that it may stand for. `referred` is what a `$ref` names. */
function describe(json: Json, types: ts.Type[], checker: ts.TypeChecker, referred?: Json): void {
  if (json.$ref && referred) describe(referred, types, checker);
  const members = types.flatMap((type) => (type.isUnion() ? type.types : type));
  for (const alternative of json.anyOf ?? []) describe(alternative, members, checker, referred);
  const within = (child: Json, typeOf: (type: ts.Type) => ts.Type | undefined): void => {
    const inner = members.flatMap((type) => typeOf(type) ?? []);
    describe(child, inner, checker, referred);
  };
  if (json.items) within(json.items, (type) => type.getNumberIndexType());
  if (typeof json.additionalProperties === "object")
    within(json.additionalProperties, (type) => type.getStringIndexType());
  for (const [name, property] of Object.entries(json.properties ?? {})) {
    const symbols = members.flatMap((type) => (checker.isArrayType(type) ? [] : (type.getProperty(name) ?? [])));
    // Editors show a description as plain text.
    const comment = ts.displayPartsToString(symbols[0]?.getDocumentationComment(checker)).replaceAll("`", "");
    if (comment) property.description = comment;
    const propertyTypes = symbols.map((symbol) => checker.getTypeOfSymbol(symbol));
    describe(property, propertyTypes, checker, referred);
  }
}

/** `types` is the module whose `PolicyDefinition` gives the comments. */
export function policyJsonSchema(types = "policies/schema/definition.ts"): Record<string, unknown> {
  const file = join(packageRoot, types);
  const program = ts.createProgram([file], { module: ts.ModuleKind.NodeNext, strict: true, types: [] });
  const checker = program.getTypeChecker();
  const module = checker.getSymbolAtLocation(program.getSourceFile(file) as ts.SourceFile) as ts.Symbol;
  const definition = checker.tryGetMemberInModuleExports("PolicyDefinition", module) as ts.Symbol;
  // Through text, since keys that share a field would share one description.
  const [json, match] = JSON.parse(JSON.stringify([policyFile, clause].map((field) => convert(zodOf(field)))));
  describe(json, [checker.getDeclaredTypeOfSymbol(definition)], checker, match);
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "Cachewright policy",
    ...json,
    definitions: { match },
  };
}
