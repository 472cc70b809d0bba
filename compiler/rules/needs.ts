/** What each route needs of the rules. Needs that are equal are later merged into one rule. */

import { MAX_HEADERS_PER_RULE, MAX_SPLIT } from "../../cloudflare/plans.js";
import {
  and,
  atom,
  type Expression,
  FALSE,
  isOneOf,
  not,
  or,
  quote,
  TRUE,
} from "../../cloudflare/rules-language/expression.js";
import {
  type Action,
  CACHE_PHASE,
  type CacheControlEdits,
  type CacheSettings,
  type DirectiveEdit,
  HEADER_PHASE,
  type HeaderEdits,
  REQUEST_HEADER_PHASE,
  RESPONSE_PHASE,
  REWRITE_PHASE,
  type StatusCodeTtl,
  type TagEdit,
} from "../../cloudflare/rulesets.js";
import { refusesOddPaths } from "../../policies/decision/decide.js";
import { mergesUrls } from "../../policies/decision/key.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { runsOfStatuses } from "../../policies/decision/statuses.js";
import { browserCacheControl, edgeTtlFor, isRedirect, isSuccess } from "../../policies/decision/storage/response.js";
import * as is from "./conditions.js";
import { keySettings } from "./native-key.js";
import type { Need } from "./need.js";
import { fromVisitor, ownHeaders, removal } from "./own-headers.js";
import { isPersonal, keyInZone } from "./personal.js";
import { hasCdnLifetime, hasConsent, isWithin, shortens, statusesWhere } from "./refusals.js";
import { stripsByRule, TRACKING_REMOVAL } from "./tracking.js";

export const noStore = (edgeOnly: boolean): Action => ({
  action: "set_cache_control",
  action_parameters: { "no-store": { operation: "set", ...(edgeOnly && { cloudflare_only: true }) } },
});

const anonymous = (policy: Policy, route: Route): Expression =>
  route.shared ? TRUE : not(is.hasSignedInCookie(policy));

function neverStored(route: Route): StatusCodeTtl[] {
  // Under a key that merges URLs, a redirect from one of them to another would be served as a loop.
  const refused = (status: number): boolean =>
    edgeTtlFor(route, status) === NO_STORE || (isRedirect(status) && mergesUrls(route.key));
  return runsOfStatuses((status) => (refused(status) ? NO_STORE : undefined)).map(({ from, to }) => {
    const last = to === 599 ? 999 : to;
    return from === last
      ? { status_code: from, value: NO_STORE }
      : { status_code_range: { from, to: last }, value: NO_STORE };
  });
}

/** Makes a request eligible and no more: a TTL set in this phase would override `private` and strip Set-Cookie. */
function eligibility(policy: Policy, route: Route): Need {
  const settings: CacheSettings = {
    cache: true,
    edge_ttl: { mode: "bypass_by_default", status_code_ttl: neverStored(route) },
    browser_ttl: { mode: "respect_origin" },
    ...keySettings(keyInZone(route)),
    // Forced on below Enterprise. While off, Cloudflare may store a response with Set-Cookie.
    ...(policy.plan === "enterprise" && { origin_cache_control: true }),
  };
  return {
    phase: CACHE_PHASE,
    role: "cache",
    action: "set_cache_settings",
    action_parameters: settings,
    // A purge by URL runs these rules with the method PURGE, to find the key.
    when: and(
      is.methodIs("GET", "HEAD", "PURGE"),
      anonymous(policy, route),
      not(is.refusedSlash(policy.routes, route)),
    ),
  };
}

const REMOVE: DirectiveEdit = { operation: "remove", cloudflare_only: true };
const set = (value: number): DirectiveEdit => ({ operation: "set", value, cloudflare_only: true });

function staleWindows(route: Route): CacheControlEdits {
  const windows = { "stale-while-revalidate": route.staleWhileRevalidate, "stale-if-error": route.staleIfError };
  return Object.fromEntries(
    Object.entries(windows).flatMap(([name, seconds]) =>
      seconds === null ? [] : [[name, seconds ? set(seconds) : REMOVE]],
    ),
  );
}

/** `stated` is the route's TTL for these statuses. Where it has none, its cap takes the place of a longer one. */
function lifetime(route: Route, stated: number | null, success: boolean): Need[] {
  const ttl = stated ?? route.maxEdgeTtl ?? NO_STORE;
  const statuses = statusesWhere((status) => isSuccess(status) === success && edgeTtlFor(route, status) === stated);
  if (ttl === NO_STORE || !statuses.length) return [];
  const main = success && stated === route.edgeTtl;
  const originWins = stated === null ? isWithin(ttl) : success && ttl === route.maxEdgeTtl ? shortens(ttl) : FALSE;
  const need: Need = {
    phase: RESPONSE_PHASE,
    role: main ? "ttl" : `ttl${statuses[0]?.from}`,
    action: "set_cache_control",
    action_parameters: {
      "max-age": set(ttl),
      "s-maxage": REMOVE,
      "no-cache": REMOVE,
      "must-revalidate": REMOVE,
      "proxy-revalidate": REMOVE,
      "stale-while-revalidate": REMOVE,
      "stale-if-error": REMOVE,
      ...(success && staleWindows(route)),
    },
    when: and(is.statusIn(statuses), not(is.privateResponse)),
    only: and(hasConsent(route), not(originWins)),
  };
  return [need];
}

function lifetimes(route: Route): Need[] {
  const ttls = new Set([route.edgeTtl, ...route.statusTtl.map(({ ttl }) => ttl), null]);
  return [true, false].flatMap((success) => [...ttls].flatMap((ttl) => lifetime(route, ttl, success)));
}

/** Stale windows beside the origin's own TTL. On a route with a cap they go with the cap. */
function addedWindows(route: Route): Need[] {
  const edits = staleWindows(route);
  const statuses = statusesWhere((status) => isSuccess(status) && edgeTtlFor(route, status) === null);
  if (route.maxEdgeTtl || !statuses.length || !Object.keys(edits).length) return [];
  // An edited Cache-Control outranks the CDN headers, and would count as freshness where the origin gave none.
  const plain = and(is.responseSays("cache-control", "max-age"), not(hasCdnLifetime));
  const when = and(is.statusIn(statuses), plain, not(is.privateResponse));
  return [{ phase: RESPONSE_PHASE, role: "stale", action: "set_cache_control", action_parameters: edits, when }];
}

const addingTags = (role: string, tags: Omit<TagEdit, "operation">, when: Expression): Need => ({
  phase: RESPONSE_PHASE,
  role,
  action: "set_cache_tags",
  action_parameters: { operation: "add", ...tags },
  when,
});

/** A rule splits at one separator. Surrogate-Key is defined with spaces, and other headers come with either. */
function originTags(name: string): Need[] {
  const words = (separator: string): Omit<TagEdit, "operation"> => ({
    expression: `split(${is.responseHeader(name)}[0], ${quote(separator)}, ${MAX_SPLIT})`,
  });
  return [
    addingTags("words", words(" "), is.responseHas(name)),
    ...(name === "surrogate-key" ? [] : [addingTags("commas", words(","), is.responseSays(name, ","))]),
  ];
}

const tags = (route: Route): Need[] => [
  ...(route.tags.length ? [addingTags("tags", { values: route.tags }, TRUE)] : []),
  ...(route.originTags ? originTags(route.originTags) : []),
];

function headerEdit(role: string, values: Route["responseHeaders"], when: Expression): Need[] {
  const headers: HeaderEdits["headers"] = Object.fromEntries(
    Object.entries(values)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, value]) => [name, value === null ? { operation: "remove" } : { operation: "set", value }]),
  );
  if (!Object.keys(headers).length) return [];
  return [{ phase: HEADER_PHASE, role, action: "rewrite", action_parameters: { headers }, when, visible: true }];
}

/** What `decide` asks of a request once its route is known. */
const isCacheable = (policy: Policy, route: Route): Expression =>
  and(
    is.methodIs("GET", "HEAD"),
    refusesOddPaths(policy.routes) ? not(or(is.oddPath(policy.routes), is.refusedSlash(policy.routes, route))) : TRUE,
    not(is.hasHeader(policy.signedIn.headers)),
    anonymous(policy, route),
  );

const cacheStatusIs = (...words: string[]): Expression =>
  atom(`any(${isOneOf('http.response.headers["cf-cache-status"][*]', words).text})`);

const FROM_CACHE = cacheStatusIs("HIT", "STALE", "UPDATING");

/** A request that the Cache Rules turn off is DYNAMIC. */
const WAS_ELIGIBLE = cacheStatusIs("HIT", "STALE", "UPDATING", "MISS", "EXPIRED", "REVALIDATED", "BYPASS");

/** A Cache Rule's `browser_ttl` would reach errors and private responses too, and cannot say `immutable`. */
function browserTtl(policy: Policy, route: Route): Need[] {
  const statuses = statusesWhere((status) => browserCacheControl(route, status) !== null);
  if (!statuses[0]) return [];
  const shareable = and(is.statusIn(statuses), not(is.privateResponse));
  const when = and(isCacheable(policy, route), shareable);
  const needs = headerEdit("browser", { "cache-control": browserCacheControl(route, statuses[0].from) }, when);
  const [only, ifRoom, ifCrowded] = [hasConsent(route), not(is.eventStream), and(WAS_ELIGIBLE, shareable)];
  return needs.map((need) => ({ ...need, only, ifRoom, ifCrowded }));
}

/** Where `public` would let a proxy further down reuse one visitor's answer unasked, a later rule says `private`. */
export function personalBrowserTtl(policy: Policy, route: Route): Need[] {
  const personal = isPersonal(policy, route, HEADER_PHASE);
  const [need] = route.store === "fetch" ? [] : browserTtl(policy, route);
  const said = (need?.action_parameters as HeaderEdits | undefined)?.headers["cache-control"]?.value;
  if (!need || !said?.startsWith("public") || !route.browserTtl || personal === FALSE) return [];
  const own = and(hasConsent(route), not(is.eventStream), personal, not(FROM_CACHE));
  const label = headerEdit("own", { "cache-control": said.replace("public", "private") }, and(need.when, own));
  return label.map((edit) => ({ ...edit, ifCrowded: need.ifCrowded && and(need.ifCrowded, own) }));
}

/** A WebSocket is not cached, so it keeps its cookies and its parameters. */
const isStripped = (policy: Policy, route: Route): Expression =>
  and(isCacheable(policy, route), not(is.hasHeader(["upgrade"])));

const trackingRemoval = (policy: Policy, route: Route): Need[] =>
  stripsByRule(policy, route)
    ? [
        {
          phase: REWRITE_PHASE,
          role: "tracking",
          ...TRACKING_REMOVAL,
          when: and(isStripped(policy, route), is.hasQuery),
          visible: true,
        },
      ]
    : [];

const cookieRemoval = (policy: Policy, route: Route): Need[] =>
  route.otherCookies === "strip"
    ? [
        {
          phase: REQUEST_HEADER_PHASE,
          role: "strip",
          action: "rewrite",
          action_parameters: removal(["cookie"]),
          when: and(isStripped(policy, route), fromVisitor(policy)),
          visible: true,
        },
      ]
    : [];

/** What the route needs if rules carry it out. */
export function needsOnRules(policy: Policy, route: Route): Need[] {
  const headers = headerEdit("headers", route.responseHeaders, TRUE);
  if (route.cache === "bypass") return headers;
  const edge = [eligibility(policy, route), ...lifetimes(route), ...addedWindows(route), ...tags(route)];
  // With the fetch store the zone keeps the copy, and the Worker answers the visitor.
  return route.store === "fetch"
    ? edge
    : [
        ...edge,
        ...browserTtl(policy, route),
        ...headers,
        ...cookieRemoval(policy, route),
        ...trackingRemoval(policy, route),
      ];
}

export function ownHeaderNeeds(policy: Policy): Need[] {
  const names = ownHeaders(policy);
  return Array.from({ length: Math.ceil(names.length / MAX_HEADERS_PER_RULE) }, (_item, index) => ({
    phase: REQUEST_HEADER_PHASE,
    role: index ? `forgedp${index + 1}` : "forged",
    action: "rewrite",
    action_parameters: removal(names.slice(index * MAX_HEADERS_PER_RULE, (index + 1) * MAX_HEADERS_PER_RULE)),
    when: fromVisitor(policy),
  }));
}
