import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { layOut } from "../compiler/compile.js";
import { loadPolicy } from "../policies/loading/load.js";
import { policies } from "../test/support/arbitraries.js";
import { ROOT } from "../test/support/files.js";
import { ruleInputs } from "./rule-inputs.js";

const declarations = readFileSync(join(ROOT, "node_modules/@pulumi/cloudflare/types/input.d.ts"), "utf8");
const INTERFACES = new Map(
  [...declarations.matchAll(/^export interface (RulesetRule\w*) \{(.*?)^\}/gms)].map(([, name, body]) => [
    name,
    new Map(
      [...body.replace(/\/\*\*.*?\*\//gs, "").matchAll(/^ {4}(\w+)\??: (.*?);$(?!\n {4}\})/gms)].map(
        ([, field, type]) => [field, type],
      ),
    ),
  ]),
);

/** The fields of a value that the provider's own types do not have, or have as another type. */
function unknownFields(value, name) {
  return Object.entries(value).flatMap(([field, item]) => {
    const type = INTERFACES.get(name).get(field);
    if (!type || type.includes("[]") !== Array.isArray(item)) return [`${name}.${field}`];
    const inner = /inputs\.(\w+)/.exec(type)?.[1];
    const items = type.includes("[key: string]") ? Object.values(item) : [item].flat();
    return items.flatMap((one) =>
      inner ? unknownFields(one, inner) : type.includes(typeof one) ? [] : [`${name}.${field}`],
    );
  });
}

test("every compiled rule maps to fields that the provider's types have", () => {
  expect(unknownFields({ actionParameters: { edgeTtl: { statusCodeTtl: [] } } }, "RulesetRule")).toEqual([
    "RulesetRuleActionParametersEdgeTtl.statusCodeTtl",
  ]);
  fc.assert(
    fc.property(policies(["enterprise"]), (definition) => {
      const site = { securityHeaders: true, stripTracking: true, canonicalHost: definition.hosts[0].replace("*", "a") };
      const rules = Object.values(layOut(loadPolicy({ ...definition, ...site })).rulesets).flatMap((ruleset) =>
        ruleInputs(ruleset.rules),
      );
      expect(rules.flatMap((rule) => unknownFields(rule, "RulesetRule"))).toEqual([]);
    }),
    { seed: 3, numRuns: 200 },
  );
});
