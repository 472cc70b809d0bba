/** How two ways of treating a request differ, for each key of a route. */

import { isStoredInZone, storeOf } from "../../../policies/decision/capabilities.js";
import type { Route } from "../../../policies/decision/policy.js";
import { browserCacheControl, isSelected } from "../../../policies/decision/storage/downstream.js";
import { describeHeaders } from "../../../policies/decision/words/summary.js";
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

const ttls = whileCached(storing.ttlAspects);
const runtime = whileCached(runtimeAspects);
const trust: Comparer = (before, after) => (isCached(before) && isCached(after) ? trustAspects(before, after) : []);

const tagsOf = (route: Route): string | undefined => route.tags.toSorted().join(" ") || undefined;
const headersOf = ({ route }: Treatment): string | undefined =>
  (route && describeHeaders(route).join(", ")) || undefined;

/** In the order they are reported. Text says why a key needs no comparer here. */
const COMPARED: Record<keyof Route, Comparer | Comparer[] | string> = {
  name: "names the change",
  match: "decides which requests are compared",
  writtenMatch: "is in match",
  cache: "decides the outcome, and sets other keys",
  shared: "decides the outcome",
  escapedSlashes: "decides the outcome",
  keepsOrigin: "only quiets a warning",
  acceptWarnings: "only quiets warnings",
  auth: "see gateChanges",
  respectNoCache: whileCached(storing.consentAspects("no-cache", "that say no-cache")),
  requirePublic: whileCached(storing.consentAspects("not-public", "that say neither public nor s-maxage")),
  maxEdgeTtl: whileCached(storing.capAspects),
  unsafe: whileCached(storing.unsafeAspects),
  key: whileCached((before, after) =>
    keyAspects(before.key, after.key).map((aspect) => ({
      ...aspect,
      purge: isStoredInZone(before) && isStoredInZone(after),
    })),
  ),
  edgeTtl: ttls,
  statusTtl: [ttls, whileCached(storing.redirectAspects)],
  staleWhileRevalidate: whileCached(storing.staleAspects("staleWhileRevalidate", "stale-while-revalidate")),
  staleIfError: [storing.staleAspects("staleIfError", "stale-if-error"), storing.endlessStaleAspects].map(whileCached),
  browserTtl: browser,
  runOn: [runtime, features.hookAspects],
  store: runtime,
  tags: whileCached((before, after) => changed("low", "tags", tagsOf(before), tagsOf(after), isStoredInZone(after))),
  originTags: whileCached((before, after) =>
    // Copies without the new tags would outlive their purge.
    changed(
      "low",
      "the origin's tags from",
      before.originTags,
      after.originTags,
      isStoredInZone(after) && !!after.originTags,
    ),
  ),
  originTimeout: whileCached((before, after) =>
    changed("low", "origin timeout in seconds", before.originTimeout, after.originTimeout),
  ),
  maxSize: whileCached(storing.sizeAspects),
  otherCookies: trust,
  trustsTracking: trust,
  trustHeaders: trust,
  waived: "see addSiteChanges",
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

const COMPARERS = [...new Set(Object.values(COMPARED).flat())].filter((compare) => typeof compare === "function");

export const settingAspects: Comparer = (before, after) => COMPARERS.flatMap((compare) => compare(before, after));
