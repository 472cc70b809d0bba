/** Sets of requests that several kinds of change refer to. */
import { TRACKING_NAMES } from "../../compiler/rules/tracking-names.js";
import type { Policy } from "../../policies/decision/policy.js";
import { AMBIGUOUS_SEQUENCES } from "../../policies/decision/url.js";
import { pathContains, withParameter } from "../solver/cases.js";
import { all, any, type Formula, like, likeAny, NEVER, none } from "../solver/formula.js";

export const HAS_AMBIGUOUS_PATH: Formula = pathContains(AMBIGUOUS_SEQUENCES);

export const IS_TRACKED: Formula = any(...TRACKING_NAMES.map(withParameter));

export const hasCapital = (): Formula =>
  any(all(none(like("path", "*%*")), pathContains([..."ABCDEFGHIJKLMNOPQRSTUVWXYZ"])), pathContains([..."ABCDEF"]));

/** The requests that `canonicalHost` redirects. No route sees them. */
export const redirectedBy = ({ hosts, canonicalHost }: Policy): Formula =>
  canonicalHost
    ? all(likeAny("host", hosts), none(like("host", canonicalHost), like("path", "/.well-known/*")))
    : NEVER;
