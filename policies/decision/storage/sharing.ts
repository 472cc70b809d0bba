/** Who makes the shared copy. Any request that a route caches may read it, and fewer may make it. */
import { cookiePairs, signedInCookieFinder } from "../cookies.js";
import { keepsParameter, TRACKING_PARAMETERS } from "../key.js";
import { cookieNames, isBasic, mentions, QUERY_KEYS } from "../match-shape.js";
import type { Route, Routing } from "../policy.js";
import type { RequestLike } from "../request.js";
import { type NormalUrl, parameterName } from "../url.js";
import { anyWildcardTest } from "../wildcard.js";

/** `clean` holds nothing to trust, and `trusted` only what the route trusts. `media` depends on the answer's type. */
export type Standing = "clean" | "trusted" | "media" | "read-only";

export interface Sharing {
  standingOf(url: NormalUrl, headers: RequestLike["headers"]): Standing;
  /** A Cookie header with the route's own cookies alone. */
  cleanCookie(header: string | null): string | null;
  /** A query without the tracking parameters that the key drops. */
  cleanQuery(query: string): string;
}

/** The cookies that are in the route's key, or that choose it. They stay on a clean request. */
export function ownCookies({ key, match }: Route): string[] {
  return key.headers.includes("cookie") ? ["*"] : [...new Set([...key.cookies, ...cookieNames(match, true)])];
}

export const isTracking = anyWildcardTest(TRACKING_PARAMETERS);

/** `customCacheKeys` is whether the plan lets a Worker give the zone a key of its own. */
export function sharingOf(
  policy: Pick<Routing, "signedIn" | "routes">,
  route: Route,
  customCacheKeys: boolean,
): Sharing {
  const isOwn = anyWildcardTest(ownCookies(route));
  const keeps = keepsParameter(route.key);
  const isDropped = (parameter: string): boolean =>
    isTracking(parameterName(parameter)) && !keeps(parameterName(parameter));
  const signedInBy = signedInCookieFinder(policy.signedIn.cookies);
  // A gate takes its credential off.
  const isOther = (name: string): boolean => !isOwn(name) && name !== route.auth?.cookie;
  const { otherCookies } = route;
  // The fetch store then asks for the key's URL, so the origin sees no parameter outside it.
  const askedByKey =
    route.store === "fetch" &&
    !customCacheKeys &&
    !route.match.query &&
    // With fewer parameters the URL could be another route's.
    !policy.routes.some(({ match }) => !isBasic(match) && mentions(match, QUERY_KEYS));
  return {
    standingOf({ query }, headers) {
      // A bucket reads neither cookies nor parameters.
      if (route.origin?.r2) return "clean";
      const tracked = !askedByKey && query.split("&").some(isDropped);
      if (tracked && !route.trustsTracking) return "read-only";
      const cookie = headers.get("cookie");
      if (!cookiePairs(cookie, isOther).some(Boolean) || otherCookies === "strip") return tracked ? "trusted" : "clean";
      if (otherCookies === "trust") return "trusted";
      return otherCookies === "trust-media" && !signedInBy(cookie) ? "media" : "read-only";
    },
    cleanCookie: (header) => cookiePairs(header, isOwn).filter(Boolean).join("; ") || null,
    cleanQuery: (query) =>
      query
        .split("&")
        .filter((parameter) => !isDropped(parameter))
        .join("&"),
  };
}

/** Whether the origin's answer to such a request is that visitor's alone. */
export const isPersonal = (standing: Standing, isMedia: boolean): boolean =>
  standing === "read-only" || (standing === "media" && !isMedia);
