/** All that needs no Pulumi: `import { ... } from "cachewright/policy"`. */
export { compile } from "./infra/compile/compile.js";
export type { Deployment, Placement, Rule } from "./infra/compile/deployment.js";
export type { Owner } from "./infra/compile/names.js";
export { type PurgeOptions, type PurgeResult, purge } from "./infra/purge/purge.js";
export { type Decision, decide, type Outcome } from "./policies/model/decide.js";
export { definePolicy, type PolicyDefinition, type RouteDefinition } from "./policies/model/definition.js";
export { type LoadOptions, loadPolicy } from "./policies/model/load.js";
export type { Plan, Policy, Route } from "./policies/model/policy.js";
export { PolicyError, type Problem } from "./policies/model/problems.js";
