/** Routes that share what is probably one visitor's. */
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
import { type CheckedPolicy, onRoute, type Warning } from "./warning.js";

const NAME_COOKIE =
  "Name your login cookie under signedIn.cookies, or write signedIn: { cookies: [] } if the site has no logins.";

const listed = (paths: string[]): string => someOf(paths, 3);

function behindGate(route: Route): Warning | undefined {
  const own = documentPaths(route).filter((path) => OWN_PATH.test(path));
  const message = `caches ${listed(own)} behind a gate, which gives all its members one copy. Use cache: bypass, which keeps the gate.`;
  return own.length ? onRoute("private-path", route, "cache", message) : undefined;
}

function sharedWithSignedIn(route: Route, policy: Policy, doubtful: string[]): Warning | undefined {
  const effect = `as ${route.cache}, so signed-in visitors get the copy of strangers.`;
  if (doubtful.length)
    return onRoute(
      "private-path",
      route,
      "cache",
      `caches ${listed(doubtful)} ${effect} Use bypass, or micro for what is public.`,
    );
  if (!policy.signedIn.cookies.length) return undefined;
  if (isCatchAll(route.match))
    return onRoute(
      "shared-catch-all",
      route,
      "cache",
      `caches every path ${effect} Use public-html, or narrow its match.`,
    );
  const pages = route.origin?.r2 ? [] : pagesOf(route);
  return pages.length
    ? onRoute("shared-pages", route, "cache", `caches ${listed(pages)} ${effect} Use public-html.`)
    : undefined;
}

/** The one that says most, since they have one cause. */
function sharedPaths(route: Route, policy: Policy): Warning | undefined {
  // A bucket makes nothing for one visitor.
  const paths = route.origin?.r2 ? [] : documentPaths(route);
  if (route.auth) return paths.length ? behindGate(route) : undefined;
  const leavesToOrigin = route.edgeTtl === null && policy.signedIn.cookies.length > 0;
  const own = leavesToOrigin ? [] : paths.filter((path) => PRIVATE_PATH.test(path));
  if (own.length)
    return onRoute(
      "private-path",
      route,
      "match.paths",
      `caches ${listed(own)}, which looks private. Move it to a route with cache: bypass.`,
    );
  const doubtful = paths.filter((path) => MAYBE_PRIVATE_PATH.test(path) || API_PATH.test(path));
  const shared = route.shared ? sharedWithSignedIn(route, policy, doubtful) : undefined;
  if (shared || policy.declaresCookies) return shared;
  const isAll = isCatchAll(route.match);
  if (!isAll && !doubtful.length && (route.origin?.r2 || !servesPages(route))) return undefined;
  const what = isAll ? "every path" : listed(doubtful) || "pages";
  const message = `caches ${what}, and no signedIn cookie says who must get their own page in place of the shared one. ${NAME_COOKIE}`;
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
      "strips the cookies of every path, and nothing is bypassed, so a sign-in or its callback loses the cookies that it needs. Add a bypass for those paths.";
    return [onRoute("strip-without-bypass", wide, "otherCookies", message)];
  }
  const login = bypasses.flatMap(documentPaths).find((path) => OWN_PATH.test(path) || /^\/(log|sign)-?in\b/.test(path));
  if (wide?.otherCookies !== "trust" || hasLogins || !policy.declaresCookies || !login) return [];
  const message = `signedIn.cookies says that the site has no logins, though ${login} is bypassed, so "${wide.name}" stores pages that were made for any cookie. Name the login cookie.`;
  return [{ code: "trusted-logins", path: ["signedIn", "cookies"], message }];
}

const UNSAFE_EFFECTS: Record<string, string> = {
  ignorePrivate: "responses marked private or no-store are served to everyone",
  stripSetCookie: "responses that set a cookie lose it and are served to everyone",
};

export const sharingWarnings = (subject: CheckedPolicy): Warning[] => [
  ...cookieHandling(subject),
  ...subject.cached.flatMap((route) => [
    ...[sharedPaths(route, subject.policy) ?? []].flat(),
    ...exceptedInVain(route, subject.policy),
    ...unsafeOptions(route).map((name) =>
      onRoute(
        "unsafe",
        route,
        `unsafe.${name}`,
        `has unsafe.${name}: ${UNSAFE_EFFECTS[name]}. Mend the origin's headers, and remove it.`,
      ),
    ),
  ]),
];
