/** Everything that `explain` reports about one request. */

import { routeTable } from "../../cloudflare/route-patterns.js";
import type { RuleInput } from "../../cloudflare/rules-language/vocabulary.js";
import { CACHE_PHASE } from "../../cloudflare/rulesets.js";
import type { Layout } from "../../compiler/compile.js";
import { matchingRules, rewrittenUrl } from "../../local/phases.js";
import { storeOf } from "../../policies/decision/capabilities.js";
import type { OtherCookies } from "../../policies/decision/choices.js";
import { type Decision, inMatchOrder } from "../../policies/decision/decide.js";
import { requiredVary } from "../../policies/decision/key.js";
import { routeTest } from "../../policies/decision/match.js";
import type { Match, Policy, Route } from "../../policies/decision/policy.js";
import type { RequestLike } from "../../policies/decision/request.js";
import { formatStatuses, runsOfStatuses } from "../../policies/decision/statuses.js";
import { browserCacheControl } from "../../policies/decision/storage/downstream.js";
import { edgeTtlFor } from "../../policies/decision/storage/response.js";
import { formatUrl, normaliseUrl, parameterName } from "../../policies/decision/url.js";
import { describeFeatures, describeSiteFeatures } from "../../policies/decision/words/feature-summary.js";
import {
  describeMatch,
  describeOrigin,
  describeOriginConditions,
  describeOtherCookies,
} from "../../policies/decision/words/summary.js";
import { asRuleInput, type ExampleRequest } from "../example-request.js";
import { type CacheVerdict, edgeResultOf } from "./edge-result.js";
import type { WorkerRefusal } from "./refusal.js";
import { type Storing, storingOf } from "./storing.js";

export interface Explanation extends CacheVerdict {
  /** Normalised, and without what is stripped. */
  url: string;
  /** Set if the Worker rejects the request. Failed edge authentication depends on the user, and is not reported. */
  refusal: WorkerRefusal | null;
  /** The routes that were tried before the one that matched. */
  skipped: { route: string; why: string }[];
  /** Parameters that the cache key leaves out. */
  dropped: string[];
  /** Whether this request may fill the cache. `media`: only if the response is an image, a script or the like. */
  makesCopy: "yes" | "media" | "no";
  /** Why the response that was given is not stored, or else why an ordinary one would not be. */
  notStored: Storing["notStored"];
  /** The seconds for which the response that was given is stored. */
  storedFor: number | null;
  /** The route's `trustHeaders`, together with the policy's. */
  trustHeaders: string[];
  /** The route's `otherCookies`, and what it means where the route runs. */
  otherCookies: { setting: OtherCookies; meaning: string } | null;
  /** Seconds, -1 for no-store, or null where the origin decides. */
  statusTtl: { status: string; ttl: number | null }[];
  /** The cap, in seconds, on a TTL that the origin gives. */
  maxEdgeTtl: number | null;
  /** What the route requires of a response's Cache-Control before it stores it, besides that it is not private. */
  storedOnlyIf: string[];
  staleWhileRevalidate: number | null;
  staleIfError: number | null;
  browserCacheControl: string | null;
  /** The route's `responseHeaders`, which apply to uncached responses too. null removes a header. */
  responseHeaders: Record<string, string | null>;
  tags: string[];
  /** The response header whose words become tags too. */
  originTags: string | null;
  store: string | null;
  /** Why the route runs where it does. */
  placement: string | null;
  /** The Cache Rules that match. The last one decides. */
  rules: string[];
  workerRoute: { pattern: string; runsWorker: boolean } | null;
  /** From each edge feature that affects the request to what it does. */
  features: Record<string, string>;
}

const MISMATCHES: Partial<Record<keyof Match, string>> = {
  paths: "the path is not",
  hosts: "the host is not",
  except: "the path is excepted by",
  extensions: "the extension is not",
  query: "there is no parameter",
  headers: "there is no header",
  cookies: "there is no cookie",
};

/** The first of the route's conditions that fails. */
function mismatch(route: Route, { url, headers, method }: RuleInput): string {
  const { match, writtenMatch: written = match } = route;
  const keys = Object.keys({ ...MISMATCHES, ...match }) as (keyof Match)[];
  const only = (key: keyof Match): Match => ({ [key]: match[key], ignoreCase: match.ignoreCase });
  const key = keys.find((one) => !routeTest({ ...route, match: only(one) })(url, headers, method)) as keyof Match;
  if (key === "not") return `the request is ${written.not?.map(describeMatch).join(" or ")}`;
  const plain = MISMATCHES[key];
  return plain
    ? `${plain} ${(written[key] as string[]).join(" or ")}`
    : `it matches only ${describeMatch({ [key]: written[key] ?? match[key] })}`;
}

function skippedRoutes(
  { policy: { routes }, rulesets }: Layout,
  decision: Decision,
  asked: RuleInput,
): Explanation["skipped"] {
  if (decision.outcome === "other-host") return [];
  const ordered = inMatchOrder(routes);
  const tried = ordered.slice(0, decision.route && ordered.indexOf(decision.route));
  // Not the decision's URL, which the Worker strips only once the route is chosen.
  const seen = { ...asked, url: rewrittenUrl(rulesets, asked) };
  return tried.map((route) => ({ route: route.name, why: mismatch(route, seen) }));
}

const ORIGIN_DECIDES = -2;

const ttlsByStatus = (route: Route): Explanation["statusTtl"] =>
  // 412 and 416 are never stored, and listing them would only cut the ranges up.
  runsOfStatuses(
    (status) => edgeTtlFor(route, status === 412 || status === 416 ? status - 1 : status) ?? ORIGIN_DECIDES,
  ).map((run) => ({
    status: formatStatuses(run),
    ttl: run.ttl === ORIGIN_DECIDES ? null : run.ttl,
  }));

const parameterNames = (query: string): string[] => query.split("&").filter(Boolean).map(parameterName);

function featuresFor(
  policy: Policy,
  { outcome, cacheable, route, url }: Decision,
  headers: RequestLike["headers"],
): Explanation["features"] {
  if (outcome === "other-host") return {};
  // Edge authentication also applies where a bypass wins.
  const auth = policy.routes.find((one) => one.auth && routeTest(one)(url, headers))?.auth;
  const { flags: _percentages, ...site } = describeSiteFeatures(policy);
  const origin = route && describeOrigin(route);
  const strips = cacheable &&
    route.key.stripped && { ignoreTracking: "strip, so the origin sees no tracking parameter" };
  return { ...describeFeatures({ ...route, auth }), ...(origin && { origin }), ...strips, ...site };
}

export type ExampleResponse = NonNullable<RuleInput["response"]>;

function storage(
  layout: Layout,
  decision: Decision,
  asked: RuleInput,
  given?: ExampleResponse,
): Pick<Explanation, "makesCopy" | "notStored" | "storedFor"> {
  const vary = decision.route ? requiredVary(decision.route.key).join(", ") : "";
  const ordinary = (type: string): Storing => {
    const headers = new Headers({ "content-type": type, "cache-control": "public, max-age=60", etag: '"a"', vary });
    return storingOf(layout, decision, asked, { status: 200, headers });
  };
  const [text, actual] = [ordinary("text/plain"), given && storingOf(layout, decision, asked, given)];
  return {
    makesCopy: text.stored ? "yes" : ordinary("image/png").stored ? "media" : "no",
    notStored: (actual ?? text).notStored,
    storedFor: actual?.ttl ?? null,
  };
}

export function explanationOf(layout: Layout, example: ExampleRequest, response?: ExampleResponse): Explanation {
  const asked = asRuleInput(example);
  const { decision, verdict, redirected, refusal } = edgeResultOf(layout, example);
  const { url, key } = decision;
  const cached = decision.cacheable && !refusal ? decision.route : undefined;
  const kept = cached && key && parameterNames(normaliseUrl(key.url).query);
  const workerRoute = redirected ? undefined : routeTable(layout.workerRoutes)(url);
  return {
    ...verdict,
    url: formatUrl(url),
    refusal,
    skipped: redirected ? [] : skippedRoutes(layout, decision, asked),
    dropped: kept ? [...new Set(parameterNames(asked.url.query))].filter((name) => !kept.includes(name)) : [],
    ...(verdict.cacheable
      ? storage(layout, decision, asked, response)
      : { makesCopy: "no", notStored: null, storedFor: null }),
    trustHeaders: cached?.trustHeaders ?? [],
    otherCookies: cached ? { setting: cached.otherCookies, meaning: describeOtherCookies(cached) } : null,
    statusTtl: cached ? ttlsByStatus(cached) : [],
    maxEdgeTtl: cached?.maxEdgeTtl ?? null,
    storedOnlyIf: cached ? describeOriginConditions(cached) : [],
    staleWhileRevalidate: cached?.staleWhileRevalidate ?? null,
    staleIfError: cached?.staleIfError ?? null,
    browserCacheControl: cached ? browserCacheControl(cached, 200) : null,
    responseHeaders: refusal ? {} : (decision.route?.responseHeaders ?? {}),
    tags: cached?.tags ?? [],
    originTags: cached?.originTags ?? null,
    store: cached?.runOn === "worker" ? storeOf(cached) : null,
    placement: layout.placement.find(({ route }) => route === decision.route?.name)?.reason ?? null,
    rules: matchingRules(layout.rulesets, CACHE_PHASE, { ...asked, url }).map(({ ref }) => ref),
    workerRoute: workerRoute ? { pattern: workerRoute.pattern, runsWorker: !!workerRoute.script } : null,
    features: featuresFor(layout.policy, decision, asked.headers),
  };
}
