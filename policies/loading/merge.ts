import type { RouteSettings, Settings } from "../schema/settings.js";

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
  "wordpress",
  "outagePage",
] satisfies (keyof RouteSettings)[];

/** Turning a route into a bypass must not trip over the TTLs that it inherits, nor lose its gate or origin. */
const asBypass = ({ runOn: _placedAnew, ...route }: RouteSettings): RouteSettings =>
  Object.fromEntries(Object.entries(route).filter(([name]) => BYPASS_OPTIONS.includes(name)));

function mergeRoute(inherited: RouteSettings, over: RouteSettings): RouteSettings {
  const base = over.cache === "bypass" ? asBypass(inherited) : inherited;
  return {
    ...overlay(base, over),
    match: overlay(base.match, over.match),
    key: overlay(base.key, over.key),
    statusTtl: overlay(base.statusTtl, over.statusTtl),
    responseHeaders: overlay(base.responseHeaders, over.responseHeaders),
    origin: over.origin ? overlay(base.origin || undefined, over.origin) : (over.origin ?? base.origin),
    unsafe: overlay(base.unsafe, over.unsafe),
  };
}

function mergeRoutes(inherited: RouteSettings[] = [], over: RouteSettings[] = []): RouteSettings[] {
  const changes = new Map(over.map((route) => [route.name, route]));
  const names = new Set(inherited.map(({ name }) => name));
  return [
    ...over.filter(({ name }) => !names.has(name)),
    ...inherited.map((route) => {
      const change = changes.get(route.name);
      return change ? mergeRoute(route, change) : route;
    }),
  ];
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
    flags: overlay(base.flags, over.flags),
    worker: overlay(base.worker, over.worker),
    routes: mergeRoutes(base.routes, over.routes),
  };
}
