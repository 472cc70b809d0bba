import { signedInCookieFinder } from "./cookies.js";
import { escapedSlashTest } from "./escaped-slashes.js";
import { matchesWidely, signedInMarks } from "./features.js";
import { fragmentFinder } from "./fragments.js";
import { type CacheKey, keyBuilder, strippedUrl } from "./key.js";
import { routeIndex, routeTest } from "./match.js";
import { isBasic, mentions, PATH_KEYS } from "./match-shape.js";
import { memoised } from "./memo.js";
import type { Route, Routing } from "./policy.js";
import type { RequestLike } from "./request.js";
import { hidesDotSegment, isAmbiguousPath, type NormalUrl, normaliseUrl } from "./url.js";
import { anyWildcardTest, type Test } from "./wildcard.js";

export type Outcome =
  | "cache"
  | "other-host"
  | "bypass"
  | "odd-path"
  | "method"
  | "signed-in-header"
  | "signed-in-cookie"
  | "fragment"
  | "no-store"
  | "no-route"
  | "cloudflare-default";

/** `url` is what the origin is asked for: normalised, and without what the route strips. */
export type Decision<R extends Route = Route> =
  | { outcome: "cache"; cacheable: true; url: NormalUrl; route: R; key: CacheKey; cause?: undefined }
  | {
      outcome: Exclude<Outcome, "cache">;
      cacheable: false;
      url: NormalUrl;
      /** The route that matched, also when the request is not cached. */
      route: R | undefined;
      key?: undefined;
      /** The header or cookie name that marks the visitor as logged in, or the request as one for a fragment. */
      cause?: string;
    };

export type Decider<R extends Route = Route> = (request: RequestLike) => Decision<R>;

/** With a path bypass, edge authentication or `escapedSlashes` in the policy, an ambiguous path is never cached. */
export const refusesAmbiguousPaths = (routes: Route[]): boolean =>
  routes.some(
    ({ escapedSlashes, auth, cache, match }) =>
      escapedSlashes ||
      auth ||
      (cache === "bypass" && (isBasic(match) ? match.paths || match.extensions : mentions(match, PATH_KEYS))),
  );

/** The order in which routes are tried: a bypass wins wherever it stands, and after it a route with `auth`. */
export const inMatchOrder = <R extends Route>(routes: R[]): R[] => [
  ...routes.filter((route) => route.cache === "bypass"),
  ...routes.filter((route) => route.cache !== "bypass" && route.auth),
  ...routes.filter((route) => !matchesWidely(route)),
];

const uncached = <R extends Route>(
  outcome: Exclude<Outcome, "cache">,
  url: NormalUrl,
  route?: R,
  cause?: string,
): Decision<R> => ({
  outcome,
  cacheable: false,
  url,
  route,
  cause,
});

/** Prepares a policy's matchers once, for callers that decide many requests. It makes no closures per request. */
export function decider<R extends Route>(policy: Routing<R>): Decider<R> {
  const ownHost = anyWildcardTest(policy.hosts);
  const marksOf = ({ cookies, headers }: Routing["signedIn"]) => ({
    cookie: signedInCookieFinder(cookies),
    headers,
  });
  const usualMarks = marksOf(policy.signedIn);
  const entries = inMatchOrder(policy.routes).map((route) => ({
    route,
    test: routeTest(route),
    key: keyBuilder(route.key),
    fragment: fragmentFinder(route),
    marks: route.auth ? marksOf(signedInMarks(policy, route)) : usualMarks,
  }));
  const candidates = routeIndex(entries);
  const strictPaths = refusesAmbiguousPaths(policy.routes);

  const slashTests = new Map<R | undefined, Test>(
    policy.routes.flatMap((route) => (route.escapedSlashes ? [[route, escapedSlashTest(policy.routes, route)]] : [])),
  );

  return ({ method, url: href, headers }) => {
    const url = normaliseUrl(href);
    if (!ownHost(url.host)) return uncached("other-host", url);
    let found: (typeof entries)[number] | undefined;
    for (const entry of candidates(url.path)) {
      if (!entry.test(url, headers, method)) continue;
      found = entry;
      break;
    }
    const route = found?.route;
    if (route?.cache === "bypass") return uncached("bypass", url, route);
    if (method !== "GET" && method !== "HEAD") return uncached("method", url, route);
    const isAmbiguous = strictPaths && isAmbiguousPath(url.path) && !slashTests.get(route)?.(url.path);
    if (isAmbiguous || hidesDotSegment(url.path)) return uncached("odd-path", url, route);
    const marks = found?.marks ?? usualMarks;
    const cookie = route?.shared ? undefined : marks.cookie(headers.get("cookie"));
    if (cookie) return uncached("signed-in-cookie", url, route, cookie);
    // A credential in a header is meant for this very resource, so no route shares what it fetches.
    for (const name of marks.headers) {
      if (headers.get(name) !== null) return uncached("signed-in-header", url, route, name);
    }
    if (!found) return uncached(policy.otherwise === "bypass" ? "no-route" : "cloudflare-default", url);
    const fragment = found.fragment(headers);
    if (fragment) return uncached("fragment", url, route, fragment);
    if (found.route.store === "none") return uncached("no-store", url, route);
    const { stripped } = found.route.key;
    const asked = stripped ? strippedUrl(url, stripped) : url;
    return { outcome: "cache", cacheable: true, url: asked, route: found.route, key: found.key(asked, headers) };
  };
}

const deciderOf = memoised(decider);

/**
 * The one definition of what a request gets. The policy must not change between calls.
 *
 * @example
 * decide(policy, new Request("https://www.example.com/pricing")).cacheable
 */
export function decide<R extends Route>(policy: Routing<R>, request: RequestLike): Decision<R> {
  return deciderOf(policy)(request) as Decision<R>;
}
