import type { Layout } from "../../../compiler/compile.js";
import type { Policy, Route } from "../../../policies/decision/policy.js";
import type { Finding } from "../../../policies/schema/problems.js";
import type { Region } from "../../solver/cases.js";
import type { Solver } from "../../solver/solver.js";

/** The names that `acceptWarnings` takes. Policy files contain them, so none may be renamed. */
export const WARNINGS = [
  "never-matches",
  "idle-except",
  "looks-like-regex",
  "looks-like-wildcard",
  "several-paths",
  "host-in-path",
  "bare-folder",
  "half-a-folder",
  "narrow-bypass",
  "no-signed-in",
  "shared-catch-all",
  "shared-pages",
  "private-path",
  "trusted-logins",
  "strip-without-bypass",
  "unsafe",
  "everyone-signed-in",
  "never-sent",
  "session-in-key",
  "user-agent-in-key",
  "key-too-fine",
  "key-drops-parameter",
  "tenants-share-key",
  "case-in-key",
  "match-not-in-key",
  "vary-not-in-key",
  "unversioned",
  "pages-in-browsers",
  "old-pages",
  "wordpress-nonces",
  "milliseconds",
  "errors-kept",
  "refusals-kept",
  "redirects-kept",
  "not-found-kept",
  "304-ttl",
  "ungated-host",
  "other-gate",
  "open-origin",
  "long-remember",
  "bypass-origin",
  "idle-rewrite",
  "secret-in-policy",
  "secret-over-http",
  "plan-limit",
  "zone-limit",
  "no-room",
  "no-worker",
  "costly-store",
] as const;

export type WarningCode = (typeof WARNINGS)[number];

export interface Warning extends Finding {
  code: WarningCode;
}

/** The input of every lint. */
export interface CheckedPolicy {
  layout: Layout;
  policy: Policy;
  /** The routes that store something. */
  cached: Route[];
  regions: Region[];
  solver: Solver;
}

/** `option` is where the warning points, such as `key.query`. The message continues after the route's name. */
export const onRoute = (code: WarningCode, route: Route, option: string, message: string): Warning => ({
  code,
  path: ["routes", route.name, ...option.split(".").filter(Boolean)],
  message: `Route "${route.name}" ${message}`,
});
