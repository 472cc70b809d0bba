/** When a response on rules is one visitor's alone. The Worker's counterpart is `sharingOf`. */

import { and, type Expression, FALSE, isSame, not, or, TRUE } from "../../cloudflare/rules-language/expression.js";
import type { Phase } from "../../cloudflare/rulesets.js";
import { fetchesThroughZone } from "../../policies/decision/capabilities.js";
import { droppedParameters, keepsParameter, TRACKING_PARAMETERS } from "../../policies/decision/key.js";
import type { KeySettings, Policy, Route } from "../../policies/decision/policy.js";
import { ownCookies } from "../../policies/decision/storage/sharing.js";
import { wildcardsOverlap } from "../../policies/decision/wildcard.js";
import * as is from "./conditions.js";
import { hasOnlyAnalyticsCookies, hasOnlyCookies } from "./known-cookies.js";
import { nativeKey } from "./native-key.js";
import { TRACKING_NAMES } from "./tracking-names.js";

/** With the fetch store the Worker has put the URL into its key's form already. */
export const keyInZone = (route: Route): KeySettings =>
  fetchesThroughZone(route) ? { ...route.key, include: null, exclude: [], ignoreTracking: false } : route.key;

/** A static route serves logged-in users too, whose cookies it must tell from the rest. */
export const isAnonymousIf = (policy: Policy, applies: boolean): Expression =>
  applies ? not(is.hasSignedInCookie(policy)) : TRUE;

/** Whether the route trusts all of a request's cookies. With `strip`, a request that still has others does not fill. */
export function hasTrustedCookies(policy: Policy, route: Route, withAnalytics: boolean): Expression {
  const own = ownCookies(route);
  if (route.otherCookies === "trust" || own.includes("*")) return TRUE;
  const alone = hasOnlyCookies(own, policy.plan, false);
  const mixed = hasOnlyCookies(own, policy.plan, withAnalytics);
  return route.shared && !isSame(alone, mixed) ? or(alone, and(isAnonymousIf(policy, true), mixed)) : mixed;
}

export const trustedTypes = (route: Route): Expression => (route.otherCookies === "trust-media" ? is.media : FALSE);

/** The tracking parameters that the zone's key drops, and that the route does not trust. */
export function untrustedTracking(route: Route): string[] {
  if (route.trustsTracking) return [];
  // A stripped parameter that does reach the cache is in its key.
  const key = nativeKey({ ...keyInZone(route), stripped: undefined });
  if (!key.include && !droppedParameters(key).length) return [];
  const keeps = keepsParameter(key);
  return TRACKING_PARAMETERS.flatMap((pattern) => {
    if (key.include && !key.include.some((name) => wildcardsOverlap(name, pattern))) return pattern;
    // A rule cannot say "all but these", so it lists the names that it knows.
    return [...new Set([...TRACKING_NAMES, ...key.exclude])].filter(
      (name) => wildcardsOverlap(name, pattern) && !keeps(name),
    );
  });
}

/** By its cookies and tracking parameters. */
export function isPersonal(policy: Policy, route: Route, phase: Phase, withAnalytics: boolean): Expression {
  const ifAnonymous = or(withAnalytics ? hasOnlyAnalyticsCookies(policy.plan) : FALSE, trustedTypes(route));
  const isAnonymous = isAnonymousIf(policy, route.shared);
  const trusted = or(hasTrustedCookies(policy, route, withAnalytics), and(isAnonymous, ifAnonymous));
  return or(and(is.hasAnyCookie, not(trusted)), is.hasParameter(untrustedTracking(route), phase));
}
