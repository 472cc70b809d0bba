/** Matches that a plan's rules cannot state. */
import { planFeatures } from "../../policies/decision/capabilities.js";
import type { Plan } from "../../policies/decision/choices.js";
import { mentions, outlineOf, widened } from "../../policies/decision/match-shape.js";
import type { Match } from "../../policies/decision/policy.js";
import { MAX_STARS } from "../../policies/schema/values.js";

export const isBeyondPlan = (match: Match, plan: Plan): boolean =>
  !planFeatures(plan).regexRules && mentions(match, ["pathRegex"]);

const fewStars = (pattern: string): string =>
  pattern.split("*").length > MAX_STARS + 1 ? `${pattern.split("*", MAX_STARS).join("*")}*` : pattern;

/** The match, or one that takes more but stays within its outline. */
export function withinPlan(match: Match, plan: Plan): Match {
  if (!isBeyondPlan(match, plan)) return match;
  const { paths, ignoreCase } = outlineOf(match);
  return { all: [widened(match, ["pathRegex"]), { paths: paths?.map(fewStars), ignoreCase }] };
}
