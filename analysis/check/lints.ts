/** What is allowed, and probably not meant. */
import type { Layout } from "../../compiler/compile.js";
import { regionsOf } from "../solver/cases.js";
import type { Solver } from "../solver/solver.js";
import { type WayRound, waysRound } from "./auth-bypasses.js";
import { costWarnings } from "./warnings/costs.js";
import { gapWarnings } from "./warnings/gaps.js";
import { keyWarnings } from "./warnings/keys.js";
import { lifetimeWarnings } from "./warnings/lifetimes.js";
import { markWarnings } from "./warnings/marks.js";
import { originWarnings } from "./warnings/origins.js";
import { patternWarnings } from "./warnings/patterns.js";
import { reachWarnings } from "./warnings/reach.js";
import { secretWarnings } from "./warnings/secrets.js";
import { sharingWarnings } from "./warnings/sharing.js";
import type { CheckedPolicy, Warning } from "./warnings/warning.js";

export type Lint = Warning | WayRound;

const SOURCES: ((subject: CheckedPolicy) => Lint[])[] = [
  waysRound,
  reachWarnings,
  gapWarnings,
  patternWarnings,
  sharingWarnings,
  markWarnings,
  keyWarnings,
  lifetimeWarnings,
  originWarnings,
  secretWarnings,
  costWarnings,
];

export const isError = ({ code }: Lint): boolean => code === "way-round-gate" || code === "ungated-host";

export function lints(layout: Layout, solver: Solver): Lint[] {
  const { policy } = layout;
  const cached = policy.routes.filter(({ cache, store }) => cache !== "bypass" && store !== "none");
  const subject = { layout, policy, cached, regions: regionsOf(policy), solver };
  return SOURCES.flatMap((source) => source(subject));
}
