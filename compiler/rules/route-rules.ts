/** The rules that each route needs, as templates. Equal ones are later merged into one rule. */

import { MAX_HEADERS_PER_RULE } from "../../cloudflare/plans.js";
import {
  and,
  anyItem,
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
import { fetchesThroughZone, planFeatures } from "../../policies/decision/capabilities.js";
import { mergesUrls, requiredVary } from "../../policies/decision/key.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { browserCacheControl, isSelected, selectingHeaders } from "../../policies/decision/storage/downstream.js";
import { MAX_SPLIT, tagSeparators } from "../../policies/decision/storage/origin-tags.js";
import { edgeTtlFor, isRedirect, isSuccess } from "../../policies/decision/storage/response.js";
import { hasTtlCap, ttlCap } from "../../policies/decision/storage/ttl.js";
import * as is from "./conditions.js";
import { keySettings } from "./native-key.js";
import { fromVisitor, ownHeaders, removal } from "./own-headers.js";
import { isPersonal, keyInZone } from "./personalised.js";
import { hasCdnTtl, isShortenedByOrigin, meetsOriginConditions, statusesWhere } from "./response-conditions.js";
import type { RuleTemplate } from "./rule-template.js";
import { stripsByRule, TRACKING_REMOVAL } from "./tracking.js";

export const noStore = (edgeOnly: boolean): Action => ({
  action: "set_cache_control",
  action_parameters: { "no-store": { operation: "set", ...(edgeOnly && { cloudflare_only: true }) } },
});

const anonymous = (policy: Policy, route: Route): Expression =>
  route.shared ? TRUE : not(is.hasSignedInCookie(policy));

/** Under a key that merges URLs, a redirect from one of them to another would be served as a loop. */
const ttlInZone = (route: Route, status: number): number | null =>
  isRedirect(status) && mergesUrls(route.key) ? NO_STORE : edgeTtlFor(route, status);

/** A 204 is left out apart, so that rules for pages and for files still begin alike. See `overrides`. */
function statusIs(test: (status: number) => boolean): Expression {
  const isSpared = test(200) && !test(204);
  const ranges = statusesWhere((status) => test(status) || (isSpared && status === 204));
  return and(is.statusIn(ranges), isSpared ? not(atom("http.response.code eq 204")) : TRUE);
}

function neverStored(route: Route): StatusCodeTtl[] {
  return statusesWhere((status) => ttlInZone(route, status) === NO_STORE).map(({ from, to }) => {
    const last = to === 599 ? 999 : to;
    return from === last
      ? { status_code: from, value: NO_STORE }
      : { status_code_range: { from, to: last }, value: NO_STORE };
  });
}

/** Makes a request eligible and no more: a TTL set in this phase would override `private` and strip Set-Cookie. */
function eligibility(policy: Policy, route: Route): RuleTemplate {
  const settings: CacheSettings = {
    cache: true,
    edge_ttl: { mode: "bypass_by_default", status_code_ttl: neverStored(route) },
    browser_ttl: { mode: "respect_origin" },
    ...keySettings(keyInZone(route)),
    // Forced on below Enterprise. While off, Cloudflare may store a response with Set-Cookie.
    ...(planFeatures(policy.plan).optionalOriginCacheControl && { origin_cache_control: true }),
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
    only: not(is.asksForFragment(route)),
  };
}

const REMOVE: DirectiveEdit = { operation: "remove", cloudflare_only: true };
const set = (value: number): DirectiveEdit => ({ operation: "set", value, cloudflare_only: true });

/** Without `stale-if-error` the zone may serve stale for as long as it has the entry, so "never" is said as 0. */
function stalePeriods({ staleWhileRevalidate, staleIfError }: Route): CacheControlEdits {
  return {
    ...(staleWhileRevalidate !== null && {
      "stale-while-revalidate": staleWhileRevalidate ? set(staleWhileRevalidate) : REMOVE,
    }),
    ...(staleIfError !== null && { "stale-if-error": set(staleIfError) }),
  };
}

/** `stated` is the route's TTL for these statuses. Where it has none, its cap takes the place of a longer one. */
function edgeTtl(route: Route, stated: number | null, success: boolean): RuleTemplate[] {
  if (stated === NO_STORE || (stated === null && !hasTtlCap(route))) return [];
  const applies = (status: number): boolean => isSuccess(status) === success && ttlInZone(route, status) === stated;
  const [first] = statusesWhere(applies);
  if (!first) return [];
  const main = success && stated === route.edgeTtl;
  const cap = ttlCap(route, first.from);
  const originWins = cap ? isShortenedByOrigin(cap) : FALSE;
  const template: RuleTemplate = {
    phase: RESPONSE_PHASE,
    role: main ? "ttl" : `ttl${first.from}`,
    action: "set_cache_control",
    action_parameters: {
      "max-age": set(cap?.seconds ?? (stated as number)),
      "s-maxage": REMOVE,
      "no-cache": REMOVE,
      "must-revalidate": REMOVE,
      "proxy-revalidate": REMOVE,
      "stale-while-revalidate": REMOVE,
      "stale-if-error": set(0),
      ...(success && stalePeriods(route)),
    },
    when: not(is.privateResponse),
    only: and(statusIs(applies), meetsOriginConditions(route), not(originWins)),
  };
  return [template];
}

function edgeTtls(route: Route): RuleTemplate[] {
  const ttls = new Set([route.edgeTtl, ...route.statusTtl.map(({ ttl }) => ttl), null]);
  return [true, false].flatMap((success) => [...ttls].flatMap((ttl) => edgeTtl(route, ttl, success)));
}

/** Stale periods beside the origin's own TTL. On a route with a cap they go with the cap, and only a refusal stays. */
function addedStalePeriods(route: Route): RuleTemplate[] {
  const edits = hasTtlCap(route)
    ? { ...(route.staleIfError === 0 && { "stale-if-error": set(0) }) }
    : stalePeriods(route);
  const statuses = statusesWhere((status) => isSuccess(status) && edgeTtlFor(route, status) === null);
  if (!statuses.length || !Object.keys(edits).length) return [];
  // An edited Cache-Control outranks the CDN headers, and would count as freshness where the origin gave none.
  const plain = and(is.responseSays("cache-control", "max-age"), not(hasCdnTtl));
  const when = and(is.statusIn(statuses), plain, not(is.privateResponse));
  return [{ phase: RESPONSE_PHASE, role: "stale", action: "set_cache_control", action_parameters: edits, when }];
}

const addingTags = (role: string, tags: Omit<TagEdit, "operation">, when: Expression): RuleTemplate => ({
  phase: RESPONSE_PHASE,
  role,
  action: "set_cache_tags",
  action_parameters: { operation: "add", ...tags },
  when,
});

const originTags = (name: string): RuleTemplate[] =>
  tagSeparators(name).map((separator) => {
    const expression = `split(${is.responseHeader(name)}[0], ${quote(separator)}, ${MAX_SPLIT})`;
    return separator === " "
      ? addingTags("words", { expression }, is.responseHas(name))
      : addingTags("commas", { expression }, is.responseSays(name, separator));
  });

const tags = (route: Route): RuleTemplate[] => [
  ...(route.tags.length ? [addingTags("tags", { values: route.tags }, TRUE)] : []),
  ...(route.originTags ? originTags(route.originTags) : []),
];

function headerEdit(role: string, values: Route["responseHeaders"], when: Expression): RuleTemplate[] {
  const headers: HeaderEdits["headers"] = Object.fromEntries(
    Object.entries(values)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, value]) => [name, value === null ? { operation: "remove" } : { operation: "set", value }]),
  );
  if (!Object.keys(headers).length) return [];
  return [{ phase: HEADER_PHASE, role, action: "rewrite", action_parameters: { headers }, when, visible: true }];
}

/** What `decide` asks of a request once its route is known, fragments aside. */
export const isCacheable = (policy: Policy, route: Route): Expression =>
  and(
    is.methodIs("GET", "HEAD"),
    not(or(is.ambiguousPath(policy.routes), is.refusedSlash(policy.routes, route))),
    not(is.hasHeader(policy.signedIn.headers)),
    anonymous(policy, route),
  );

const cacheStatusIs = (...words: string[]): Expression =>
  anyItem(isOneOf('http.response.headers["cf-cache-status"][*]', words));

const STORED = ["HIT", "STALE", "UPDATING", "MISS", "EXPIRED", "REVALIDATED"];
const NOT_STORED = cacheStatusIs("BYPASS");

/** A request that the Cache Rules turn off is DYNAMIC. */
const WAS_ELIGIBLE = cacheStatusIs(...STORED, "BYPASS");

/** A rule on what browsers are told of the route's shareable responses. */
function downstreamHeaders(
  policy: Policy,
  route: Route,
  role: string,
  headers: HeaderEdits["headers"],
  only: Expression,
): RuleTemplate {
  const shareable = not(is.privateAtOrigin);
  return {
    phase: HEADER_PHASE,
    role,
    action: "rewrite",
    action_parameters: { headers },
    when: and(isCacheable(policy, route), shareable),
    shortWhen: and(WAS_ELIGIBLE, shareable),
    only: and(only, meetsOriginConditions(route), not(is.asksForFragment(route))),
    visible: true,
  };
}

/** With `originVaries` the origin has named its share of them. */
function addedVary(route: Route): HeaderEdits["headers"] {
  const names = selectingHeaders(route).filter((name) => !requiredVary(route.key).includes(name));
  return names.length ? { vary: { operation: "add", value: names.join(", ") } } : {};
}

const hasBrowserTtl = (route: Route) => (status: number) => browserCacheControl(route, status) !== null;

function saidToBrowsers(route: Route): string | null {
  const [first] = fetchesThroughZone(route) ? [] : statusesWhere(hasBrowserTtl(route));
  return first ? browserCacheControl(route, first.from) : null;
}

/** Whether a proxy further down may reuse the response unasked. */
const isReusable = (route: Route): boolean => !!route.browserTtl && !!saidToBrowsers(route)?.startsWith("public");

/** A Cache Rule's `browser_ttl` would reach errors and private responses too, and cannot say `immutable`. */
function browserTtl(policy: Policy, route: Route): RuleTemplate[] {
  const value = saidToBrowsers(route);
  if (!value) return [];
  const headers = { "cache-control": { operation: "set" as const, value }, ...addedVary(route) };
  // What the guard has kept from the zone is not offered to proxies either.
  const ifRoom = not(or(is.eventStream, route.shared && isReusable(route) ? NOT_STORED : FALSE));
  return [
    { ...downstreamHeaders(policy, route, "browser", headers, statusIs(hasBrowserTtl(route))), ifItFits: ifRoom },
  ];
}

/** Where `public` would let a proxy reuse one visitor's response, a later rule says `private`. */
export function personalBrowserTtl(policy: Policy, route: Route): RuleTemplate[] {
  const byCookie = isPersonal(policy, route, HEADER_PHASE, false);
  if (!isReusable(route) || byCookie === FALSE) return [];
  // `CF-Cache-Status` settles it. It is unconfirmed that a header rule sees that, so cookies count without it.
  const personal = or(NOT_STORED, and(byCookie, not(cacheStatusIs(...STORED))));
  const value = saidToBrowsers(route)?.replace("public", "private");
  const only = and(statusIs(hasBrowserTtl(route)), not(is.eventStream), personal);
  return [downstreamHeaders(policy, route, "own", { "cache-control": { operation: "set", value } }, only)];
}

/** A rule cannot edit the origin's Cache-Control, only add to it. Of two directives that conflict the stricter holds. */
export function selectedIsPrivate(policy: Policy, route: Route): RuleTemplate[] {
  if (!isSelected(route) || fetchesThroughZone(route)) return [];
  const statuses = statusesWhere((status) => ttlInZone(route, status) !== NO_STORE && !hasBrowserTtl(route)(status));
  const headers: HeaderEdits["headers"] = {
    "cache-control": { operation: "add", value: "private" },
    "cdn-cache-control": { operation: "remove" },
    ...addedVary(route),
  };
  return statuses.length ? [downstreamHeaders(policy, route, "selected", headers, is.statusIn(statuses))] : [];
}

/** A WebSocket is not cached, so it keeps its cookies and its parameters. */
const isStripped = (policy: Policy, route: Route): Expression =>
  and(isCacheable(policy, route), not(is.hasHeader(["upgrade"])));

const trackingRemoval = (policy: Policy, route: Route): RuleTemplate[] =>
  stripsByRule(policy, route)
    ? [
        {
          phase: REWRITE_PHASE,
          role: "tracking",
          ...TRACKING_REMOVAL,
          when: and(isStripped(policy, route), is.hasQuery),
          only: not(is.asksForFragment(route)),
          visible: true,
        },
      ]
    : [];

const cookieRemoval = (policy: Policy, route: Route): RuleTemplate[] =>
  route.otherCookies === "strip"
    ? [
        {
          phase: REQUEST_HEADER_PHASE,
          role: "strip",
          action: "rewrite",
          action_parameters: removal(["cookie"]),
          when: and(isStripped(policy, route), fromVisitor(policy)),
          only: not(is.asksForFragment(route)),
          visible: true,
        },
      ]
    : [];

/** What the route needs if rules carry it out. */
export function routeTemplates(policy: Policy, route: Route): RuleTemplate[] {
  const headers = headerEdit("headers", route.responseHeaders, TRUE);
  if (route.cache === "bypass") return headers;
  const edge = [eligibility(policy, route), ...edgeTtls(route), ...addedStalePeriods(route), ...tags(route)];
  // With the fetch store the zone stores the response, and the Worker responds to the visitor.
  return fetchesThroughZone(route)
    ? edge
    : [
        ...edge,
        ...browserTtl(policy, route),
        ...headers,
        ...cookieRemoval(policy, route),
        ...trackingRemoval(policy, route),
      ];
}

export function ownHeaderRemovals(policy: Policy): RuleTemplate[] {
  const names = ownHeaders(policy);
  return Array.from({ length: Math.ceil(names.length / MAX_HEADERS_PER_RULE) }, (_item, index) => ({
    phase: REQUEST_HEADER_PHASE,
    role: index ? `forgedp${index + 1}` : "forged",
    action: "rewrite",
    action_parameters: removal(names.slice(index * MAX_HEADERS_PER_RULE, (index + 1) * MAX_HEADERS_PER_RULE)),
    when: fromVisitor(policy),
  }));
}
