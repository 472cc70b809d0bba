/** Settings that apply to whole hosts, whatever the route. They change with their own key, or with the list of hosts. */

import type { Omission } from "../../compiler/rules/fallbacks.js";
import { ownHeaders } from "../../compiler/rules/own-headers.js";
import { isStoredInZone } from "../../policies/decision/capabilities.js";
import { hostsWithAuth, PATH_OVERRIDES } from "../../policies/decision/edge-auth.js";
import { upstreamHostsOf } from "../../policies/decision/hosts.js";
import type { Policy } from "../../policies/decision/policy.js";
import { someOf } from "../../policies/decision/words/format.js";
import { AMBIGUOUS_REQUEST } from "../explain/refusal.js";
import { IS_READ, sendsCookie, UNNAMED_COOKIE, where } from "../solver/cases.js";
import { hasHeader } from "../solver/conditions.js";
import { ALWAYS, all, any, type Formula, like, likeAny, NEVER, none } from "../solver/formula.js";
import type { Candidate, ChangeList } from "./change-list.js";
import type { RegionPair } from "./region-pairs.js";
import { HAS_AMBIGUOUS_PATH, IS_TRACKED, redirectedBy } from "./request-sets.js";
import type { Risk } from "./risk.js";

interface Effect {
  /** The requests that it affects, of those that reach the policy's routes. */
  on(policy: Policy): Formula;
  begins: [Risk, string];
  ends: [Risk, string];
  shownBy?: Formula;
  /** The Worker stores it in its cache entries, which would keep it after it is turned off. */
  isStored?: boolean;
}

function effectsOf(old: Policy, next: Policy): Effect[] {
  const hostsOnlyOf = (policy: Policy, other: Policy): string => {
    const known = hostsWithAuth(other);
    const hosts = [...new Set(hostsWithAuth(policy))];
    const added = hosts.filter((host) => !known.includes(host));
    return someOf(added.length ? added : hosts, 4);
  };
  const headers = new Map([old, next].map((policy) => [policy, ownHeaders(policy)]));
  const admitsSlashes = [...old.routes, ...next.routes].some(({ escapedSlashes }) => escapedSlashes);
  return [
    {
      on: ({ stripTracking }) => (stripTracking ? all(IS_READ, IS_TRACKED) : NEVER),
      begins: ["medium", "stripTracking: the origin no longer sees tracking parameters"],
      ends: ["medium", "stripTracking: the origin now sees tracking parameters"],
    },
    {
      on: ({ securityHeaders }) => (securityHeaders ? ALWAYS : NEVER),
      begins: ["medium", "securityHeaders: they are added, and browsers remember HSTS for 180 days"],
      ends: ["medium", "securityHeaders: they are no longer added"],
      isStored: true,
    },
    {
      on: (policy) =>
        all(likeAny("host", hostsWithAuth(policy)), any(HAS_AMBIGUOUS_PATH, ...PATH_OVERRIDES.map(hasHeader))),
      begins: ["medium", `${hostsOnlyOf(next, old)} has edge authentication, so ${AMBIGUOUS_REQUEST} now gets 400`],
      ends: [
        "high",
        `${hostsOnlyOf(old, next)} has no edge authentication, so ${AMBIGUOUS_REQUEST} no longer gets 400`,
      ],
      shownBy: like("path", admitsSlashes ? "/a;b" : "/a//b"),
    },
    ...[...new Set([...headers.values()].flat())]
      // The variant with underscores is added and removed together with the one with hyphens.
      .filter((name, _place, names) => !name.includes("_") || !names.includes(name.replaceAll("_", "-")))
      .map(
        (name): Effect => ({
          on: (policy) => (headers.get(policy)?.includes(name) ? hasHeader(name) : NEVER),
          begins: ["low", `the header ${name} is now removed from visitors' requests`],
          ends: ["high", `the policy no longer sets ${name}, so a client can spoof it to the origin`],
        }),
      ),
  ];
}

/** The risks of losing each safeguard, and of getting it back. The simplified guard stores less than the exact one. */
const OMISSION_RISKS: Record<Omission["lacks"], [lost: Risk, back: Risk]> = {
  guard: ["high", "low"],
  "exact-guard": ["medium", "high"],
  "header-guard": ["high", "low"],
  "analytics-cookies": ["medium", "high"],
  "exact-header-guard": ["medium", "high"],
  fragments: ["high", "low"],
  "selected-label": ["medium", "low"],
  "error-label": ["medium", "low"],
  "header-removal": ["high", "low"],
  encodings: ["high", "low"],
  "key-encodings": ["high", "low"],
  "private-label": ["medium", "low"],
  "fallback-label": ["medium", "low"],
  "tracked-redirect": ["low", "low"],
};

export function addSiteChanges(list: ChangeList, pairs: RegionPair[]): void {
  const { old, next, before, after, solver } = list;
  const add = (
    [risk, summary]: [Risk, string],
    requests: Formula,
    shownBy?: Candidate["shownBy"],
    purge = false,
  ): void => list.add({ risk, summary, requests, shownBy, purge });
  const [hadHost, hasHost] = [likeAny("host", old.hosts), likeAny("host", next.hosts)];
  const [wasRedirected, isRedirected] = [redirectedBy(old), redirectedBy(next)];
  const regions = [...new Set(pairs.map(([, to]) => to))];
  const cachedAmong = (requests: Formula, inZone = false): Candidate["shownBy"] => {
    for (const region of regions.filter(({ route }) => route && (!inZone || isStoredInZone(route)))) {
      const example = solver.example(all(requests, where(region, ["cache"])));
      if (example) return example;
    }
    return undefined;
  };

  const asBefore = old.canonicalHost === next.canonicalHost ? wasRedirected : NEVER;
  add(
    ["medium", `canonicalHost: the other hosts redirect to ${next.canonicalHost}, which browsers remember`],
    all(isRedirected, none(asBefore)),
  );
  const freed = all(wasRedirected, none(isRedirected));
  if (solver.example(freed)) {
    const cached = cachedAmong(freed);
    const text = `canonicalHost: the other hosts no longer redirect to ${old.canonicalHost}`;
    add(cached ? ["high", `${text}, and their responses are cached`] : ["medium", text], freed, cached);
  }

  for (const { on, begins, ends, shownBy, isStored } of effectsOf(old, next)) {
    const [was, is] = [all(hadHost, on(old)), all(hasHost, on(next))];
    add(begins, all(is, none(was, isRedirected)), shownBy);
    const ended = all(was, none(is, wasRedirected, isRedirected));
    add(ends, ended, shownBy);
    for (const region of regions.filter(({ route }) => isStored && route?.runOn === "worker"))
      add(ends, all(ended, where(region, ["cache"])), shownBy, true);
  }

  for (const host of next.hosts) {
    const [was, is] = [old, next].map((policy) => upstreamHostsOf(policy, [host])) as [string[], string[]];
    const [lost, gained] = [was.filter((name) => !is.includes(name)), is.filter((name) => !was.includes(name))];
    const requests = all(hadHost, like("host", host), none(isRedirected));
    const example = lost.length + gained.length > 0 && cachedAmong(requests, true);
    if (!example) continue;
    const text = (names: string[], when: string): string =>
      `upstreamHosts: the Cache Response Rules ${when} apply to responses from ${names.join(", ")}`;
    if (lost.length)
      add(
        ["high", `${text(lost, "no longer")}, so nothing keeps private ones out of the cache while Host is overridden`],
        requests,
        example,
      );
    if (gained.length) add(["medium", text(gained, "now")], requests, example, true);
  }

  for (const [one, other] of [
    [after, before],
    [before, after],
  ] as const) {
    const known = other.omissions.map(({ message }) => message);
    for (const { lacks, message } of one.omissions.filter((omission) => !known.includes(omission.message))) {
      const [lost, back] = OMISSION_RISKS[lacks];
      const example = cachedAmong(all(none(isRedirected), sendsCookie(UNNAMED_COOKIE)), true);
      const loss = message.replace(/\. [^.]*\.$/, "");
      add(one === after ? [lost, message] : [back, `No longer applies: ${loss}`], hasHost, example);
    }
  }
}
