/** Which requests may fill the cache. Any request that a route caches may get a hit, and fewer may fill. */
import { fetchesThroughZone, isStoredInZone, planFeatures } from "../capabilities.js";
import type { Plan, Waiver } from "../choices.js";
import { cookiePairs, signedInCookieFinder } from "../cookies.js";
import { signedInMarks } from "../features.js";
import { fragmentFinder } from "../fragments.js";
import { varyNames } from "../http/vary.js";
import { keepsParameter, TRACKING_PARAMETERS } from "../key.js";
import { cookieNames, isBasic, mentions, QUERY_KEYS } from "../match-shape.js";
import type { Route, Routing } from "../policy.js";
import type { SentHeaders } from "../request.js";
import { type NormalUrl, parameterName } from "../url.js";
import { anyWildcardTest, type Test } from "../wildcard.js";
import { hasAnalyticsPrefix, isAnalyticsPair } from "./analytics-cookies.js";
import * as names from "./request-headers.js";
import { isHtml, isMedia, type ResponseHeaders } from "./response.js";

/** Something in a request that makes the response to it that visitor's alone. */
export interface Blocker {
  reason: "cookie" | "logged-in" | "tracking" | "header" | "forwarding-header" | "fragment" | "body";
  /** The name of the cookie, parameter or header. */
  cause: string;
  /** The responses that may be stored all the same. */
  unless?(response: ResponseHeaders): boolean;
}

export const blockerOf = (blockers: Blocker[], response: ResponseHeaders): Blocker | undefined =>
  blockers.find(({ unless }) => !unless?.(response));

export interface Sharing {
  blockers(url: NormalUrl, headers: SentHeaders): Blocker[];
  /** Whether the request holds what only `otherCookies` lets fill, and what only `trustHeaders` does. */
  reliance(url: NormalUrl, headers: SentHeaders): { otherCookies: boolean; trustHeaders: boolean };
  /** Whether the Worker takes this header off every request for the cache. */
  isRemoved: Test;
  /** A Cookie header with the route's own cookies alone. */
  cleanCookie(header: string | null): string | null;
  /** A query without the tracking parameters that the key drops. */
  cleanQuery(query: string): string;
}

/** A placed policy, or what the Worker carries of one. */
export interface SharingSettings extends Pick<Routing, "signedIn" | "routes"> {
  plan?: Plan;
  /** Whether the plan lets a Worker give the zone a key of its own. */
  customCacheKeys?: boolean;
}

/** The cookies that are in the route's key, or that choose it. They stay on a background fill. */
export const ownCookies = ({ key, match }: Route): string[] =>
  key.headers.includes("cookie") ? ["*"] : [...new Set([...key.cookies, ...cookieNames(match, true)])];

export const isTracking = anyWildcardTest(TRACKING_PARAMETERS);

/**
 * Whether a request with only analytics cookies fills where one with others does not. The Worker has no need of that,
 * but on the fetch store it leaves the rules to tell media from pages.
 */
export const analyticsCookiesFill = ({ runOn, store, cache, otherCookies, waived = [] }: Route): boolean =>
  cache !== "bypass" &&
  (otherCookies === "read-only"
    ? runOn === "rules"
    : otherCookies === "trust-media" && isStoredInZone({ runOn, store, cache })) &&
  !waived.some((waiver) => waiver === "analytics-cookies" || waiver === "exact-guard");

const nameOf = (pair: string): string => parameterName(pair).trim();

/** Gives a cookie that rules cannot tell to be the route's own or one for analytics. */
function unknownOnRules(route: Route, plan: Plan | undefined, isOwn: Test) {
  const isExact = !route.waived?.includes("exact-guard");
  return (header: string, isLoggedIn: boolean): string | undefined => {
    const counts = analyticsCookiesFill(route) && !isLoggedIn;
    const isOwnPair = (pair: string): boolean => isExact && /^[^;= ]*=/.test(pair) && isOwn(parameterName(pair));
    if (planFeatures(plan).regexRules) {
      const pairs = header.replace(/; ?$/, "").split(/; ?/);
      return pairs.find((pair) => !isOwnPair(pair) && !(counts && isAnalyticsPair(pair)));
    }
    if (!header.includes(";") && isOwnPair(header)) return undefined;
    const unknown = header.split("; ").filter((pair) => !(counts && hasAnalyticsPrefix(pair)));
    return unknown.find((pair) => !isOwnPair(pair)) ?? unknown[0];
  };
}

function headerRules(route: Route) {
  const isTrusted = anyWildcardTest(names.trustedHeaders(route));
  const isNamed = anyWildcardTest(names.trustedHeaders({ ...route, trustHeaders: [] }));
  const forwarded = names.trustedForwardingHeaders(route);
  const isUnkeyedForwarding = anyWildcardTest(names.FORWARDING_HEADERS);
  const isRemoved: Test = (name) =>
    name.startsWith("x-cachewright-") || (names.isForwardingHeader(name) && !forwarded.includes(name));
  // Edge authentication takes its credential off, and the Worker sends no body.
  const isUnusual: Test = (name) =>
    !(names.isUsualHeader(name) || isRemoved(name) || name === route.auth?.header || names.BODY_HEADERS.includes(name));
  const trustsAll = route.otherCookies === "trust";

  function onRules(name: string): Blocker[] {
    if (names.BODY_HEADERS.includes(name)) return [{ reason: "body", cause: name }];
    if (isUnkeyedForwarding(name) && !forwarded.includes(name)) return [{ reason: "forwarding-header", cause: name }];
    return trustsAll || isTrusted(name) || !names.isCredentialHeader(name) ? [] : [{ reason: "header", cause: name }];
  }

  function onWorker(name: string): Blocker[] {
    if (trustsAll || !isUnusual(name) || isTrusted(name)) return [];
    // The zone stores a response before the Worker sees it.
    if (fetchesThroughZone(route)) return [{ reason: "header", cause: name }];
    const mayBeMedia = route.otherCookies === "trust-media" && !names.isCredentialHeader(name);
    const unless = (response: ResponseHeaders): boolean =>
      !!varyNames(response)?.includes(name) || (mayBeMedia && isMedia(response));
    return [{ reason: "header", cause: name, unless }];
  }

  return {
    isRemoved,
    blockersOf: route.runOn === "rules" ? onRules : onWorker,
    isUnusual: (name: string): boolean => isUnusual(name) && !isNamed(name),
    isTrusted,
  };
}

export function sharingOf(policy: SharingSettings, route: Route): Sharing {
  const { otherCookies } = route;
  const isOwn = anyWildcardTest(ownCookies(route));
  const keeps = keepsParameter(route.key);
  const isDropped = (parameter: string): boolean =>
    isTracking(parameterName(parameter)) && !keeps(parameterName(parameter));
  const loginIn = signedInCookieFinder(signedInMarks(policy, route).cookies);
  // The fetch store then asks for the key's URL, so the origin sees no parameter outside it.
  const askedByKey =
    fetchesThroughZone(route) &&
    !(policy.customCacheKeys ?? planFeatures(policy.plan).customCacheKeys) &&
    !route.match.query &&
    // With fewer parameters the URL could be another route's.
    !policy.routes.some(({ match }) => !isBasic(match) && mentions(match, QUERY_KEYS));
  const trackedBy = (query: string): string | undefined => (askedByKey ? undefined : query.split("&").find(isDropped));
  const cleanCookie = (header: string | null): string | null =>
    cookiePairs(header, isOwn).filter(Boolean).join("; ") || null;
  const cookieOf = (headers: SentHeaders): string | null =>
    otherCookies === "strip" ? cleanCookie(headers.get("cookie")) : headers.get("cookie");
  // Edge authentication takes its credential off.
  const otherIn = (header: string | null): string | undefined =>
    cookiePairs(header, (name) => !isOwn(name) && name !== route.auth?.cookie).find(Boolean);
  const isLeftToRules = (route.runOn === "rules" || analyticsCookiesFill(route)) && !ownCookies(route).includes("*");
  const unknownIn = isLeftToRules ? unknownOnRules(route, policy.plan, isOwn) : otherIn;
  const has = (safeguard: Waiver): boolean => !route.waived?.includes(safeguard);
  const byHeader = headerRules(route);
  const fragmentIn = has("fragments") ? undefined : fragmentFinder({ ...route, waived: undefined });

  function cookieBlockers(header: string, login: string | undefined): Blocker[] {
    const isBlunt = !has("exact-guard");
    const other = otherCookies === "trust" && !isBlunt ? undefined : unknownIn(header, !!login);
    if (other === undefined) return [];
    const unless = otherCookies === "trust-media" && !login && !isBlunt ? isMedia : undefined;
    return [{ reason: "cookie", cause: nameOf(other), unless }];
  }

  return {
    blockers({ query }, headers) {
      // A bucket reads nothing of a request but its path.
      if (route.origin?.r2) return [];
      const cookie = cookieOf(headers);
      const login = loginIn(cookie);
      const tracked = route.trustsTracking ? undefined : trackedBy(query);
      const found: Blocker[] = [];
      if (has("guard") && cookie) found.push(...cookieBlockers(cookie, login));
      if (has("guard") && tracked) found.push({ reason: "tracking", cause: parameterName(tracked) });
      if (!has("header-guard")) return found;
      // A missing file's 404 page greets whoever is logged in.
      if (login) found.push({ reason: "logged-in", cause: login, unless: (response) => !isHtml(response) });
      const fragment = fragmentIn?.(headers);
      if (fragment) found.push({ reason: "fragment", cause: fragment });
      for (const name of headers.keys()) found.push(...byHeader.blockersOf(name));
      return found;
    },
    reliance({ query }, headers) {
      const unusual = route.origin?.r2 ? undefined : [...headers.keys()].filter(byHeader.isUnusual);
      return {
        otherCookies:
          !!unusual && !!(trackedBy(query) || otherIn(cookieOf(headers)) || !unusual.every(byHeader.isTrusted)),
        trustHeaders: !!unusual?.some(byHeader.isTrusted),
      };
    },
    isRemoved: byHeader.isRemoved,
    cleanCookie,
    cleanQuery: (query) =>
      query
        .split("&")
        .filter((parameter) => !isDropped(parameter))
        .join("&"),
  };
}
