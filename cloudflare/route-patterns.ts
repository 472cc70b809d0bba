import { type NormalUrl, pathAndQuery } from "../policies/decision/url.js";
import { wildcardTest } from "../policies/decision/wildcard.js";

/** A Worker route of the zone. */
export interface RoutePattern {
  pattern: string;
  /** Missing on a route that cuts its URLs out of a broader one. */
  script?: string;
}

/** A route as the API has it. */
export interface LiveRoute extends RoutePattern {
  id: string;
  /** Past the Free plan's daily requests, true skips the Worker and false responds with error 1027. */
  request_limit_fail_open?: boolean;
}

const PATTERN = /^(?:(https?):\/\/)?(\*?[a-z\d_.-]+)(\/[^*?#\s]*\*?)?$/i;

/** Undefined for a pattern that Cloudflare refuses: a star in the middle, or a query. */
export function parseRoutePattern(pattern: string): { scheme?: string; host: string; path: string } | undefined {
  const [, scheme, host, path = "/"] = PATTERN.exec(pattern) ?? [];
  return host ? { scheme, host: host.toLowerCase(), path } : undefined;
}

/** Higher is more specific. `/images*` beats `/images/*`, as it does at Cloudflare. */
function specificity(pattern: string): [host: number, path: number] {
  const { host = "", path = "" } = parseRoutePattern(pattern) ?? {};
  const literal = path.replace(/\/?\*$/, "").length;
  return [
    host.startsWith("*") ? host.length : 1000,
    literal * 3 + (path.endsWith("/*") ? 0 : path.endsWith("*") ? 1 : 2),
  ];
}

/** The routes, most specific first. */
export const bySpecificity = <R extends RoutePattern>(routes: R[]): R[] =>
  routes
    .map((route) => ({ route, rank: specificity(route.pattern) }))
    .sort((a, b) => b.rank[0] - a.rank[0] || b.rank[1] - a.rank[1])
    .map(({ route }) => route);

/** Finds the route that takes a URL. One without a script keeps it from the Worker. */
export function routeTable<R extends RoutePattern>(routes: R[]): (url: NormalUrl) => R | undefined {
  const tests = bySpecificity(routes).flatMap((route) => {
    const parts = parseRoutePattern(route.pattern);
    return parts
      ? [{ route, scheme: parts.scheme, host: wildcardTest(parts.host), path: wildcardTest(parts.path) }]
      : [];
  });
  return (url) =>
    tests.find(
      ({ scheme = url.scheme, host, path }) => scheme === url.scheme && host(url.host) && path(pathAndQuery(url)),
    )?.route;
}

/** The patterns that a Worker needs and the zone lacks, and those that the zone has for it beyond them. */
export function driftedRoutes(
  inZone: RoutePattern[],
  { name, routes }: { name: string; routes: RoutePattern[] },
): RoutePattern[] {
  const isIn = (list: RoutePattern[], { pattern, script }: RoutePattern): boolean =>
    list.some((other) => other.pattern === pattern && (other.script || undefined) === (script || undefined));
  return [
    ...routes.filter((route) => !isIn(inZone, route)),
    ...inZone.filter((route) => route.script === name && !isIn(routes, route)),
  ];
}
