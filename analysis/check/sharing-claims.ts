/** What must hold so that a shared copy is made only from a clean request, or from what the policy trusts. */

import { type HeaderEdits, REQUEST_HEADER_PHASE } from "../../cloudflare/rulesets.js";
import type { Layout } from "../../compiler/compile.js";
import { ownHeaders } from "../../compiler/rules/own-headers.js";
import type { Omission } from "../../compiler/rules/safeguards.js";
import { TRACKING_NAMES } from "../../compiler/rules/tracking-names.js";
import { isStoredInZone } from "../../policies/decision/capabilities.js";
import { keepsParameter } from "../../policies/decision/key.js";
import type { Route, Routing } from "../../policies/decision/policy.js";
import { ownCookies } from "../../policies/decision/storage/sharing.js";
import { anyWildcardTest } from "../../policies/decision/wildcard.js";
import { type Region, sendsCookie, UNNAMED_COOKIE, where } from "../solver/cases.js";
import { hasParameter } from "../solver/conditions.js";
import { guarded, lastWins } from "../solver/deployed.js";
import { all, any, type Formula, like, likeAny, NEVER, none } from "../solver/formula.js";

/** The requests that would break a promise, and what would be wrong then. */
export type Claim = [breaking: Formula, text: string];

/** What the layout lacks has a warning of its own. */
export const lacks = ({ omissions }: Layout, what: Omission["lacks"]): boolean =>
  omissions.some((omission) => omission.lacks === what);

const removing = ({ rulesets }: Layout, name: string): Formula =>
  lastWins(
    rulesets[REQUEST_HEADER_PHASE]?.rules ?? [],
    (rule) => (rule.action_parameters as HeaderEdits).headers[name] && true,
    NEVER,
  );

export const specimen = (pattern: string): string => pattern.replaceAll("*", "0");

/** The cookie alone and on each side of those that may stay, for a test of all cookies to be tried on. */
const amongAllowed = (name: string, own: string[]): string[] => [
  `${name}=1`,
  ...["_ga", ...own.map(specimen)].flatMap((other) => [`${other}=1; ${name}=1`, `${name}=1; ${other}=1`]),
];

export function sharingClaims(layout: Layout, carried: Routing): (region: Region) => Claim[] {
  const { policy, rulesets } = layout;
  const stripped = removing(layout, "cookie");
  const inWorker = new Map(carried.routes.map((route) => [route.name, route]));
  const known = new Map<string, Formula>();
  const guardOf = (type: string, cookies = [""]): Formula => {
    const id = [type, ...cookies].join("\n");
    if (!known.has(id)) known.set(id, guarded(rulesets, ["content-type", type], { cookies }));
    return known.get(id) as Formula;
  };

  /** For each kind of request that must not make the route's copy: the requests, where they are guarded, and what they are. */
  function personal(route: Route): [Formula, Formula, string][] {
    const { otherCookies, key } = route;
    const own = ownCookies(route);
    const withCookie = (name: string, type: string): [Formula, Formula, string][] =>
      otherCookies === "trust" || anyWildcardTest(own)(name)
        ? []
        : [[sendsCookie(name), guardOf(type, amongAllowed(name, own)), `${type} for the cookie ${name}`]];
    // With the fetch store the Worker takes tracking parameters off, or forbids storing. What a rule strips is in the zone's key.
    const keeps = keepsParameter({ ...key, stripped: undefined });
    const dropped = route.trustsTracking || route.store ? [] : TRACKING_NAMES.filter((name) => !keeps(name));
    const tracked = all(like("cookie", ""), any(...dropped.map((name) => hasParameter(name))));
    return [
      ...withCookie(UNNAMED_COOKIE, "text/html"),
      ...(otherCookies === "trust-media" ? policy.signedIn.cookies.map(specimen) : [UNNAMED_COOKIE]).flatMap((name) =>
        withCookie(name, "image/png"),
      ),
      [tracked, guardOf("image/png"), "an answer to a tracking parameter"],
    ];
  }

  return (region) => {
    const { route } = region;
    const cached = where(region, ["cache"]);
    const strips = route?.runOn === "rules" && route.otherCookies === "strip";
    const claims: Claim[] = [
      [all(stripped, region.wins, strips ? none(cached) : all()), "a request loses cookies that it must keep"],
    ];
    if (!route || route.cache === "bypass") return claims;
    const twin = inWorker.get(route.name);
    if (
      route.runOn === "worker" &&
      (twin?.otherCookies !== route.otherCookies ||
        twin.trustsTracking !== route.trustsTracking ||
        twin.trustHeaders?.join() !== route.trustHeaders?.join())
    )
      claims.push([cached, "the Worker does not carry what the route trusts"]);
    if (!isStoredInZone(route) || lacks(layout, "guard")) return claims;
    return [
      ...claims,
      ...personal(route)
        .filter(([requests]) => requests !== NEVER)
        .map(([requests, guard, what]): Claim => [all(requests, cached, none(guard)), `the rules store ${what}`]),
    ];
  };
}

export const siteClaims = (layout: Layout): Claim[] =>
  (lacks(layout, "header-removal") ? [] : ownHeaders(layout.policy)).map((name) => [
    all(likeAny("host", layout.policy.hosts), none(removing(layout, name))),
    `a visitor can send the header ${name}`,
  ]);
