// A policy in TypeScript is bundled with this file in the package's place, so it imports only types.
import type { Written } from "./field.js";
import type { policyFile } from "./policy-file.js";

export interface PolicyDefinition extends Written<typeof policyFile> {}

/**
 * Types a policy written in TypeScript.
 *
 * @example
 * export default definePolicy({
 *   hosts: ["www.example.com"],
 *   routes: [{ name: "assets", match: { paths: ["/assets/*"] }, cache: "static-forever" }],
 * });
 */
export function definePolicy(policy: PolicyDefinition): PolicyDefinition {
  return policy;
}
