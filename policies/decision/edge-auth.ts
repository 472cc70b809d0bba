/** Which edge authentication a request must pass. It applies also where a bypass wins, so this stands beside `decide`. */
import { type Decision, inMatchOrder } from "./decide.js";
import { routeTest } from "./match.js";
import type { Match, Route, Routing } from "./policy.js";
import type { RequestLike } from "./request.js";
import { isAmbiguousPath } from "./url.js";
import { anyWildcardTest } from "./wildcard.js";

/** Some origins serve the path in these in place of the URL's. */
export const PATH_OVERRIDES = ["x-original-url", "x-rewrite-url"];

/** Origins decode `%21` to `!`, though normalisation keeps them apart. `%2A` stays, or it would be a wildcard. */
const decoded = (path: string): string =>
  path.replace(/%(?!2A)([2-7][\dA-F])/g, (_all, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));

function decodedMatch(match: Match): Match {
  const plain = { ...match, paths: match.paths?.map(decoded), except: match.except?.map(decoded) };
  for (const key of ["any", "all", "not"] as const) plain[key] = match[key]?.map(decodedMatch);
  return plain;
}

export const hostsWithAuth = ({ routes, hosts }: Routing): string[] =>
  routes.flatMap(({ auth, match }) => (auth ? (match.hosts ?? hosts) : []));

/** Finds the route whose `auth` applies to a request, or says that its path is ambiguous, and so gets 400. */
export function authRouteFinder<R extends Route>(
  policy: Routing<R>,
): (decision: Decision<R>, headers: RequestLike["headers"]) => R | "ambiguous" | undefined {
  const guarded = inMatchOrder(policy.routes)
    .filter(({ auth }) => auth)
    .map((route) => ({
      route,
      test: routeTest(route),
      testDecoded: routeTest({ ...route, match: decodedMatch(route.match) }),
    }));
  const hasAuth = anyWildcardTest(hostsWithAuth(policy));
  return ({ url, outcome, route }, headers) => {
    if (outcome === "other-host" || !hasAuth(url.host)) return undefined;
    const found = guarded.find(({ test }) => test(url, headers));
    const plain = { ...url, path: decoded(url.path) };
    const isAmbiguous =
      isAmbiguousPath(url.path) && !(route?.escapedSlashes && /^(cache|no-store|signed-in|fragment)/.test(outcome));
    // Nobody can say which path an origin would make of the first two. The last is percent-encoded so that it misses its route.
    return isAmbiguous ||
      PATH_OVERRIDES.some((name) => headers.get(name) !== null) ||
      guarded.find(({ testDecoded }) => testDecoded(plain, headers)) !== found
      ? "ambiguous"
      : found?.route;
  };
}
