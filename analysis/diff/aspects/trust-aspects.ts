/** How two routes differ in which requests may fill the cache. */

import { TRACKING_NAMES } from "../../../compiler/rules/tracking-names.js";
import {
  fetchesThroughZone,
  isStoredInZone,
  planFeatures,
  setsZoneCacheKey,
} from "../../../policies/decision/capabilities.js";
import { OTHER_COOKIES } from "../../../policies/decision/choices.js";
import { signedInMarks } from "../../../policies/decision/features.js";
import { keepsParameter, mergesUrls, TRACKING_PARAMETERS } from "../../../policies/decision/key.js";
import { cookieNames } from "../../../policies/decision/match-shape.js";
import type { KeySettings, Route } from "../../../policies/decision/policy.js";
import { ANALYTICS_COOKIES } from "../../../policies/decision/storage/analytics-cookies.js";
import { analyticsCookiesFill, blockerOf, isTracking, ownCookies } from "../../../policies/decision/storage/sharing.js";
import { blockersOf } from "../../../policies/decision/storage/storage.js";
import { wildcardCovers } from "../../../policies/decision/wildcard.js";
import { describeOtherCookies } from "../../../policies/decision/words/summary.js";
import { asRuleInput, type ExampleRequest } from "../../example-request.js";
import { isSignedInBy, sendsCookie, UNNAMED_COOKIE, withParameter } from "../../solver/cases.js";
import { hasCookie, hasHeader, hasParameter, hasQuery } from "../../solver/conditions.js";
import { all, any, type Formula, like, NEVER, none } from "../../solver/formula.js";
import { hasCapital } from "../request-sets.js";
import type { Aspect, CachedTreatment } from "./aspect.js";
import { headerAspects } from "./header-aspects.js";

/** When trust is withdrawn, the Worker stops serving the entries that relied on it. The zone's cache needs a purge. */
const moved = (trustsMore: boolean, after: Route): Pick<Aspect, "risk" | "purge"> =>
  trustsMore ? { risk: "high" } : { risk: "medium", purge: isStoredInZone(after) };

function otherCookiesAspects(before: Route, after: Route): Aspect[] {
  const [was, is] = [before.otherCookies, after.otherCookies];
  if (was === is) return [];
  const trustsMore = is.startsWith("trust") && OTHER_COOKIES.indexOf(is) > OTHER_COOKIES.indexOf(was);
  const text = `otherCookies ${was} -> ${is}: ${describeOtherCookies(after)}`;
  const effect = was.startsWith("trust") || trustsMore ? moved(trustsMore, after) : { risk: "medium" as const };
  return [{ ...effect, text, only: hasHeader("cookie"), shownBy: sendsCookie(UNNAMED_COOKIE) }];
}

/** A static route stores less for a logged-in user than for a visitor with other cookies. */
function loginAspects(
  { route: before, policy: oldPolicy }: CachedTreatment,
  { route: after, policy }: CachedTreatment,
): Aspect[] {
  const [old, next] = [signedInMarks(oldPolicy, before).cookies, signedInMarks(policy, after).cookies];
  const is = after.otherCookies;
  const storesForCookies = is.startsWith("trust") || ownCookies(after).length > 0 || after.auth?.cookie;
  if (before.otherCookies !== is || !storesForCookies || old.join() === next.join()) return [];
  const what = is === "trust-media" ? "a static file (image, script and so on)" : "an HTML response";
  const text = (when: string): string => `${what} for a request with this cookie is ${when} shared`;
  return [
    { ...moved(true, after), text: text("now"), only: all(isSignedInBy(old), none(isSignedInBy(next))) },
    { ...moved(false, after), text: text("no longer"), only: all(isSignedInBy(next), none(isSignedInBy(old))) },
  ];
}

/** The content types, of HTML and an image, with which a response to this request fills the cache. */
function fillable({ policy, route }: CachedTreatment, example: ExampleRequest): string {
  const { url, headers } = asRuleInput(example);
  const blockers = blockersOf(policy, { route, url, headers });
  return ["text/html", "image/png"]
    .filter((type) => !blockerOf(blockers, new Headers({ "content-type": type })))
    .join();
}

/** The example may need another cookie or a tracking parameter to match, which keeps it from filling either way. */
function cookieAspects(before: CachedTreatment, after: CachedTreatment): Aspect[] {
  const isSure = (example: ExampleRequest): boolean => fillable(before, example) !== fillable(after, example);
  // Under `strip` a cookie changes what the origin sees, whoever fills.
  const strips = [before, after].some(({ route }) => route.otherCookies === "strip");
  const unlessStripped = (aspect: Aspect): Aspect => (strips ? aspect : { ...aspect, isSure });
  return [
    ...otherCookiesAspects(before.route, after.route).map(unlessStripped),
    ...[...loginAspects(before, after), ...mixedCookieAspects(before, after)].map((aspect) => ({ ...aspect, isSure })),
    ...matchedCookieAspects(before.route, after.route).map(unlessStripped),
  ];
}

/** A cookie that a route matches on stays on the request that fills the cache. */
function matchedCookieAspects(before: Route, after: Route): Aspect[] {
  const trustedBy = (one: Route, other: Route, text: string): Aspect[] =>
    cookieNames(one.match, true)
      .filter((name) => ![...ownCookies(other), ...one.key.cookies].some((known) => wildcardCovers(known, name)))
      .map((name) => ({
        ...moved(one === after, after),
        text: `the cookie ${name} is ${text} trusted`,
        only: hasCookie(name),
        shownBy: sendsCookie(name),
      }));
  return [
    ...(before.otherCookies === "trust" ? [] : trustedBy(after, before, "now")),
    ...(after.otherCookies === "trust" ? [] : trustedBy(before, after, "no longer")),
  ];
}

/** The requests that cannot fill the cache, whatever their cookies. */
function barredByTracking({ key, trustsTracking }: Route): Formula {
  const dropped = TRACKING_PARAMETERS.filter((name) => !keepsParameter(key)(name.replace("*", "x0")));
  return trustsTracking || key.stripped ? NEVER : any(...dropped.map((name) => hasParameter(name)));
}

/** Rules let a request with only well-known analytics cookies fill the cache. */
function analyticsAspects(before: CachedTreatment, after: CachedTreatment): Aspect[] {
  const [was, is] = [before, after].map(({ route }) => analyticsCookiesFill(route)) as [boolean, boolean];
  if (was === is || [before, after].some(({ route }) => route.otherCookies === "trust")) return [];
  return [
    {
      ...moved(is, after.route),
      text: `on Cache Rules, a request with only analytics cookies, such as _ga, ${is ? "now fills" : "no longer fills"} the cache`,
      only: any(...ANALYTICS_COOKIES.map(hasCookie)),
      shownBy: all(like("cookie", "_ga=1"), none(barredByTracking((is ? after : before).route))),
    },
  ];
}

/** Without a regex, rules trust a cookie that the route matches on only if it is the only cookie. */
function mixedCookieAspects(before: CachedTreatment, after: CachedTreatment): Aspect[] {
  const is = planFeatures(after.policy.plan).regexRules;
  const minds = ({ route }: CachedTreatment): boolean => route.runOn === "rules" && route.otherCookies !== "trust";
  if (is === planFeatures(before.policy.plan).regexRules || !minds(before) || !minds(after)) return [];
  return ownCookies(after.route).map((name) => ({
    ...moved(is, after.route),
    text: `on Cache Rules, a response to the cookie ${name} together with analytics cookies is ${is ? "now" : "no longer"} shared`,
    only: all(hasCookie(name), like("cookie", "*;*")),
    shownBy: like("cookie", `_gid=1; ${name.replaceAll("*", "x")}=1`),
  }));
}

/** Below Enterprise the fetch store asks the origin for the URL in the cache key. */
const asksByKey = ({ route, policy }: CachedTreatment): boolean =>
  fetchesThroughZone(route) && !setsZoneCacheKey(route, policy.plan);

const sharesTracked = (treatment: CachedTreatment): boolean => {
  const { route, policy } = treatment;
  return route.trustsTracking && !route.key.stripped && !policy.stripTracking && !asksByKey(treatment);
};

function trackingAspects(old: CachedTreatment, next: CachedTreatment): Aspect[] {
  const [before, after, is] = [old.route, next.route, sharesTracked(next)];
  if (sharesTracked(old) === is) return [];
  const [keptBefore, keptAfter] = [keepsParameter(before.key), keepsParameter(after.key)];
  const only = any(...TRACKING_NAMES.filter((name) => !keptBefore(name) && !keptAfter(name)).map(withParameter));
  const text = `a response to a URL with tracking parameters is ${is ? "now" : "no longer"} shared`;
  // Where only the stripping is new, the Worker still trusts its existing entries.
  return [{ ...moved(is, after), ...(!is && after.trustsTracking && { purge: true }), text, only }];
}

/** The requests whose URL holds something that the cache key leaves out, other than tracking parameters. */
function beyondKey(key: KeySettings): Formula {
  const names = key.include ? ["other0"] : key.exclude.filter((name) => !isTracking(name));
  return any(
    ...names.map((name) => withParameter(name.replaceAll("*", "x0"))),
    key.lowercasePath ? hasCapital() : NEVER,
    key.host ? none(like("host", key.host)) : NEVER,
  );
}

const UNSORTED = any(like("query", "other1=1&other0=1"), like("query", "*&other1=1&other0=1"));

function askedUrlAspects(before: CachedTreatment, after: CachedTreatment): Aspect[] {
  const { key } = after.route;
  if (asksByKey(before) === asksByKey(after) || !(mergesUrls(key) || key.sortQuery)) return [];
  const [what, only, shownBy] = mergesUrls(key)
    ? ["what the cache key leaves out of a URL", any(hasQuery, beyondKey(key)), beyondKey(key)]
    : ["the order of parameters, which the cache key leaves out", like("query", "*&*"), UNSORTED];
  const text = asksByKey(before)
    ? `the origin now sees ${what}, and its response is shared`
    : `the origin no longer sees ${what}`;
  return [{ ...moved(asksByKey(before), after.route), text, only, shownBy }];
}

export const trustAspects = (before: CachedTreatment, after: CachedTreatment): Aspect[] =>
  // A bucket reads neither cookies nor parameters.
  after.route.origin?.r2
    ? []
    : [
        ...cookieAspects(before, after),
        ...analyticsAspects(before, after),
        ...headerAspects(before, after),
        ...trackingAspects(before, after),
        ...askedUrlAspects(before, after),
      ];
