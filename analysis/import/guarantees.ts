/** The guarantees of every policy, and the hazards of the old rules. Each is listed once, and only where it applies. */
import { overridingTtl } from "../../local/zone-cache/ttl.js";
import { refusesAmbiguousPaths } from "../../policies/decision/decide.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { plural } from "../../policies/decision/words/format.js";
import { atomsOf } from "../solver/formula.js";
import type { ImportFinding, OldRule, Report } from "./old-rule.js";
import { isAssets, listedTtl } from "./route-settings.js";

export function guaranteesOf(policy: Policy, rules: OldRule[]): string[] {
  const some = (test: (route: Route) => unknown): boolean =>
    policy.routes.some((route) => route.cache !== "bypass" && test(route));
  const lines: [applies: unknown, text: string][] = [
    [true, "A request with Authorization is never cached."],
    [
      refusesAmbiguousPaths(policy.routes),
      "A bypass matches its paths in any letter case and percent-encoding. An ambiguous path (with //, ; or an encoded slash) is not cached.",
    ],
    [
      policy.signedIn.cookies.length,
      "Logged-in users get cached responses only on static routes, and not for what Cloudflare cached by default.",
    ],
    [
      some(({ otherCookies }) => otherCookies !== "trust"),
      "A page that the origin sends to a visitor with cookies does not fill the cache. See otherCookies.",
    ],
    [
      some(({ edgeTtl }) => edgeTtl !== null),
      "A TTL never overrides private, no-store or Set-Cookie, and errors and redirects are stored only as statusTtl says.",
    ],
    [
      some(({ edgeTtl }) => edgeTtl === null),
      "respect-origin does not store a response to which the origin gives no TTL. Cloudflare cached those for up to 2h.",
    ],
    [
      some(() => true) && rules.some(({ settings }) => settings.cache !== false && !settings.browser_ttl),
      "Where a rule set no browser TTL, browsers get what the origin says, and not the zone's Browser Cache TTL.",
    ],
    [
      some(({ key }) => key.sortQuery && key.include?.length !== 0),
      "The order of query parameters is no longer part of the cache key. The headers that the origin names in Vary are.",
    ],
  ];
  return lines.flatMap(([applies, text]) => (applies ? text : []));
}

const HAZARDS: [ImportFinding["kind"], (rule: OldRule) => boolean, string][] = [
  [
    "shares-private",
    ({ settings, when }) => (overridingTtl(200, settings) ?? -1) >= 0 && !isAssets(when),
    "Its TTL overrides private, no-store and Set-Cookie, so one visitor's page can be served to another. The policy stores no such response.",
  ],
  [
    "cached-404",
    ({ settings }) => (overridingTtl(404, settings) ?? 0) > 0 && listedTtl(404, settings) === undefined,
    "Its TTL also applies to a 404, so a file that is uploaded late stays missing. The policy stores errors only as statusTtl says.",
  ],
  [
    "get-only",
    ({ when }) => {
      const methods = atomsOf(when).filter(({ part }) => part === "method");
      return methods.some(({ test }) => test("GET")) && !methods.some(({ test }) => test("PURGE"));
    },
    "It tests the method and leaves out PURGE, so a purge by URL can miss what it caches. The policy's rules let PURGE match.",
  ],
];

/** What was wrong with the old rules, once for all the rules with the same hazard. */
export function reportHazards(rules: OldRule[], report: Report): void {
  for (const [kind, applies, message] of HAZARDS) {
    const [first, ...others] = rules.filter((rule) => rule.settings.cache !== false && applies(rule));
    const more = others.length ? ` The same applies to ${plural(others.length, "more rule")}.` : "";
    if (first) report(kind, first, message + more);
  }
}
