/** When an answer on rules is one visitor's alone. The Worker's counterpart is `sharingOf`. */

import { and, type Expression, FALSE, not, or, TRUE } from "../../cloudflare/rules-language/expression.js";
import type { Phase } from "../../cloudflare/rulesets.js";
import { droppedParameters, keepsParameter, TRACKING_PARAMETERS } from "../../policies/decision/key.js";
import type { KeySettings, Policy, Route } from "../../policies/decision/policy.js";
import { ownCookies } from "../../policies/decision/storage/sharing.js";
import { wildcardsOverlap } from "../../policies/decision/wildcard.js";
import * as is from "./conditions.js";
import { hasOnlyCookies } from "./known-cookies.js";
import { nativeKey } from "./native-key.js";
import { TRACKING_NAMES } from "./tracking-names.js";

/** With the fetch store the Worker has put the URL into its key's form already. */
export const keyInZone = ({ key, store }: Route): KeySettings =>
  store === "fetch" ? { ...key, include: null, exclude: [], ignoreTracking: false } : key;

export const hasOtherCookie = (policy: Policy): Expression => and(is.hasAnyCookie, not(hasOnlyCookies([], policy)));

export const isTrustedMedia = (policy: Policy): Expression => and(not(is.hasSignedInCookie(policy)), is.media);

/** When a request with cookies makes the copy all the same. One that was to lose them and has not, does not. */
export function trustsCookies(policy: Policy, route: Route): Expression {
  const own = ownCookies(route);
  if (route.otherCookies === "trust" || own.includes("*")) return TRUE;
  return or(
    own.length ? hasOnlyCookies(own, policy) : FALSE,
    route.otherCookies === "trust-media" ? isTrustedMedia(policy) : FALSE,
  );
}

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

export const isPersonal = (policy: Policy, route: Route, phase: Phase): Expression =>
  or(and(hasOtherCookie(policy), not(trustsCookies(policy, route))), is.hasParameter(untrustedTracking(route), phase));
