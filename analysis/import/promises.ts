/** How a policy differs from rules whatever they say. Each is said once, and only where it bears on these. */
import { overridingTtl } from "../../local/zone-cache/lifetime.js";
import { refusesAmbiguousPaths } from "../../policies/decision/decide.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { plural } from "../../policies/decision/words/format.js";
import { atomsOf } from "../solver/formula.js";
import type { ImportFinding, OldRule, Report } from "./old-rule.js";
import { isAssets, listedTtl } from "./route-settings.js";

export function promisesOf(policy: Policy, rules: OldRule[]): string[] {
  const some = (test: (route: Route) => unknown): boolean =>
    policy.routes.some((route) => route.cache !== "bypass" && test(route));
  const lines: [applies: unknown, text: string][] = [
    [true, "A request with Authorization is never cached."],
    [
      refusesAmbiguousPaths(policy.routes),
      "A bypass takes its paths in any letter case and escaping, and a path with //, ; or an escaped slash is not cached.",
    ],
    [
      policy.signedIn.cookies.length,
      "Signed-in visitors share only the static kinds, and not what Cloudflare cached by default.",
    ],
    [
      some(({ otherCookies }) => otherCookies !== "trust"),
      "A page that is made for a visitor with cookies is not stored for others. See otherCookies.",
    ],
    [
      some(({ edgeTtl }) => edgeTtl !== null),
      "A TTL never overrides private, no-store or Set-Cookie, and errors and redirects are stored only as statusTtl says.",
    ],
    [
      some(({ edgeTtl }) => edgeTtl === null),
      "respect-origin stores nothing that the origin gives no lifetime. Cloudflare kept that for up to 2h.",
    ],
    [
      some(() => true) && rules.some(({ settings }) => settings.cache !== false && !settings.browser_ttl),
      "Where a rule set no browser TTL, browsers get what the origin says, and not the zone's Browser Cache TTL.",
    ],
    [
      some(({ key }) => key.sortQuery && key.include?.length !== 0),
      "The order of parameters no longer splits a route's copies, and what the origin names in Vary does.",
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
    "Its TTL also keeps a 404, so a file that is late stays missing. The policy stores errors only as statusTtl says.",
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

/** What was wrong with the old rules, once for all that share it. */
export function reportHazards(rules: OldRule[], report: Report): void {
  for (const [kind, applies, message] of HAZARDS) {
    const [first, ...others] = rules.filter((rule) => rule.settings.cache !== false && applies(rule));
    if (first)
      report(
        kind,
        first,
        others.length ? `${message} The same holds for ${plural(others.length, "more rule")}.` : message,
      );
  }
}
