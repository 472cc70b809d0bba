/** Sets of requests that several kinds of change speak of. */
import { TRACKING_NAMES } from "../../compiler/rules/tracking-names.js";
import type { Policy } from "../../policies/decision/policy.js";
import { AMBIGUOUS_SEQUENCES } from "../../policies/decision/url.js";
import { withParameter } from "../solver/cases.js";
import { all, any, type Formula, like, likeAny, NEVER, none } from "../solver/formula.js";

export const IS_ODD: Formula = any(...AMBIGUOUS_SEQUENCES.map((odd) => like("path", `*${odd}*`)));

export const IS_TRACKED: Formula = any(...TRACKING_NAMES.map(withParameter));

const hasLetter = (letters: string): Formula =>
  likeAny(
    "path",
    [...letters].map((letter) => `*${letter}*`),
  );

export const hasCapital = (): Formula =>
  any(all(none(like("path", "*%*")), hasLetter("ABCDEFGHIJKLMNOPQRSTUVWXYZ")), hasLetter("ABCDEF"));

/** No route sees these. */
export const redirectedBy = ({ hosts, canonicalHost }: Policy): Formula =>
  canonicalHost
    ? all(likeAny("host", hosts), none(like("host", canonicalHost), like("path", "/.well-known/*")))
    : NEVER;
