/** How two ways of treating a request differ, for each key of a route. */

import { isStoredInZone, storeOf } from "../../../policies/decision/capabilities.js";
import type { Route } from "../../../policies/decision/policy.js";
import { browserCacheControl, isSelected } from "../../../policies/decision/storage/downstream.js";
import { describeHeaders } from "../../../policies/decision/words/summary.js";
import type { RouteComparisonName } from "../../../policies/key-table.js";
import { type Aspect, type Comparer, changed, isCached, type Treatment, whileCached } from "./aspect.js";
import * as features from "./feature-aspects.js";
import { keyAspects } from "./key-aspects.js";
import { originAspects } from "./origin-aspects.js";
import * as storing from "./storing-aspects.js";
import { trustAspects } from "./trust-aspects.js";

function runtimeAspects(before: Route, after: Route): Aspect[] {
  if (before.runOn === after.runOn) return changed("medium", "store", storeOf(before), storeOf(after));
  return after.runOn === "worker"
    ? [
        {
          risk: "medium",
          text: "moves from rules to the Worker, which is billed by the request; its cache starts cold",
        },
      ]
    : [{ risk: "low", text: "moves from the Worker to rules, which cost nothing; its cache starts cold" }];
}

const browser: Comparer = (before, after) => {
  if (isCached(before) !== isCached(after)) return [];
  const [old, next] = [before, after].map(({ outcome, route }) =>
    outcome === "cache" || outcome === "no-store" ? route : undefined,
  );
  const header = (route?: Route): string =>
    (route && browserCacheControl(route, 200)) ?? `the origin's${route && isSelected(route) ? ", private" : ""}`;
  // No purge reaches a browser.
  const longer = (next?.browserTtl ?? 0) > (old?.browserTtl ?? 0);
  return changed(longer ? "medium" : "low", "browser Cache-Control", `"${header(old)}"`, `"${header(next)}"`);
};

const tagsOf = (route: Route): string | undefined => route.tags.toSorted().join(" ") || undefined;
const headersOf = ({ route }: Treatment): string | undefined =>
  (route && describeHeaders(route).join(", ")) || undefined;

const tagAspects = (before: Route, after: Route): Aspect[] => [
  ...changed("low", "tags", tagsOf(before), tagsOf(after), isStoredInZone(after)),
  // Entries without the new tags would outlive their purge.
  ...changed(
    "low",
    "the origin's tags from",
    before.originTags,
    after.originTags,
    isStoredInZone(after) && !!after.originTags,
  ),
];

/** The comparisons that the table of keys names, in the order they are reported. */
const COMPARERS: Record<RouteComparisonName, Comparer | Comparer[]> = {
  originConditions: whileCached(storing.originConditionAspects),
  ttlCap: whileCached(storing.capAspects),
  unsafe: whileCached(storing.unsafeAspects),
  cacheKey: whileCached((before, after) =>
    keyAspects(before.key, after.key).map((aspect) => ({ ...aspect, purge: [before, after].every(isStoredInZone) })),
  ),
  ttl: [storing.ttlAspects, storing.redirectAspects].map(whileCached),
  stale: [
    storing.staleAspects("staleWhileRevalidate", "stale-while-revalidate"),
    storing.staleAspects("staleIfError", "stale-if-error"),
    storing.endlessStaleAspects,
    storing.strictStaleAspects,
  ].map(whileCached),
  browserTtl: browser,
  runtime: [whileCached(runtimeAspects), features.hookAspects],
  tags: whileCached(tagAspects),
  originTimeout: whileCached((before, after) =>
    changed("low", "origin timeout in seconds", before.originTimeout, after.originTimeout),
  ),
  maxSize: whileCached(storing.sizeAspects),
  trust: (before, after) => (isCached(before) && isCached(after) ? trustAspects(before, after) : []),
  cors: features.corsAspects,
  wordpress: features.wordpressAspects,
  spaFallback: features.spaFallbackAspects,
  inject: features.injectAspects,
  outagePage: features.outageAspects,
  experiments: features.experimentAspects,
  flags: features.flagAspects,
  responseHeaders: (before, after) => changed("low", "response headers", headersOf(before), headersOf(after)),
  origin: originAspects,
};

const ALL = Object.values(COMPARERS).flat();

export const settingAspects: Comparer = (before, after) => ALL.flatMap((compare) => compare(before, after));
