import { decide } from "../decision/decide.js";
import { absoluteUrl } from "../decision/hosts.js";
import type { ListedRoute, RouteSettings, Settings } from "../schema/settings.js";
import { fillDefaults } from "./defaults.js";

const united = (a?: string[], b?: string[]): string[] | undefined => (a && b ? [...new Set([...a, ...b])] : (a ?? b));

/** TypeScript policies can spell out `undefined`, which must not erase what is inherited. */
function overlay<T extends object>(base: T | undefined, over: T | undefined): T | undefined {
  if (!over) return base;
  return { ...base, ...Object.fromEntries(Object.entries(over).filter(([, value]) => value !== undefined)) } as T;
}

/** The options that mean something on a route that stores nothing. */
export const BYPASS_OPTIONS: string[] = [
  "name",
  "match",
  "cache",
  "responseHeaders",
  "runOn",
  "origin",
  "auth",
  "cors",
  "wordpress",
  "outagePage",
  "acceptWarnings",
] satisfies (keyof RouteSettings)[];

/** Turning a route into a bypass must not trip over the TTLs that it inherits, nor lose its `auth` or `origin`. */
const asBypass = ({ runOn: _placedAnew, ...route }: RouteSettings): RouteSettings =>
  Object.fromEntries(Object.entries(route).filter(([name]) => BYPASS_OPTIONS.includes(name)));

function mergeRoute(inherited: RouteSettings, over: RouteSettings): RouteSettings {
  const base = over.cache === "bypass" ? asBypass(inherited) : inherited;
  return {
    ...overlay(base, over),
    // A list of matches replaces, as other lists do.
    match: Object.keys(over.match ?? {}).join() === "any" ? over.match : overlay(base.match, over.match),
    key: overlay(base.key, over.key),
    statusTtl: overlay(base.statusTtl, over.statusTtl),
    responseHeaders: overlay(base.responseHeaders, over.responseHeaders),
    origin: over.origin ? overlay(base.origin || undefined, over.origin) : (over.origin ?? base.origin),
    unsafe: overlay(base.unsafe, over.unsafe),
  };
}

/** A removal that finds nothing to remove stays, for `inconsistencies` to report. */
function mergeRoutes(inherited: ListedRoute[] = [], over: ListedRoute[] = []): ListedRoute[] {
  const changes = new Map(over.map((route) => [route.name, route]));
  const names = new Set(inherited.map(({ name }) => name));
  return [
    ...over.filter(({ name }) => !names.has(name)),
    ...inherited.flatMap((route) => {
      const change = changes.get(route.name);
      if (change?.removed) return [];
      return change ? mergeRoute(route, change) : route;
    }),
  ];
}

/** The inherited tests, without those of requests that a removed route took. */
function remainingTests(base: Settings, over: Settings): Settings["tests"] {
  const removed = over.routes?.flatMap(({ name, removed }) => (removed ? name : []));
  if (!removed?.length) return base.tests;
  const policy = { ...fillDefaults(base), hosts: ["*"] };
  return base.tests?.filter(({ request: { method, url, headers } }) => {
    const href = absoluteUrl(url, base.hosts ?? over.hosts ?? []);
    return !removed.includes(
      decide(policy, { method, url: href, headers: { get: (name) => headers[name] ?? null } }).route?.name,
    );
  });
}

/** Lays a file over what it extends, or an environment over its file. */
export function merge(base: Settings, over: Settings): Settings {
  return {
    ...overlay(base, over),
    // United, so that a preset's login cookie is never lost.
    signedIn: {
      cookies: united(base.signedIn?.cookies, over.signedIn?.cookies),
      headers: united(base.signedIn?.headers, over.signedIn?.headers),
    },
    trustHeaders: united(base.trustHeaders, over.trustHeaders),
    upstreamHosts: overlay(base.upstreamHosts, over.upstreamHosts),
    keepQuery: united(base.keepQuery, over.keepQuery),
    flags: overlay(base.flags, over.flags),
    worker: overlay(base.worker, over.worker),
    routes: mergeRoutes(base.routes, over.routes),
    tests: over.tests ?? remainingTests(base, over),
  };
}
