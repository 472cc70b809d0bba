import fc from "fast-check";
import { expect, test } from "vitest";
import { parseRoutePattern, routeTable } from "../cloudflare/route-patterns.js";
import { CACHE_PHASE } from "../cloudflare/rulesets.js";
import { workerConfig } from "../compiler/bundle/worker-config.js";
import { layOut } from "../compiler/compile.js";
import { isBeyondPlan } from "../compiler/rules/within-plan.js";
import {
  applyHeaderRules,
  applyRequestHeaderRules,
  applyResponseRules,
  cacheSettings,
  matchingRules,
  rewrittenUrl,
} from "../local/phases.js";
import { checkRules } from "../local/sandbox/api/rule-checks.js";
import { zoneKey } from "../local/zone-cache/key.js";
import { cachedByDefault, isEligible, zoneLifetime } from "../local/zone-cache/lifetime.js";
import { cookiePairs } from "../policies/decision/cookies.js";
import { decide } from "../policies/decision/decide.js";
import { firstHost } from "../policies/decision/hosts.js";
import { varyNames } from "../policies/decision/http/vary.js";
import { formatKey, mergesUrls } from "../policies/decision/key.js";
import { routeTest } from "../policies/decision/match.js";
import {
  browserCacheControl,
  edgeTtlFor,
  isEventStream,
  isFallbackPage,
  isMedia,
  isPrivate,
  isRedirect,
  isSuccess,
  outgrowsKey,
} from "../policies/decision/storage/response.js";
import { isPersonal, sharingOf } from "../policies/decision/storage/sharing.js";
import { formatUrl, normaliseUrl } from "../policies/decision/url.js";
import { loadPolicy } from "../policies/loading/load.js";
import { PLANS, policies, requests, strippingPolicies } from "./support/arbitraries.js";

const ORIGIN_TTL = 77;
const responses = fc.record({
  status: fc.constantFrom(200, 200, 200, 204, 301, 403, 404, 410, 500),
  headers: fc.constantFrom(
    {},
    { "cache-control": `max-age=${ORIGIN_TTL}` },
    { "cache-control": `s-maxage=${ORIGIN_TTL}, max-age=1` },
    { "cache-control": "Private, max-age=5" },
    { "cache-control": "no-store", "cdn-cache-control": "max-age=5" },
    { "cache-control": "max-age=5", "cloudflare-cdn-cache-control": "private" },
    { "cache-control": "max-age=5", "set-cookie": "a=b" },
    { "content-type": "text/html; charset=utf-8" },
    { vary: "Accept-Encoding,Accept", "access-control-allow-origin": "https://other.example" },
    { vary: "Accept-Language, X-Beta, Origin", "access-control-allow-origin": "https://other.example" },
    { "content-type": "Image/PNG", "cache-control": `max-age=${ORIGIN_TTL}` },
    { "content-type": "text/event-stream", "cache-control": `max-age=${ORIGIN_TTL}` },
  ),
});

/** Whether the answer is one visitor's by the Worker's own test, with what rules can and cannot tell of cookies. */
function isOwn(policy, route, { url, headers }, response) {
  const pairs = cookiePairs(headers.get("cookie"));
  const regex = ["business", "enterprise"].includes(policy.plan);
  const standing = (sent, by = route) => {
    const cookie = sent.join("; ");
    return sharingOf(policy, by, true).standingOf(url, { get: () => cookie });
  };
  const isLegible = regex ? !/;(\t| {2})| =/.test(headers.get("cookie")) : pairs.length < 2;
  const sent = isLegible ? pairs.filter((pair) => !(regex && pair.startsWith("_ga="))) : [headers.get("cookie")];
  const strict = { ...route, key: { ...route.key, cookies: [] }, match: {} };
  const whole = isLegible ? standing(sent) : standing([...sent, "x=1"], strict);
  return isPersonal(whole, isMedia(response.headers));
}

function expectedTtl(route, path, { status, headers }) {
  if (isEventStream(headers) || isPrivate(route, headers) || isFallbackPage(path, status, headers)) return undefined;
  if (isRedirect(status) && mergesUrls(route.key)) return undefined;
  // It is kept only to be asked about again.
  if (edgeTtlFor(route, status) === null && headers.get("cache-control") === "no-cache")
    return route.maxEdgeTtl ? undefined : 0;
  const stated = /max-?age/.test(headers.get("cache-control"))
    ? Math.min(ORIGIN_TTL, route.maxEdgeTtl ?? ORIGIN_TTL)
    : -1;
  const isShortened =
    isSuccess(status) &&
    edgeTtlFor(route, status) === route.maxEdgeTtl &&
    /s-maxage/.test(headers.get("cache-control"));
  const ttl = isShortened ? stated : (edgeTtlFor(route, status) ?? stated);
  return ttl < 0 ? undefined : ttl;
}

/** Holds what the deployed rules and routes do with one request against what `decide` says. */
function compare({ written, layout, carried, keys, tally, isCrowded }, example, sample) {
  const request = { ...example, headers: new Headers(example.headers) };
  const decision = decide(layout.policy, request);
  const { route, url, cacheable, outcome } = decision;
  const asWritten = decide(written, request);
  expect([outcome, route?.name]).toEqual([asWritten.outcome, asWritten.route?.name]);

  const onRules = cacheable && route.runOn === "rules";
  const arrived = normaliseUrl(request.url);
  const rewritten = rewrittenUrl(layout.rulesets, { ...request, url: arrived });
  expect(rewritten).toEqual(onRules ? url : arrived);
  expect(decide(layout.policy, { ...request, url: formatUrl(rewritten) }).route).toBe(route);
  if (rewritten.query !== arrived.query) tally.stripped++;
  const subject = applyRequestHeaderRules(layout.rulesets, { ...request, url: rewritten });
  const settings = cacheSettings(layout.rulesets, subject);
  const strips = onRules && route.otherCookies === "strip";
  expect(subject.headers.get("cookie")).toBe(strips ? null : request.headers.get("cookie"));
  const untouched = outcome === "other-host" || outcome === "cloudflare-default";
  const expected = untouched ? request.method !== "POST" && cachedByDefault(url.path) : onRules;
  // Where rules cannot state a regex they turn off more, and only the zone's defaults lose by that.
  const isWider = untouched && written.routes.some(({ match }) => isBeyondPlan(match, written.plan));
  if (!(expected && isWider)) expect(isEligible(subject, settings)).toBe(expected);
  if (outcome === "other-host") expect(matchingRules(layout.rulesets, CACHE_PHASE, subject)).toEqual([]);

  const reachesWorker = !!routeTable(layout.workerRoutes)(url)?.script;
  const inWorker = decide(carried, { ...request, url: formatUrl(rewritten), headers: subject.headers });
  if (outcome === "other-host") expect(reachesWorker).toBe(false);
  if (outcome !== "other-host" && written.routes.some((one) => one.auth && routeTest(one)(url, request.headers)))
    expect([reachesWorker, isEligible(subject, settings)]).toEqual([true, false]);
  if (route?.runOn === "worker")
    expect([reachesWorker, inWorker.outcome, inWorker.key]).toEqual([true, outcome, asWritten.key]);
  else expect(inWorker.route?.runOn).not.toBe("worker");

  const response = { status: sample.status, headers: new Headers(sample.headers) };
  const ruled = applyResponseRules(layout.rulesets, subject, response);
  ruled.headers.set("cf-cache-status", isEligible(subject, settings) ? "MISS" : "DYNAMIC");
  const shown = applyHeaderRules(layout.rulesets, subject, { ...response, headers: ruled.headers });
  const ownHeaders = route?.runOn === "rules" || route?.cache === "bypass" ? route.responseHeaders : {};
  for (const name of ["x-frame-options", "x-note"]) expect(shown.get(name)).toBe(ownHeaders[name] ?? null);
  const personal = onRules && isOwn(written, route, subject, response);
  const lacks = (what) => layout.omissions.some((omission) => omission.lacks === what);
  if (!isFallbackPage(url.path, response.status, response.headers)) {
    const labelled = onRules && !isPrivate(route, response.headers) && !isEventStream(response.headers);
    const own = labelled
      ? browserCacheControl(route, response.status, personal && route.browserTtl > 0 && !lacks("private-label"))
      : null;
    // A browser's lifetime leaves streams out only where its rule has room.
    if (!(isCrowded && isEventStream(response.headers)))
      expect(shown.get("cache-control")).toBe(own ?? response.headers.get("cache-control"));
  } else if (onRules) expect(shown.get("cache-control")).toContain("no-store");
  tally[onRules ? "rules" : cacheable ? "worker" : "uncached"]++;
  if (!onRules) return;

  if (personal) tally.personal++;
  const ttl = zoneLifetime(subject, settings, response.status, ruled, written.plan)?.ttl;
  const outgrown = outgrowsKey(route, varyNames(response.headers), request.headers, response.headers);
  if (personal || outgrown || !lacks("exact-guard"))
    expect(ttl).toBe(personal || outgrown ? undefined : expectedTtl(route, url.path, response));
  if (request.method === "GET")
    expect(cacheSettings(layout.rulesets, { ...subject, method: "PURGE" })).toEqual(settings);
  if (route.key.originVaries) return;
  // On one route, two requests share the zone's key exactly when they share ours.
  const [ours, theirs] = [`${route.name} ${formatKey(decision.key)}`, `${route.name} ${zoneKey(subject, settings)}`];
  expect([keys.get(ours) ?? theirs, keys.get(theirs) ?? ours]).toEqual([theirs, ours]);
  keys.set(ours, theirs).set(theirs, ours);
}

/** With lists too long for a rule to name a route that beats its own. */
const crowded = ({ routes, ...policy }) => ({
  ...policy,
  routes: routes.map(({ match, ...route }, index) => {
    const filler = Array.from({ length: 30 }, (_item, at) => `/a/b/${"filler-".repeat(6)}${index}-${at}/*`);
    const isPadded = match.paths && !route.auth;
    return {
      ...route,
      responseHeaders: undefined,
      match: isPadded ? { ...match, paths: [...match.paths, ...filler] } : match,
    };
  }),
});

/** With neighbours that differ in what they ask of the origin, and little else, so that they share rules. */
const heeding = ({ routes, ...policy }) => ({
  ...policy,
  routes: routes.map((route, index) => {
    const asks = [
      { requirePublic: true },
      { cache: "respect-origin", edgeTtl: undefined, maxEdgeTtl: 30, respectNoCache: true },
      { respectNoCache: true, edgeTtl: undefined, maxEdgeTtl: "5m" },
      {},
    ][(index + routes.length) % 4];
    const like = { cache: "micro", edgeTtl: 30, browserTtl: 0, staleWhileRevalidate: 0, staleIfError: 0 };
    return route.cache === "bypass" ? route : { ...route, ...(routes.length % 3 && like), ...asks };
  }),
});

test.each(
  PLANS.flatMap((plan) => [
    [plan, "plain"],
    [plan, "rich"],
    [plan, "stripping"],
  ]).concat([
    ["enterprise", "crowded"],
    ["free", "heeding"],
  ]),
)("on %s, the compiled rules and Worker routes of %s policies agree with decide", (plan, kind) => {
  const tally = { rules: 0, worker: 0, uncached: 0, personal: 0, stripped: 0 };
  const traffic = fc.sample(fc.tuple(requests, responses), { seed: 7, numRuns: 3000 });
  if (kind === "heeding")
    for (const [, response] of traffic.filter((_item, at) => at % 5 === 0))
      response.headers = { "cache-control": "no-cache" };
  const drawn = kind === "stripping" ? strippingPolicies([plan]) : policies([plan], kind === "rich");
  const definitions = drawn.map({ crowded, heeding }[kind] ?? ((policy) => policy));
  fc.assert(
    fc.property(definitions, fc.nat(2900), (definition, start) => {
      const written = loadPolicy(definition);
      const layout = layOut(written);
      expect(layout.findings).toEqual([]);
      // Such a policy is told that it matches less than was written.
      fc.pre(kind !== "crowded" || !layout.omissions.some(({ lacks }) => lacks === "spellings"));
      for (const [phase, { rules }] of Object.entries(layout.rulesets)) checkRules(rules, phase, plan);
      expect(layout.workerRoutes.filter(({ pattern }) => !parseRoutePattern(pattern))).toEqual([]);
      const context = {
        written,
        layout,
        carried: JSON.parse(JSON.stringify(workerConfig(layout.policy))),
        keys: new Map(),
        tally,
        isCrowded: kind === "crowded",
      };
      // Fewer requests fit a rich match.
      traffic.slice(start, start + (kind === "plain" ? 80 : 140)).forEach(([request, response], index) => {
        // Left to chance, most would be for other hosts.
        const url = index % 2 ? request.url.replace(/\/\/[^/]+/, `//${firstHost(written.hosts)}`) : request.url;
        const tracked = kind === "stripping" && index % 3 === 0 ? url.replace("?", "?fbclid=1&") : url;
        compare(context, { ...request, url: tracked }, response);
      });
    }),
    {
      seed: Number(process.env.SEED ?? 2026) + plan.length,
      numRuns: Number(process.env.RUNS ?? 120),
      endOnFailure: true,
    },
  );
  // A generator that only made uncached requests would prove nothing.
  expect(Math.min(tally.rules, tally.worker, tally.uncached)).toBeGreaterThan(200);
  expect(kind === "stripping" ? tally.stripped : tally.personal).toBeGreaterThan(50);
});
