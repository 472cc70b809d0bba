/** Taking tracking parameters off a request with rules, and putting them back on a redirect. */

import { and, atom, matchesAny, not, or, quote } from "../../cloudflare/rules-language/expression.js";
import { type Action, HEADER_PHASE } from "../../cloudflare/rulesets.js";
import { fetchesThroughZone } from "../../policies/decision/capabilities.js";
import { TRACKING_PARAMETERS } from "../../policies/decision/key.js";
import { clausesOf } from "../../policies/decision/match-shape.js";
import type { Match, Policy, Route } from "../../policies/decision/policy.js";
import { isFoundByName } from "../../policies/decision/rich-match.js";
import { wildcardsOverlap } from "../../policies/decision/wildcard.js";
import * as is from "./conditions.js";
import type { RuleTemplate } from "./rule-template.js";
import { TRACKING_NAMES } from "./tracking-names.js";

export const TRACKING_REMOVAL: Action = {
  action: "rewrite",
  action_parameters: {
    uri: { query: { expression: `remove_query_args(${is.QUERY}, ${TRACKING_NAMES.map(quote).join(", ")})` } },
  },
};

/** Whether the route needs a rewrite of its own. With the fetch store the Worker strips. */
export const stripsByRule = ({ stripTracking }: Policy, route: Route): boolean =>
  !!route.key.stripped && !stripTracking && !fetchesThroughZone(route);

/** A pattern over the whole query can come true once its neighbours are gone, unless it fits anywhere. */
const canGain = (clause: Match): boolean =>
  !!clause.queryString?.some((pattern) => !/^\*([^&]*\*)?$/.test(pattern)) ||
  Object.keys(clause.queryValues ?? {}).some((name) => !isFoundByName(name, clause));

const canLose = (clause: Match): boolean =>
  !!clause.queryString ||
  canGain(clause) ||
  [...(clause.query ?? []), ...Object.keys(clause.queryValues ?? {})].some((name) =>
    TRACKING_PARAMETERS.some((tracking) => wildcardsOverlap(clause.ignoreCase ? name.toLowerCase() : name, tracking)),
  );

/** Whether a request that loses its tracking parameters can thereby come to match, or cease to. */
export const turnsWithoutTracking = (match: Match, to: boolean): boolean =>
  clausesOf(match, to).some(canGain) || clausesOf(match, !to).some(canLose);

const LOCATION = 'http.response.headers["location"][0]';

/**
 * Header rules run after the cache, so no cache entry holds the parameters. A rule cannot pick them out of a query, so it
 * serves only where they were all of it, and where the redirect has none of its own.
 */
export function trackedRedirect(policy: Policy, route: Route): RuleTemplate[] {
  if (!stripsByRule(policy, route)) return [];
  const absolute = policy.hosts.flatMap((host) => [`https://${host}/*`, `http://${host}/*`]);
  const withinSite = or(
    and(matchesAny(LOCATION, ["/*"]), not(matchesAny(LOCATION, ["//*", "/\\*"]))),
    matchesAny(LOCATION, absolute),
  );
  const expression = `concat(${LOCATION}, "?", raw.${is.QUERY})`;
  return [
    {
      phase: HEADER_PHASE,
      role: "redirect",
      action: "rewrite",
      action_parameters: { headers: { location: { operation: "set", expression } } },
      when: and(
        is.statusIn([
          { from: 301, to: 303 },
          { from: 307, to: 308 },
        ]),
        atom(`len(raw.${is.QUERY}) > 0`),
        not(is.hasQuery),
        withinSite,
        not(matchesAny(LOCATION, ["*?*", "*#*"])),
      ),
    },
  ];
}
