/** What the proof assumes, which guarantees are given up, and what the policy's safe defaults cost. */

import type { Layout } from "../../compiler/compile.js";
import { givesUpGuarantee, isGrave } from "../../compiler/rules/fallbacks.js";
import { isCachedInZone, planFeatures, storesResponses } from "../../policies/decision/capabilities.js";
import { keepsParameter } from "../../policies/decision/key.js";
import { cookieNames } from "../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { analyticsCookiesFill, isTracking } from "../../policies/decision/storage/sharing.js";
import { someOf } from "../../policies/decision/words/format.js";

type RouteLine = [applies: (route: Route) => unknown, text: string];

const SHOWN = 6;

function linesFor({ routes }: Policy, lines: RouteLine[]): string[] {
  // A bucket reads neither cookies nor parameters.
  const cached = routes.filter((route) => storesResponses(route) && !route.origin?.r2);
  return lines.flatMap(([applies, text]) => {
    const names = cached.filter(applies).map(({ name }) => name);
    return names.length ? `${someOf(names, SHOWN)}: ${text}` : [];
  });
}

const dropsParameters = ({ key }: Route): boolean => key.include !== null || !key.exclude.every(isTracking);

export const assumptions = ({ policy }: Layout): string[] => [
  ...linesFor(policy, [
    [
      ({ otherCookies }) => otherCookies === "trust",
      "the origin marks a response as private if it depends on a cookie or a request header (otherCookies: trust).",
    ],
    [
      ({ otherCookies }) => otherCookies === "trust-media",
      "no image, font, script, stylesheet, audio or video file depends on a cookie that signedIn does not name.",
    ],
    [
      ({ match, key, otherCookies }) =>
        otherCookies !== "trust" && cookieNames(match, true).some((name) => !key.cookies.includes(name)),
      "no page shows the value of a cookie that its route matches on.",
    ],
    [
      analyticsCookiesFill,
      `no page depends on a well-known analytics or Cloudflare cookie${planFeatures(policy.plan).regexRules ? "" : ", or on one that starts with the same five characters"}.`,
    ],
    [
      ({ runOn, otherCookies }) => runOn === "rules" && otherCookies !== "trust",
      "a header that identifies a user has a name that says so (auth, token, key, session, user, email, principal, tenant, JWT, OIDC, certificate, secret or cf-access-*).",
    ],
    ...[...new Set(policy.routes.flatMap(({ trustHeaders }) => trustHeaders?.join(" ") ?? []))].map(
      (names): RouteLine => [
        ({ trustHeaders }) => trustHeaders?.join(" ") === names,
        `no response depends on these headers (trustHeaders): ${names}.`,
      ],
    ),
    [
      (route) => route.trustsTracking && !route.key.stripped && !keepsParameter(route.key)("utm_source"),
      "no page contains the value of a tracking parameter (otherCookies: trust).",
    ],
    [
      dropsParameters,
      "no page depends on a parameter that the cache key drops (other than the known tracking parameters).",
    ],
  ]),
  ...(policy.otherwise === "bypass"
    ? []
    : ["Requests that no route matches: Cloudflare's default caching stores no personalised response."]),
  "Every route: a response that depends on any other header outside the cache key, such as User-Agent or the client's IP address, lists it in Vary or is private.",
  ...(policy.routes.some(isCachedInZone)
    ? [
        "The zone: no Origin Rule or Cloud Connector overrides Host, except as listed in upstreamHosts. `cachewright doctor` checks this.",
      ]
    : []),
];

/** The guarantees that are given up by an `unsafe` option, or to fit the plan's rule limits. No proof covers them. */
export const givenUp = ({ policy, omissions }: Layout): string[] => [
  ...linesFor(policy, [
    [({ unsafe }) => unsafe.ignorePrivate, "a private response can be stored (unsafe.ignorePrivate)."],
    [({ unsafe }) => unsafe.stripSetCookie, "a response that sets a cookie can be stored (unsafe.stripSetCookie)."],
  ]),
  ...omissions.filter(givesUpGuarantee).map(({ message }) => message),
];

export const costNotes = ({ policy, omissions }: Layout): string[] => [
  ...omissions.flatMap((omission) => (isGrave(omission) || givesUpGuarantee(omission) ? [] : omission.message)),
  ...linesFor(policy, [
    [
      ({ otherCookies, runOn }) => otherCookies === "read-only" && runOn === "rules",
      `on Cache Rules, only a request without cookies${policy.routes.some(analyticsCookiesFill) ? " (other than analytics cookies)" : ""} or \`cachewright warm\` fills the cache, so a page that is only requested with cookies is not cached. With otherCookies: strip or runOn: worker, any anonymous visitor can cause a fill.`,
    ],
    [
      ({ otherCookies, runOn }) => otherCookies === "read-only" && runOn === "worker",
      "a MISS with a cookie outside the cache key costs a second origin request (a background fill). otherCookies: strip avoids it.",
    ],
    [
      ({ otherCookies }) => otherCookies === "strip",
      "the origin sees no cookie outside the cache key, so login pages, callbacks and forms need a bypass. A user whose login cookie is missing from signedIn appears logged out.",
    ],
  ]),
];
