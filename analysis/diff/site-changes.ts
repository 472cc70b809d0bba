/** The rules that hold for all of a policy's hosts, whatever the route. */
import type { Layout } from "../../compiler/compile.js";
import { TRACKING_NAMES } from "../../compiler/rules/tracking-names.js";
import type { Policy } from "../../policies/decision/policy.js";
import { arrivalOf } from "../explain/explanation.js";
import { IS_READ, withParameter } from "../solver/cases.js";
import { ALWAYS, all, any, type Formula, like, likeAny, none } from "../solver/formula.js";
import { Solver } from "../solver/solver.js";
import { type Change, type Side, scoped } from "./change.js";

const SITE_RULES = ["canonicalHost", "stripTracking", "securityHeaders"] as const;

/** What a change of each means, and for which requests. */
const EFFECTS: Record<(typeof SITE_RULES)[number], (old: Policy, next: Policy) => [text: string, requests: Formula]> = {
  canonicalHost: ({ canonicalHost: old }, { canonicalHost: next }) => [
    next
      ? `the other hosts redirect to ${next}, which browsers remember`
      : `the other hosts no longer redirect to ${old}`,
    all(none(like("path", "/.well-known/*")), old && next ? ALWAYS : none(like("host", old ?? next ?? ""))),
  ],
  stripTracking: (_old, { stripTracking }) => [
    `the origin ${stripTracking ? "no longer" : "now"} sees tracking parameters`,
    all(IS_READ, any(...TRACKING_NAMES.map(withParameter))),
  ],
  securityHeaders: (_old, { securityHeaders }) => [
    securityHeaders ? "they are added, and browsers remember HSTS for 180 days" : "they are no longer added",
    ALWAYS,
  ],
};

export function siteChanges(old: Layout, next: Layout): Change[] {
  const { hosts, canonicalHost } = next.policy;
  return SITE_RULES.filter((name) => old.policy[name] !== next.policy[name]).flatMap((name) => {
    const [text, only] = EFFECTS[name](old.policy, next.policy);
    // A request that is redirected is never rewritten.
    const requests = all(likeAny("host", canonicalHost && name === "stripTracking" ? [canonicalHost] : hosts), only);
    const example = new Solver().example(requests);
    if (!example) return [];
    const side = (layout: Layout): Side => {
      const { verdict, decision } = arrivalOf(layout, example);
      return { ...verdict, outcome: decision.outcome };
    };
    return scoped(
      { risk: "medium", summary: `${name}: ${text}`, example, before: side(old), after: side(next) },
      requests,
      hosts,
    );
  });
}
