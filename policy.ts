/** All that needs no Pulumi: `import { ... } from "cachewright/policy"`. */

export { type CheckFinding, type CheckOptions, type CheckResult, check } from "./analysis/check/check.js";
export type { DiffResult, ReportedChange } from "./analysis/diff/change.js";
export { diff, type OldPolicy } from "./analysis/diff/diff.js";
export type { Risk } from "./analysis/diff/risk.js";
export type { ExampleRequest } from "./analysis/example-request.js";
export { type ExplainRequest, explain } from "./analysis/explain/explain.js";
export type { Explanation } from "./analysis/explain/explanation.js";
export { type ImportOptions, type ImportResult, importRules } from "./analysis/import/import-rules.js";
export type { ReplayResult } from "./analysis/replay/outcome.js";
export { type ReplayOptions, replay } from "./analysis/replay/replay.js";
export type { Rule } from "./cloudflare/rulesets.js";
export { compile } from "./compiler/compile.js";
export type { Deployment, Placement } from "./compiler/deployment.js";
export type { Owner } from "./compiler/names.js";
export { type PurgeOptions, type PurgeResult, purge } from "./live/purge/purge.js";
export type { Plan } from "./policies/decision/choices.js";
export { type Decision, decide, type Outcome } from "./policies/decision/decide.js";
export type { Policy, Route } from "./policies/decision/policy.js";
export type { LoadOptions } from "./policies/loading/layers.js";
export type { PolicyInput } from "./policies/loading/load.js";
export { loadPolicy } from "./policies/loading/load.js";
export { definePolicy, type PolicyDefinition } from "./policies/schema/definition.js";
export { InputError, PolicyError, type Problem } from "./policies/schema/problems.js";
export type { RouteDefinition } from "./policies/schema/route.js";
