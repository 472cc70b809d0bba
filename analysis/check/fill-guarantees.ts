/** The guarantees that only an anonymous request, or one with cookies and parameters that the policy trusts, fills the cache. */

import { type HeaderEdits, REQUEST_HEADER_PHASE } from "../../cloudflare/rulesets.js";
import type { Layout } from "../../compiler/compile.js";
import type { Omission } from "../../compiler/rules/fallbacks.js";
import { ownHeaders } from "../../compiler/rules/own-headers.js";
import { TRACKING_NAMES } from "../../compiler/rules/tracking-names.js";
import { isStoredInZone } from "../../policies/decision/capabilities.js";
import { keepsParameter } from "../../policies/decision/key.js";
import { getOrAdd } from "../../policies/decision/memo.js";
import type { Route, Routing } from "../../policies/decision/policy.js";
import { ownCookies } from "../../policies/decision/storage/sharing.js";
import { anyWildcardTest } from "../../policies/decision/wildcard.js";
import { type Region, sendsCookie, UNNAMED_COOKIE, where } from "../solver/cases.js";
import { hasParameter } from "../solver/conditions.js";
import { guarded, lastWins } from "../solver/deployed.js";
import { all, any, type Formula, like, likeAny, NEVER, none } from "../solver/formula.js";

/** The requests that would violate a guarantee, and a description of the violation. */
export type Guarantee = [violating: Formula, text: string];

/** An omitted safeguard is reported separately, so it is not proved. */
export const lacks = ({ omissions }: Layout, what: Omission["lacks"]): boolean =>
  omissions.some((omission) => omission.lacks === what);

const removing = ({ rulesets }: Layout, name: string): Formula =>
  lastWins(
    rulesets[REQUEST_HEADER_PHASE]?.rules ?? [],
    (rule) => (rule.action_parameters as HeaderEdits).headers[name] && true,
    NEVER,
  );

export const sampleName = (pattern: string): string => pattern.replaceAll("*", "0");

/** Sample Cookie headers for rules that test the whole header: the cookie alone, and before and after each allowed one. */
const amongAllowed = (name: string, own: string[]): string[] => [
  `${name}=1`,
  ...["_ga", ...own.map(sampleName)].flatMap((other) => [`${other}=1; ${name}=1`, `${name}=1; ${other}=1`]),
];

export function fillGuarantees(layout: Layout, bundled: Routing): (region: Region) => Guarantee[] {
  const { policy, rulesets } = layout;
  const stripped = removing(layout, "cookie");
  const inWorker = new Map(bundled.routes.map((route) => [route.name, route]));
  const known = new Map<string, Formula>();
  const guardOf = (type: string, cookies = [""]): Formula =>
    getOrAdd(known, [type, ...cookies].join("\n"), () => guarded(rulesets, ["content-type", type], { cookies }));

  /** For each kind of request that must not fill the cache: the requests, where a rule prevents storing, and a description. */
  function personal(route: Route): [Formula, Formula, string][] {
    const { otherCookies, key } = route;
    const own = ownCookies(route);
    const withCookie = (name: string, type: string): [Formula, Formula, string][] =>
      otherCookies === "trust" || anyWildcardTest(own)(name)
        ? []
        : [[sendsCookie(name), guardOf(type, amongAllowed(name, own)), `${type} for the cookie ${name}`]];
    // With the fetch store the Worker removes tracking parameters, or forbids storing. What a rule strips is in the zone's cache key.
    const keeps = keepsParameter({ ...key, stripped: undefined });
    const dropped = route.trustsTracking || route.store ? [] : TRACKING_NAMES.filter((name) => !keeps(name));
    const tracked = all(like("cookie", ""), any(...dropped.map((name) => hasParameter(name))));
    return [
      ...withCookie(UNNAMED_COOKIE, "text/html"),
      ...(otherCookies === "trust-media" ? policy.signedIn.cookies.map(sampleName) : [UNNAMED_COOKIE]).flatMap((name) =>
        withCookie(name, "image/png"),
      ),
      [tracked, guardOf("image/png"), "a response to a tracking parameter"],
    ];
  }

  return (region) => {
    const { route } = region;
    const cached = where(region, ["cache"]);
    const strips = route?.runOn === "rules" && route.otherCookies === "strip";
    const guarantees: Guarantee[] = [
      [all(stripped, region.wins, strips ? none(cached) : all()), "a request loses cookies that it must keep"],
    ];
    if (!route || route.cache === "bypass") return guarantees;
    const deployed = inWorker.get(route.name);
    if (
      route.runOn === "worker" &&
      (deployed?.otherCookies !== route.otherCookies ||
        deployed.trustsTracking !== route.trustsTracking ||
        deployed.trustHeaders?.join() !== route.trustHeaders?.join())
    )
      guarantees.push([
        cached,
        "the Worker's config does not trust the same cookies, parameters and headers as the route",
      ]);
    if (!isStoredInZone(route) || lacks(layout, "guard")) return guarantees;
    return [
      ...guarantees,
      ...personal(route)
        .filter(([requests]) => requests !== NEVER)
        .map(([requests, guard, what]): Guarantee => [all(requests, cached, none(guard)), `the rules store ${what}`]),
    ];
  };
}

export const siteGuarantees = (layout: Layout): Guarantee[] =>
  (lacks(layout, "header-removal") ? [] : ownHeaders(layout.policy)).map((name) => [
    all(likeAny("host", layout.policy.hosts), none(removing(layout, name))),
    `a client can spoof the header ${name}`,
  ]);
