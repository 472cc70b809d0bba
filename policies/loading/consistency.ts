/** Checks that need more than one option, or more than one file. */

import { CACHE_KINDS } from "../decision/choices.js";
import { isAmongHosts } from "../decision/hosts.js";
import { clausesOf } from "../decision/match-shape.js";
import { statusRanges } from "../decision/statuses.js";
import { wildcardsOverlap } from "../decision/wildcard.js";
import { didYouMean, type Finding, formatPath, type Path } from "../schema/problems.js";
import type { ListedRoute, RouteSettings, Settings } from "../schema/settings.js";
import { featureClashes } from "./feature-consistency.js";
import { BYPASS_OPTIONS } from "./merge.js";
import { resolvedMatch } from "./resolved-match.js";

const MAX_ROUTES = 1000;

export interface Inconsistency extends Finding {
  /** A faulty option at or under this path may be the real cause, and then this one is not reported. */
  unless?: Path;
}

const finding = (path: Path, message: string, unless?: Path): Inconsistency => ({
  path,
  message: `${formatPath(path)} ${message}`,
  unless,
});

/** Within one list of routes, before merging hides a repeat. */
export function namingProblems(routes: RouteSettings[] = []): Inconsistency[] {
  const seen = new Set<string>();
  return routes.flatMap(({ name }, index) => {
    if (!name) return [finding(["routes", index], "has no name. Add one, such as name: pages.", ["routes", index])];
    if (seen.has(name)) return [finding(["routes", index, "name"], `repeats "${name}". Give each route its own name.`)];
    seen.add(name);
    return [];
  });
}

function routeProblems(route: ListedRoute, names: string[], knownHosts: string[]): Inconsistency[] {
  const at = ["routes", route.name as string];
  const found: Inconsistency[] = [];
  const typo = !route.cache && !route.match ? didYouMean(route.name as string, names) : "";
  if (route.removed) return [finding(at, `removes no inherited route.${typo || " Delete the line."}`)];
  if (typo) return [finding(at, `changes no inherited route.${typo}`)];
  if (!route.match) found.push(finding(at, "has no match. Add one, such as match: { paths: [/*] }.", at));
  if (!route.cache) found.push(finding(at, `has no cache. Add one of ${CACHE_KINDS.join(", ")}.`, at));

  for (const [option, value] of Object.entries(route)) {
    if (route.cache !== "bypass" || value === undefined || BYPASS_OPTIONS.includes(option)) continue;
    found.push(finding([...at, option], "has no effect on a bypass. Remove it, or choose another cache kind."));
  }
  for (const host of clausesOf(resolvedMatch(route).match).flatMap(({ hosts = [] }) => hosts)) {
    if (!knownHosts.length || knownHosts.some((known) => wildcardsOverlap(known, host))) continue;
    const advice = didYouMean(host, knownHosts) || " Add it there.";
    found.push(finding([...at, "match", "hosts"], `names ${host}, which is not among the policy's hosts.${advice}`));
  }
  const ranges = statusRanges(route.statusTtl);
  for (const a of ranges) {
    const b = ranges.find(({ from, to, ttl }) => a.from < from && from <= a.to && a.to < to && ttl !== a.ttl);
    if (!b) continue;
    const message = `gives ${b.from} two TTLs, in ${a.from}-${a.to} and ${b.from}-${b.to}. Shorten one range.`;
    found.push(finding([...at, "statusTtl"], message));
  }
  const { origin, headers: keyed = [], originVaries, language, accept } = route.key ?? {};
  if (origin === false && keyed.includes("origin"))
    found.push(finding([...at, "key", "origin"], "is false, and key.headers names origin. Remove one of them."));
  if (originVaries && !language && !accept && !keyed.length)
    found.push(finding([...at, "key", "originVaries"], "has nothing to vary on. Add language, accept or headers."));
  const { r2, url, headers } = route.origin || {};
  if (r2 && (url || headers)) {
    found.push(finding([...at, "origin"], "has r2 beside url or headers. A bucket needs neither; keep one origin."));
  }
  return found;
}

/** Cache Response Rules see only the upstream name, so hosts that share one must share their routes. */
function upstreamProblems(
  { upstreamHosts = {}, hosts = [], routes = [] }: Settings,
  knownHosts: string[],
): Inconsistency[] {
  const lists = routes.flatMap((route) =>
    clausesOf(resolvedMatch(route).match).flatMap((clause) => (clause.hosts ? { route, listed: clause.hosts } : [])),
  );
  return Object.entries(upstreamHosts).flatMap(([host, names]) => {
    const at = ["upstreamHosts", host];
    if (knownHosts.length && !knownHosts.some((known) => wildcardsOverlap(known, host)))
      return finding(
        at,
        `is not among the policy's hosts.${didYouMean(host, knownHosts) || " Give the visitor's host first."}`,
      );
    return names.flatMap((name) => {
      const alike = [
        name,
        ...Object.keys(upstreamHosts).filter((other) => upstreamHosts[other]?.includes(name)),
      ].filter((one) => hosts.some((own) => wildcardsOverlap(own, one)));
      const telling = lists.find(
        ({ route, listed }) =>
          route.cache !== "bypass" &&
          alike.some((one) => listed.some((pattern) => wildcardsOverlap(pattern, one))) &&
          !alike.every((one) => isAmongHosts(listed, one)),
      );
      const message = `has ${name}, which stands for hosts that route "${telling?.route.name}" tells apart. Give each an upstream host of its own, or one set of routes.`;
      return telling && alike.includes(host) ? finding(at, message) : [];
    });
  });
}

/** `knownHosts` spans every environment, since a route may serve a host that only one of them has. */
export function inconsistencies(settings: Settings, knownHosts: string[]): Inconsistency[] {
  const { hosts, routes = [] } = settings;
  if (routes.length > MAX_ROUTES) {
    return [finding(["routes"], `has ${routes.length} routes, over the limit of ${MAX_ROUTES}. Give each more paths.`)];
  }
  const names = routes.flatMap(({ name, cache }) => (name && cache ? [name] : []));
  return [
    ...(hosts
      ? []
      : [finding(["hosts"], "is missing. Add the site's host, as in hosts: [www.example.com].", ["hosts"])]),
    ...(routes.length ? [] : [finding(["routes"], "is missing or empty. Add at least one route.", ["routes"])]),
    ...routes.filter(({ name }) => name).flatMap((route) => routeProblems(route, names, knownHosts)),
    ...(settings.upstreamHosts ? upstreamProblems(settings, knownHosts) : []),
    ...featureClashes(settings).map(({ path, message }) => finding(path, message)),
  ];
}
