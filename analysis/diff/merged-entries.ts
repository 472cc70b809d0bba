/**
 * The Worker has separate cache entries for each route, so two routes can separate requests with the same cache key.
 * If such routes are merged, or both move to the zone's cache, those requests share an entry, although each request by
 * itself is treated as before.
 */

import { mayOverlap } from "../../compiler/overlap.js";
import { isStoredInZone, setsZoneCacheKey } from "../../policies/decision/capabilities.js";
import { decide } from "../../policies/decision/decide.js";
import { formatKey } from "../../policies/decision/key.js";
import { looksBeyondPath } from "../../policies/decision/match-shape.js";
import { getOrAdd } from "../../policies/decision/memo.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { asRequest, type ExampleRequest } from "../example-request.js";
import { where } from "../solver/cases.js";
import { all, any, type Formula, NEVER } from "../solver/formula.js";
import type { ChangeList } from "./change-list.js";
import type { RegionPair } from "./region-pairs.js";
import type { Risk } from "./risk.js";
import { sameKeyRequests } from "./same-key-requests.js";

/** Requests that both policies cache. */
interface Cell {
  from: Route;
  to: Route;
  requests: Formula;
}

/** Whether a route has its own cache entries, or shares the zone's. On Enterprise the fetch store sets its own cache keys. */
const keyspaceOf = (route: Route, { plan }: Policy): Route | "zone" =>
  isStoredInZone(route) && !setsZoneCacheKey(route, plan) ? "zone" : route;

function entryOf(policy: Policy, request: ExampleRequest): string | undefined {
  const { route, key } = decide(policy, asRequest(request));
  return key && JSON.stringify([keyspaceOf(route, policy) === "zone" ? null : route.name, formatKey(key)]);
}

const mergesHostsOrPaths = ({ key }: Route): boolean => key.lowercasePath || key.host !== null;

/** The policy that may keep two cells apart, and the one that may not. Read backwards, a merge is a split. */
interface Direction {
  apart: Policy;
  together: Policy;
  describe(routes: string, route: string, isShown: boolean): [Risk, string];
}

function addMerge(list: ChangeList, { apart, together, describe }: Direction, one: Cell, other: Cell): void {
  const inZone = [one, other].every(({ from }) => keyspaceOf(from, apart) === "zone");
  const isSameKey = (a: Route, b: Route): boolean => JSON.stringify(a.key) === JSON.stringify(b.key);
  if (inZone && (isSameKey(one.from, other.from) || (isSameKey(one.from, one.to) && isSameKey(other.from, other.to))))
    return;
  const [example, second] =
    sameKeyRequests([one.requests, one.to.key], [other.requests, other.to.key], list.solver) ?? [];
  if (!example) return;
  const shareIn = (policy: Policy): boolean => !!second && entryOf(policy, example) === entryOf(policy, second);
  const isShown = shareIn(together) && !shareIn(apart);
  // Within the zone only the cache key separates entries, and what a key loses or gains is reported anyway.
  if (inZone && !isShown) return;
  const named = (...routes: Route[]): string => [...new Set(routes)].map(({ name }) => name).join(" and ");
  const [risk, summary] = describe(named(one.from, other.from), named(one.to, other.to), isShown);
  list.add({
    risk,
    summary,
    requests: any(one.requests, other.requests),
    shownBy: example,
    twin: isShown ? second : undefined,
    purge: inZone && isStoredInZone(one.to),
  });
}

function addMerges(list: ChangeList, pairs: RegionPair[], direction: Direction): void {
  const keyspaces = new Map<Route | "zone", Cell[]>();
  for (const [from, to] of pairs) {
    const requests = all(where(from, ["cache"]), where(to, ["cache"]));
    if (requests === NEVER) continue;
    const cell = { from: from.route as Route, to: to.route as Route, requests };
    getOrAdd(keyspaces, keyspaceOf(cell.to, direction.together), () => []).push(cell);
  }
  for (const cells of keyspaces.values()) {
    const done = new Set<Cell>();
    // Of two routes that can match one URL, the earlier looks at more than the URL's host and path.
    for (const one of cells.filter(({ from, to }) => looksBeyondPath(from.match) || mergesHostsOrPaths(to))) {
      done.add(one);
      for (const other of cells) {
        if (done.has(other) || one.from === other.from) continue;
        if (mergesHostsOrPaths(one.to) || (mayOverlap(one.from, other.from) && mayOverlap(one.to, other.to)))
          addMerge(list, direction, one, other);
      }
    }
  }
}

export function addMergedEntries(list: ChangeList, pairs: RegionPair[]): void {
  const now = (isShown: boolean): string => (isShown ? "now" : "may now");
  addMerges(list, pairs, {
    apart: list.old,
    together: list.next,
    describe: (routes, route, isShown) => [
      "high",
      `routes ${routes} had separate cache entries, and their requests ${now(isShown)} share one (route ${route})`,
    ],
  });
  const reversed = pairs.map(([from, to]): RegionPair => [to, from]);
  addMerges(list, reversed, {
    apart: list.next,
    together: list.old,
    describe: (routes, route, isShown) => [
      "medium",
      `routes ${routes} ${now(isShown)} have separate cache entries, where their requests shared one (route ${route})`,
    ],
  });
}
