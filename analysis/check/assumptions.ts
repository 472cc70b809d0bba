/** What the proof takes on trust, and what the policy's caution costs. Neither is a fault. */

import type { Layout } from "../../compiler/compile.js";
import { harmlessCookies } from "../../compiler/rules/known-cookies.js";
import { isGrave } from "../../compiler/rules/safeguards.js";
import { keepsParameter } from "../../policies/decision/key.js";
import { cookieNames } from "../../policies/decision/match-shape.js";
import { keptByZone, type Policy, type Route } from "../../policies/decision/policy.js";
import { isTracking } from "../../policies/decision/storage/sharing.js";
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
      "the origin marks as private whatever it makes for a cookie (otherCookies: trust).",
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
      (route) => keptByZone(route) && route.otherCookies !== "trust" && harmlessCookies(policy).length,
      "no page depends on a well-known analytics or Cloudflare cookie.",
    ],
    [
      (route) => route.trustsTracking && !route.key.stripped && !keepsParameter(route.key)("utm_source"),
      "no page repeats a tracking parameter (otherCookies: trust).",
    ],
    [dropsParameters, "no page depends on a parameter that the key drops, the known tracking parameters aside."],
  ]),
  ...(policy.otherwise === "bypass"
    ? []
    : ["What no route matches: Cloudflare's defaults store nothing that was made for one visitor."]),
  "Every route: an answer that depends on a header outside the key says so in Vary, or is private.",
];

export const prices = ({ policy, omissions }: Layout): string[] => [
  ...omissions.flatMap((omission) => (isGrave(omission) ? [] : omission.message)),
  ...linesFor(policy, [
    [
      ({ otherCookies, runOn }) => otherCookies === "read-only" && runOn === "rules",
      `on rules, only a visitor without cookies${harmlessCookies(policy).length ? ", analytics aside," : ""} or \`cachewright warm\` makes the copy, so pages that only others ask for are not cached. otherCookies: strip or runOn: worker lets any visitor cause one.`,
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
