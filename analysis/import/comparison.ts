/** Compares the old rules with the policy as it is read back, over all requests. It shares no code with the drafting. */
import { isDeepStrictEqual } from "node:util";
import type { CacheSettings } from "../../cloudflare/rulesets.js";
import { overridingTtl } from "../../local/zone-cache/ttl.js";
import { AMBIGUOUS_COOKIE_SPACING } from "../../policies/decision/cookies.js";
import type { Outcome } from "../../policies/decision/decide.js";
import { WHOLE_URL } from "../../policies/decision/key.js";
import type { KeySettings, Policy, Route } from "../../policies/decision/policy.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { edgeTtlFor } from "../../policies/decision/storage/response.js";
import { formatTtl } from "../../policies/decision/words/format.js";
import { fillRoute } from "../../policies/loading/defaults.js";
import { zodOf } from "../../policies/schema/field-builders.js";
import { route as routeField } from "../../policies/schema/route.js";
import { keyAspects } from "../diff/aspects/key-aspects.js";
import type { ExampleRequest } from "../example-request.js";
import { CACHED_BY_DEFAULT, type Region, regionsOf, where } from "../solver/cases.js";
import { ALWAYS, all, any, type Formula, likeAny, NEVER, none } from "../solver/formula.js";
import type { ImportDraft } from "./draft.js";
import type { OldRule } from "./old-rule.js";
import { mayMeet, type RequestSets } from "./request-sets.js";
import { browserTtlOf, keyOf, listedTtl } from "./route-settings.js";

export interface RuleDifference {
  summary: string;
  example: ExampleRequest;
  /** The old rule that decided it. */
  rule?: string;
}

type Setting = keyof CacheSettings;

/** The requests that were eligible for the cache. */
const wasEligible = (rules: OldRule[], byDefault = CACHED_BY_DEFAULT): Formula =>
  rules.reduce(
    (before, { when, settings: { cache } }) =>
      cache === undefined ? before : cache ? any(when, before) : all(none(when), before),
    byDefault,
  );

const isStored = (region: Region): Formula =>
  any(where(region, ["cache"]), all(where(region, ["cloudflare-default"]), CACHED_BY_DEFAULT));

/** The requests that each rule decides the setting for, and those left to the default, where it passes the test. */
function deciders(
  rules: OldRule[],
  setting: Setting,
  test: (settings: CacheSettings) => unknown,
): { rule?: OldRule; last: Formula; near: OldRule[] }[] {
  const setters = rules.filter(({ settings }) => setting in settings);
  return [undefined, ...setters].flatMap((rule, index) => {
    if (!test(rule?.settings ?? {})) return [];
    const isNear = (other: OldRule): boolean => !rule || mayMeet(other.when, rule.when);
    const later = setters.slice(index).filter(isNear);
    return {
      rule,
      last: all(rule?.when ?? ALWAYS, none(...later.map(({ when }) => when))),
      near: rules.filter(isNear),
    };
  });
}

/** The order of parameters counts only where a rule says so. */
const oldKey = (settings: CacheSettings): KeySettings =>
  fillRoute(zodOf(routeField).parse({ key: keyOf(settings) })).key;

const STATUSES = Array.from({ length: 400 }, (_item, index) => 200 + index).filter(
  (status) => ![206, 304, 412, 416].includes(status),
);

const changed = (what: string, old: number | null, next: number | null): string | undefined =>
  old === next ? undefined : `${what} ${formatTtl(old)} -> ${formatTtl(next)}`;

function edgeChange(settings: CacheSettings, route?: Route): string | undefined {
  const ttlFor = (status: number): number | null => (route ? edgeTtlFor(route, status) : null);
  const listed = settings.edge_ttl?.status_code_ttl ? STATUSES : [];
  const status = listed.find((one) => (listedTtl(one, settings) ?? ttlFor(one)) !== ttlFor(one));
  if (status)
    return changed(`the edge TTL of status ${status}`, listedTtl(status, settings) ?? NO_STORE, ttlFor(status));
  return changed("the edge TTL", overridingTtl(200, settings) ?? null, ttlFor(200));
}

/** A missing route stands for Cloudflare's defaults. */
const CHANGES: [Setting, (settings: CacheSettings, route?: Route) => string | undefined][] = [
  ["edge_ttl", edgeChange],
  ["browser_ttl", (settings, route) => changed("the browser TTL", browserTtlOf(settings), route?.browserTtl ?? null)],
  [
    "cache_key",
    (settings, route) =>
      isDeepStrictEqual(oldKey(settings), route?.key ?? WHOLE_URL) ? undefined : "the cache key changes",
  ],
];

const rulesNear = (rules: OldRule[], { matches }: Region): OldRule[] =>
  rules.filter(({ when }) => mayMeet(when, matches));

/** A request that the policy caches and the rules did not, or that it gives a less specific cache key. */
export function newlyShared(rules: OldRule[], policy: Policy, sets: RequestSets): RuleDifference | undefined {
  for (const region of regionsOf(policy)) {
    const [stored, near] = [isStored(region), rulesNear(rules, region)];
    if (stored === NEVER) continue;
    for (const { rule, last } of deciders(near, "cache", ({ cache }) => !cache)) {
      const example = sets.example(last, rule ? ALWAYS : none(CACHED_BY_DEFAULT), stored);
      if (example) return { summary: "a request would be cached that was not", example, rule: rule?.quoted };
    }
    const loss = (settings: CacheSettings): string | undefined =>
      keyAspects(oldKey(settings), region.route?.key ?? WHOLE_URL).find(({ risk }) => risk === "high")?.text;
    for (const { rule, last } of deciders(near, "cache_key", loss)) {
      const example = sets.example(last, stored);
      if (example) return { summary: loss(rule?.settings ?? {}) as string, example, rule: rule?.quoted };
    }
  }
  return undefined;
}

/** The differences that come from a bypass taking precedence. */
export const BYPASS_WINS = /^was cached, and now is not: (route .* bypasses the cache|it counts as logged in)$/;

const NOW_UNCACHED: [Outcome[], (route?: Route) => string][] = [
  [["bypass"], (route) => `route ${route?.name} bypasses the cache`],
  [["no-route"], () => "no route matches"],
  [["signed-in-cookie", "signed-in-header"], () => "it counts as logged in"],
];

/** Every other difference, apart from the guarantees of a policy. So only requests in normal form are compared. */
export function differences(rules: OldRule[], policy: Policy, draft: ImportDraft, sets: RequestSets): RuleDifference[] {
  const found = new Map<string, RuleDifference>();
  const ambiguousCookies = AMBIGUOUS_COOKIE_SPACING.map((spacing) => `*${spacing}*`);
  const plainCookies = none(likeAny("cookie", ambiguousCookies));
  const add = (summary: string, rule: OldRule | undefined, ...requests: Formula[]): void => {
    const example = found.has(summary + rule?.quoted) ? undefined : sets.example(...requests, plainCookies);
    if (example) found.set(summary + rule?.quoted, { summary, example, ...(rule && { rule: rule.quoted }) });
  };
  const routes = policy.routes.map((route) => ({ ...route, match: route.writtenMatch ?? route.match }));
  for (const region of regionsOf({ ...policy, routes })) {
    const { route } = region;
    const [stored, near] = [isStored(region), rulesNear(rules, region)];
    const intended = draft.routes.find((one) => one.route.name === route?.name)?.when ?? ALWAYS;
    for (const [outcomes, why] of NOW_UNCACHED) {
      const uncached = all(intended, where(region, outcomes));
      if (uncached === NEVER) continue;
      const wasCached = ({ cache }: CacheSettings): boolean => cache ?? !outcomes.includes("signed-in-cookie");
      for (const { rule, last } of deciders(near, "cache", wasCached))
        add(`was cached, and now is not: ${why(route)}`, rule, last, rule ? ALWAYS : CACHED_BY_DEFAULT, uncached);
    }
    for (const { rule, last } of route ? [] : deciders(near, "cache", ({ cache }) => cache)) {
      const unrouted = where(region, ["cloudflare-default"]);
      add("was cached, and now is not: no route matches", rule, last, unrouted, none(CACHED_BY_DEFAULT));
    }
    for (const [setting, change] of stored === NEVER ? [] : CHANGES) {
      for (const { rule, last, near: both } of deciders(near, setting, (settings) => change(settings, route))) {
        const subject = route ? `route ${route.name}` : "under Cloudflare's defaults";
        add(`${subject}: ${change(rule?.settings ?? {}, route)}`, rule, last, stored, wasEligible(both));
      }
    }
  }
  return [...found.values()];
}
