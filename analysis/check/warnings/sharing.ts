/** Routes that cache responses which are probably personalised. */
import { type Policy, type Route, unsafeOptions } from "../../../policies/decision/policy.js";
import { someOf } from "../../../policies/decision/words/format.js";
import {
  API_PATH,
  documentPaths,
  isCatchAll,
  MAYBE_PRIVATE_PATH,
  OWN_PATH,
  PRIVATE_PATH,
  pagesOf,
  plainVisit,
  servesPages,
  writtenClauses,
} from "./paths.js";
import { type CheckedPolicy, onRoute, type Warning, type WarningCode } from "./warning.js";

const NAME_COOKIE =
  "Name your login cookie under signedIn.cookies, or write signedIn: { cookies: [] } if the site has no logins.";

const listed = (paths: string[]): string => someOf(paths, 3);

function behindAuth(route: Route): Warning | undefined {
  const own = documentPaths(route).filter((path) => OWN_PATH.test(path));
  const message = `caches ${listed(own)} behind edge authentication, so all logged-in users share one cache entry. Use cache: bypass, which keeps the authentication.`;
  return own.length ? onRoute("private-path", route, "cache", message) : undefined;
}

function sharedWithSignedIn(route: Route, policy: Policy, doubtful: string[]): Warning | undefined {
  const warn = (code: WarningCode, what: string, fix: string): Warning => {
    const message = `caches ${what} as ${route.cache}, so logged-in users get the response that was cached for anonymous visitors. ${fix}`;
    return onRoute(code, route, "cache", message);
  };
  if (doubtful.length) return warn("private-path", listed(doubtful), "Use bypass, or micro for what is public.");
  if (!policy.signedIn.cookies.length) return undefined;
  if (isCatchAll(route.match)) return warn("shared-catch-all", "every path", "Use public-html, or narrow its match.");
  const pages = route.origin?.r2 ? [] : pagesOf(route);
  return pages.length ? warn("shared-pages", listed(pages), "Use public-html.") : undefined;
}

/** Gives only the most specific warning, since these have one cause. */
function sharedPaths(route: Route, policy: Policy): Warning | undefined {
  // A bucket personalises nothing.
  const paths = route.origin?.r2 ? [] : documentPaths(route);
  if (route.auth) return paths.length ? behindAuth(route) : undefined;
  const leavesToOrigin = route.edgeTtl === null && policy.signedIn.cookies.length > 0;
  const own = leavesToOrigin ? [] : paths.filter((path) => PRIVATE_PATH.test(path));
  if (own.length) {
    const message = `caches ${listed(own)}, which looks private. Move it to a route with cache: bypass.`;
    return onRoute("private-path", route, "match.paths", message);
  }
  const doubtful = paths.filter((path) => MAYBE_PRIVATE_PATH.test(path) || API_PATH.test(path));
  const shared = route.shared ? sharedWithSignedIn(route, policy, doubtful) : undefined;
  if (shared || policy.declaresCookies) return shared;
  const isAll = isCatchAll(route.match);
  if (!isAll && !doubtful.length && (route.origin?.r2 || !servesPages(route))) return undefined;
  const what = isAll ? "every path" : listed(doubtful) || "pages";
  const message = `caches ${what}, but signedIn names no cookie, so logged-in users get the same cached page as anonymous visitors. ${NAME_COOKIE}`;
  return onRoute("no-signed-in", route, "", message);
}

function exceptedInVain(route: Route, policy: Policy): Warning[] {
  return writtenClauses(route, true)
    .flatMap(({ except = [] }) => except.filter((path) => PRIVATE_PATH.test(path)))
    .flatMap((path) => {
      const { cacheable, route: other } = plainVisit(policy, route, path);
      const message = `excepts ${path}, which looks private, and so leaves it to "${other?.name}", which caches it. Add it to a route with cache: bypass.`;
      return cacheable && other !== route && !other.auth ? onRoute("private-path", route, "match.except", message) : [];
    });
}

function cookieHandling({ policy, cached }: CheckedPolicy): Warning[] {
  const bypasses = policy.routes.filter(({ cache }) => cache === "bypass");
  const [wide] = cached.filter(({ match, auth, origin }) => isCatchAll(match) && !auth && !origin?.r2).slice(-1);
  const hasLogins = policy.signedIn.cookies.length > 0;
  if (wide?.otherCookies === "strip" && hasLogins && !bypasses.length) {
    const message =
      "strips the cookies of every path, and nothing is bypassed, so a login or its callback loses the cookies that it needs. Add a bypass for those paths.";
    return [onRoute("strip-without-bypass", wide, "otherCookies", message)];
  }
  const login = bypasses.flatMap(documentPaths).find((path) => OWN_PATH.test(path) || /^\/(log|sign)-?in\b/.test(path));
  if (wide?.otherCookies !== "trust" || hasLogins || !policy.declaresCookies || !login) return [];
  const message = `signedIn.cookies says that the site has no logins, though ${login} is bypassed, so "${wide.name}" caches pages whatever cookies the request has. Name the login cookie.`;
  return [{ code: "trusted-logins", path: ["signedIn", "cookies"], message }];
}

const UNSAFE_EFFECTS: Record<string, string> = {
  ignorePrivate: "responses marked private or no-store are served to everyone",
  stripSetCookie: "responses that set a cookie lose it and are served to everyone",
};

export const sharingWarnings = (checked: CheckedPolicy): Warning[] => [
  ...cookieHandling(checked),
  ...checked.cached.flatMap((route) => [
    ...[sharedPaths(route, checked.policy) ?? []].flat(),
    ...exceptedInVain(route, checked.policy),
    ...unsafeOptions(route).map((name) => {
      const message = `has unsafe.${name}: ${UNSAFE_EFFECTS[name]}. Fix the origin's headers, and remove it.`;
      return onRoute("unsafe", route, `unsafe.${name}`, message);
    }),
  ]),
];
