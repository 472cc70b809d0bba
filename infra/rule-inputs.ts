import type { input } from "@pulumi/cloudflare/types/index.js";
import type { Rule } from "../cloudflare/rulesets.js";

// Pulumi puts the names of arrays in the plural.
const PLURALS: Record<string, string> = {
  status_code_ttl: "statusCodeTtls",
  list: "lists",
  include: "includes",
  check_presence: "checkPresences",
};

/** Maps whose keys are header names, and so users' text. */
const BY_HEADER_NAME = ["headers", "contains"];

const camelCase = (name: string): string => name.replace(/[-_](\w)/g, (_all, letter: string) => letter.toUpperCase());

function converted(value: unknown, keysAreText: boolean): unknown {
  if (Array.isArray(value)) return value.map((item) => converted(item, false));
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => {
      if (keysAreText) return [key, converted(item, false)];
      return [(Array.isArray(item) && PLURALS[key]) || camelCase(key), converted(item, BY_HEADER_NAME.includes(key))];
    }),
  );
}

/** From the API's names to the provider's. */
export const ruleInputs = (rules: Rule[]): input.RulesetRule[] => converted(rules, false) as input.RulesetRule[];
