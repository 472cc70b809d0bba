/** How two ways of treating a request differ. */

import { keptByZone, NO_STORE, type Route, storeOf, unsafeOptions } from "../../policies/decision/policy.js";
import { browserCacheControl, edgeTtlFor } from "../../policies/decision/response.js";
import { formatStatuses } from "../../policies/decision/statuses.js";
import { describeFeatures } from "../../policies/decision/words/feature-summary.js";
import { formatTtl } from "../../policies/decision/words/format.js";
import { describeHeaders, describeOrigin } from "../../policies/decision/words/summary.js";
import type { Aspect } from "./aspect.js";
import { keyAspects } from "./key-aspects.js";
import type { Risk } from "./risk.js";

function changed(risk: Risk, name: string, before: unknown, after: unknown, purge = false): Aspect[] {
  return before === after ? [] : [{ risk, text: `${name} ${before ?? "none"} -> ${after ?? "none"}`, purge }];
}

function ttlAspects(before: Route, after: Route): Aspect[] {
  const runs: { from: number; to: number; old: number | null; next: number | null }[] = [];
  const plain =
    !before.statusTtl.length &&
    !after.statusTtl.length &&
    before.cache !== "respect-origin" &&
    after.cache !== "respect-origin";
  for (let status = 200; status < (plain ? 300 : 600); status++) {
    const [old, next] = [edgeTtlFor(before, status), edgeTtlFor(after, status)];
    // These follow 200, or are never stored.
    if (old === next || [206, 304, 412, 416].includes(status)) continue;
    const last = runs.at(-1);
    const adjoins =
      last && (last.to === status - 1 || (last.to === status - 2 && [206, 304, 412, 416].includes(status - 1)));
    if (adjoins && last.old === old && last.next === next && status !== 300) last.to = status;
    else runs.push({ from: status, to: status, old, next });
  }
  return runs.map((run) => {
    const { from, to, old, next } = run;
    const name = from === 200 && to === 299 ? "edge TTL" : `edge TTL of status ${formatStatuses(run)}`;
    const shorter = old !== NO_STORE && (old === null || next === null || next < old);
    // An origin that said nothing was never stored, and now is.
    const newlyStored = next !== NO_STORE && (old === NO_STORE || (old === null && from < 300));
    const risk = newlyStored ? "high" : "low";
    // The Worker applies a TTL when it reads an entry. The zone fixed it when it stored one.
    return { risk, text: `${name} ${formatTtl(old)} -> ${formatTtl(next)}`, purge: shorter && keptByZone(after) };
  });
}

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

function unsafeAspects(before: Route, after: Route): Aspect[] {
  const [old, next] = [unsafeOptions(before), unsafeOptions(after)];
  return [
    ...next
      .filter((name) => !old.includes(name))
      .map(
        (name): Aspect => ({ risk: "high", text: `unsafe.${name} is turned on, so private responses can be shared` }),
      ),
    ...old
      .filter((name) => !next.includes(name))
      .map((name): Aspect => ({ risk: "low", text: `unsafe.${name} is turned off` })),
  ];
}

export function browserAspects(before?: Route, after?: Route): Aspect[] {
  const header = (route?: Route): string => (route && browserCacheControl(route, 200)) ?? "the origin's";
  // No purge reaches a browser.
  const longer = (after?.browserTtl ?? 0) > (before?.browserTtl ?? 0);
  return changed(longer ? "medium" : "low", "browser Cache-Control", `"${header(before)}"`, `"${header(after)}"`);
}

/** What a route does to every request that it matches, cached or not. */
export function passingAspects(before?: Route, after?: Route): Aspect[] {
  const headers = (route?: Route): string | undefined => (route && describeHeaders(route).join(", ")) || undefined;
  const [old, next] = [describeFeatures(before ?? {}), describeFeatures(after ?? {})];
  const features = [...new Set([...Object.keys(old), ...Object.keys(next)])].filter((name) => name !== "auth");
  return [
    ...features.flatMap((name) => changed("medium", name, old[name], next[name])),
    ...changed("low", "response headers", headers(before), headers(after)),
    ...changed(
      "medium",
      "origin",
      (before && describeOrigin(before)) ?? "the zone's",
      (after && describeOrigin(after)) ?? "the zone's",
    ),
  ];
}

/** Between two routes that both cache the request. */
export function cachingAspects(before: Route, after: Route): Aspect[] {
  const window = (seconds: number | null): string => (seconds === 0 ? "none" : formatTtl(seconds));
  const tags = (route: Route): string | undefined => route.tags.toSorted().join(" ") || undefined;
  return [
    ...unsafeAspects(before, after),
    ...keyAspects(before.key, after.key).map((aspect) => ({
      ...aspect,
      purge: keptByZone(before) && keptByZone(after),
    })),
    ...ttlAspects(before, after),
    ...changed(
      "low",
      "stale-while-revalidate",
      window(before.staleWhileRevalidate),
      window(after.staleWhileRevalidate),
    ),
    ...changed("low", "stale-if-error", window(before.staleIfError), window(after.staleIfError)),
    ...browserAspects(before, after),
    ...runtimeAspects(before, after),
    ...changed("low", "tags", tags(before), tags(after), keptByZone(after)),
    ...changed("low", "origin timeout in seconds", before.originTimeout, after.originTimeout),
    ...changed("low", "largest stored size in bytes", before.maxSize, after.maxSize),
  ];
}
