/** All that needs no Pulumi: `import { ... } from "cachewright/policy"`. */

export type { Rule } from "./cloudflare/rulesets.js";
export { compile } from "./compiler/compile.js";
export type { Deployment, Placement } from "./compiler/deployment.js";
export type { Owner } from "./compiler/names.js";
export { type PurgeOptions, type PurgeResult, purge } from "./live/purge/purge.js";
export { type Decision, decide, type Outcome } from "./policies/decision/decide.js";
export type { Plan, Policy, Route } from "./policies/decision/policy.js";
export type { LoadOptions } from "./policies/loading/layers.js";
export { loadPolicy } from "./policies/loading/load.js";
export { definePolicy, type PolicyDefinition, type RouteDefinition } from "./policies/schema/definition.js";
export { PolicyError, type Problem } from "./policies/schema/problems.js";
