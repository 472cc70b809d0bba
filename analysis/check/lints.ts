/** Settings that are valid, but probably not intended. */

import type { Layout } from "../../compiler/compile.js";
import { storesResponses } from "../../policies/decision/capabilities.js";
import { regionsOf } from "../solver/cases.js";
import type { Solver } from "../solver/solver.js";
import { type AuthBypass, authBypasses } from "./auth-bypasses.js";
import { costWarnings } from "./warnings/costs.js";
import { gapWarnings } from "./warnings/gaps.js";
import { keyWarnings } from "./warnings/keys.js";
import { originWarnings } from "./warnings/origins.js";
import { patternWarnings } from "./warnings/patterns.js";
import { reachWarnings } from "./warnings/reach.js";
import { secretWarnings } from "./warnings/secrets.js";
import { sharingWarnings } from "./warnings/sharing.js";
import { signedInWarnings } from "./warnings/signed-in.js";
import { ttlWarnings } from "./warnings/ttls.js";
import type { CheckedPolicy, Warning } from "./warnings/warning.js";

export type Lint = Warning | AuthBypass;

const SOURCES: ((checked: CheckedPolicy) => Lint[])[] = [
  authBypasses,
  reachWarnings,
  gapWarnings,
  patternWarnings,
  sharingWarnings,
  signedInWarnings,
  keyWarnings,
  ttlWarnings,
  originWarnings,
  secretWarnings,
  costWarnings,
];

export const isError = ({ code }: Lint): boolean => code === "way-round-gate" || code === "ungated-host";

export function lints(layout: Layout, solver: Solver): Lint[] {
  const { policy } = layout;
  const cached = policy.routes.filter(storesResponses);
  const checked = { layout, policy, cached, regions: regionsOf(policy), solver };
  return SOURCES.flatMap((source) => source(checked));
}
