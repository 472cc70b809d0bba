/** What the proof takes on trust, and what the policy's caution costs. Neither is a fault. */

import type { Layout } from "../../compiler/compile.js";
import { givesUpGuarantee, isGrave } from "../../compiler/rules/safeguards.js";
import { isStoredInZone, planFeatures } from "../../policies/decision/capabilities.js";
import { keepsParameter } from "../../policies/decision/key.js";
import { cookieNames } from "../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { analyticsCookiesFill, isTracking } from "../../policies/decision/storage/sharing.js";
import { someOf } from "../../policies/decision/words/format.js";

type Line = [applies: (route: Route) => unknown, text: string];

const SHOWN = 6;

function linesFor({ routes }: Policy, lines: Line[]): string[] {
  // A bucket reads neither cookies nor parameters.
  const cached = routes.filter(({ cache, store, origin }) => cache !== "bypass" && store !== "none" && !origin?.r2);
  return lines.flatMap(([applies, text]) => {
    const names = cached.filter(applies).map(({ name }) => name);
    return names.length ? `${someOf(names, SHOWN)}: ${text}` : [];
  });
}

const dropsParameters = ({ key }: Route): boolean => key.include !== null || !key.exclude.every(isTracking);

export const takenOnTrust = ({ policy }: Layout): string[] => [
  ...linesFor(policy, [
    [
      ({ otherCookies }) => otherCookies === "trust",
      "the origin marks as private whatever it makes for a cookie or a header (otherCookies: trust).",
    ],
    [
      ({ otherCookies }) => otherCookies === "trust-media",
      "no image, font, script, style, sound or video depends on a cookie that signedIn does not name.",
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
      "a header that identifies a visitor has a name that says so (auth, token, key, session, user, email, principal, tenant, JWT, OIDC, certificate, secret or cf-access-*).",
    ],
    ...[...new Set(policy.routes.flatMap(({ trustHeaders }) => trustHeaders?.join(" ") ?? []))].map(
      (names): Line => [
        ({ trustHeaders }) => trustHeaders?.join(" ") === names,
        `no response depends on these headers (trustHeaders): ${names}.`,
      ],
    ),
    [
      (route) => route.trustsTracking && !route.key.stripped && !keepsParameter(route.key)("utm_source"),
      "no page repeats a tracking parameter (otherCookies: trust).",
    ],
    [dropsParameters, "no page depends on a parameter that the key drops, the known tracking parameters aside."],
  ]),
  ...(policy.otherwise === "bypass"
    ? []
    : ["What no route matches: Cloudflare's defaults store nothing that was made for one visitor."]),
  "Every route: a response that depends on any other header outside the key, such as User-Agent or the visitor's address, says so in Vary, or is private.",
  ...(policy.routes.some((route) => route.cache !== "bypass" && isStoredInZone(route))
    ? [
        "The zone: no Origin Rule or Cloud Connector overrides Host, other than as upstreamHosts says. doctor checks that.",
      ]
    : []),
];

/** The guarantees that the policy, or a lack of room for its rules, gives up. No proof covers them. */
export const givenUp = ({ policy, omissions }: Layout): string[] => [
  ...linesFor(policy, [
    [({ unsafe }) => unsafe.ignorePrivate, "a private response can be stored (unsafe.ignorePrivate)."],
    [({ unsafe }) => unsafe.stripSetCookie, "a response that sets a cookie can be stored (unsafe.stripSetCookie)."],
  ]),
  ...omissions.filter(givesUpGuarantee).map(({ message }) => message),
];

export const prices = ({ policy, omissions }: Layout): string[] => [
  ...omissions.flatMap((omission) => (isGrave(omission) || givesUpGuarantee(omission) ? [] : omission.message)),
  ...linesFor(policy, [
    [
      ({ otherCookies, runOn }) => otherCookies === "read-only" && runOn === "rules",
      `on rules, only a visitor without cookies${policy.routes.some(analyticsCookiesFill) ? ", analytics aside," : ""} or \`cachewright warm\` makes the copy, so pages that only others ask for are not cached. otherCookies: strip or runOn: worker lets any visitor cause one.`,
    ],
    [
      ({ otherCookies, runOn }) => otherCookies === "read-only" && runOn === "worker",
      "a miss with a cookie outside the key costs a second origin request. otherCookies: strip saves it.",
    ],
    [
      ({ otherCookies }) => otherCookies === "strip",
      "the origin sees no cookie outside the key, so sign-in, callbacks and forms need a bypass, and a login that signedIn forgets looks signed out.",
    ],
  ]),
];
