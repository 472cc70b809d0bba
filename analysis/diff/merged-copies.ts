/**
 * Two routes can keep apart what neither key does: the Worker has copies for each route. Where such routes become one,
 * or both move into the zone's cache, their visitors share a copy, though each request alone is treated as before.
 */

import { mayOverlap } from "../../compiler/overlap.js";
import { isStoredInZone, setsZoneCacheKey } from "../../policies/decision/capabilities.js";
import { decide } from "../../policies/decision/decide.js";
import { formatKey } from "../../policies/decision/key.js";
import { looksBeyondPath } from "../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { asRequest, type ExampleRequest } from "../example-request.js";
import { where } from "../solver/cases.js";
import { all, any, type Formula, NEVER } from "../solver/formula.js";
import type { ChangeList } from "./change-list.js";
import type { Meeting } from "./meetings.js";
import type { Risk } from "./risk.js";
import { twinsIn } from "./twins.js";

/** Requests that both policies cache. */
interface Cell {
  from: Route;
  to: Route;
  requests: Formula;
}

/** Where a route's copies lie: with its own, or in the zone with those of others. On Enterprise the fetch store names its own keys. */
const shelfOf = (route: Route, { plan }: Policy): Route | "zone" =>
  isStoredInZone(route) && !setsZoneCacheKey(route, plan) ? "zone" : route;

function copyOf(policy: Policy, request: ExampleRequest): string | undefined {
  const { route, key } = decide(policy, asRequest(request));
  return key && JSON.stringify([shelfOf(route, policy) === "zone" ? null : route.name, formatKey(key)]);
}

const mergesPlaces = ({ key }: Route): boolean => key.lowercasePath || key.host !== null;

/** The policy that may keep two cells apart, and the one that may not. Read backwards, a merge is a split. */
interface Direction {
  apart: Policy;
  together: Policy;
  tell(routes: string, route: string, isShown: boolean): [Risk, string];
}

function addMerge(list: ChangeList, { apart, together, tell }: Direction, one: Cell, other: Cell): void {
  const inZone = [one, other].every(({ from }) => shelfOf(from, apart) === "zone");
  const isSameKey = (a: Route, b: Route): boolean => JSON.stringify(a.key) === JSON.stringify(b.key);
  if (inZone && (isSameKey(one.from, other.from) || (isSameKey(one.from, one.to) && isSameKey(other.from, other.to))))
    return;
  const [example, twin] = twinsIn([one.requests, one.to.key], [other.requests, other.to.key], list.solver) ?? [];
  if (!example) return;
  const shareIn = (policy: Policy): boolean => !!twin && copyOf(policy, example) === copyOf(policy, twin);
  const isShown = shareIn(together) && !shareIn(apart);
  // Within the zone only a key keeps copies apart, and what a key loses or gains is reported anyway.
  if (inZone && !isShown) return;
  const named = (...routes: Route[]): string => [...new Set(routes)].map(({ name }) => name).join(" and ");
  const [risk, summary] = tell(named(one.from, other.from), named(one.to, other.to), isShown);
  list.add(summary, {
    risk,
    requests: any(one.requests, other.requests),
    shownBy: example,
    twin: isShown ? twin : undefined,
    summary: () => summary,
    purge: inZone && isStoredInZone(one.to),
  });
}

function addMerges(list: ChangeList, meetings: Meeting[], direction: Direction): void {
  const shelves = new Map<Route | "zone", Cell[]>();
  for (const [from, to] of meetings) {
    const requests = all(where(from, ["cache"]), where(to, ["cache"]));
    if (requests === NEVER) continue;
    const cell = { from: from.route as Route, to: to.route as Route, requests };
    const shelf = shelfOf(cell.to, direction.together);
    if (!shelves.get(shelf)?.push(cell)) shelves.set(shelf, [cell]);
  }
  for (const cells of shelves.values()) {
    const done = new Set<Cell>();
    // Of two routes that one URL can fall to, the earlier looks at more than the URL's host and path.
    for (const one of cells.filter(({ from, to }) => looksBeyondPath(from.match) || mergesPlaces(to))) {
      done.add(one);
      for (const other of cells) {
        if (done.has(other) || one.from === other.from) continue;
        if (mergesPlaces(one.to) || (mayOverlap(one.from, other.from) && mayOverlap(one.to, other.to)))
          addMerge(list, direction, one, other);
      }
    }
  }
}

export function addMergedCopies(list: ChangeList, meetings: Meeting[]): void {
  const now = (isShown: boolean): string => (isShown ? "now" : "may now");
  addMerges(list, meetings, {
    apart: list.old,
    together: list.next,
    tell: (routes, route, isShown) => [
      "high",
      `routes ${routes} had a copy each, and their requests ${now(isShown)} share one (route ${route})`,
    ],
  });
  addMerges(
    list,
    meetings.map(([from, to]) => [to, from]),
    {
      apart: list.next,
      together: list.old,
      tell: (routes, route, isShown) => [
        "medium",
        `routes ${routes} ${now(isShown)} have a copy each, where their requests shared one (route ${route})`,
      ],
    },
  );
}
