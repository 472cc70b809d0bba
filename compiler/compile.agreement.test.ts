import fc from "fast-check";
import { expect, test } from "vitest";
import { parseRoutePattern, routeTable } from "../cloudflare/route-patterns.js";
import { CACHE_PHASE } from "../cloudflare/rulesets.js";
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
import { cachedByDefault, isEligible, zoneTtls } from "../local/zone-cache/ttl.js";
import { decide } from "../policies/decision/decide.js";
import { firstHost } from "../policies/decision/hosts.js";
import { formatKey } from "../policies/decision/key.js";
import { routeTest } from "../policies/decision/match.js";
import { browserCacheControl, isSelected, isStaticError } from "../policies/decision/storage/downstream.js";
import { isEventStream, isFallbackPage, withheldBy } from "../policies/decision/storage/response.js";
import { blockersOf, decideStorage } from "../policies/decision/storage/storage.js";
import { formatUrl, normaliseUrl } from "../policies/decision/url.js";
import { loadPolicy } from "../policies/loading/load.js";
import { PLANS, policies, requests, strippingPolicies } from "../test/support/arbitraries.js";
import { workerConfig } from "./bundle/worker-config.js";
import { layOut } from "./compile.js";
import { isBeyondPlan } from "./rules/within-plan.js";

const ORIGIN_TTL = 77;
const responses = fc.record({
  status: fc.constantFrom(200, 200, 200, 200, 202, 203, 204, 301, 403, 404, 410, 500),
  headers: fc.constantFrom(
    {},
    { "cache-control": `max-age=${ORIGIN_TTL}` },
    { "cache-control": `s-maxage=${ORIGIN_TTL}, max-age=1` },
    { "cache-control": "Private, max-age=5" },
    { "cache-control": "no-store", "cdn-cache-control": "max-age=5" },
    { "cache-control": "max-age=5", "cloudflare-cdn-cache-control": "private" },
    { "cache-control": "max-age=5", "set-cookie": "a=b" },
    { "cache-control": "s-maxage=0" },
    { "cache-control": `immutable, max-age=${ORIGIN_TTL}` },
    { "content-type": "text/html; charset=utf-8" },
    { vary: "Accept-Encoding,Accept", "access-control-allow-origin": "https://other.example" },
    { vary: "Accept-Language, X-Beta, Origin", "access-control-allow-origin": "https://other.example" },
    { "content-type": "Image/PNG", "cache-control": `max-age=${ORIGIN_TTL}` },
    { "content-type": "text/event-stream", "cache-control": `max-age=${ORIGIN_TTL}` },
  ),
});

const MORE_HEADERS = [
  ...Array(12).fill({}),
  ...[
    "x-origin-token",
    "cf-access-jwt-assertion",
    "remote-user",
    "x-forwarded-port",
    "x_forwarded_host",
    "x-other",
  ].map((name) => ({ [name]: "1" })),
  { "hx-request": "true" },
  { "x-requested-with": "XMLHttpRequest" },
  { "x-requested-with": "com.example.app" },
  { cookie: "_ga=GA1.1.1; _ga_4XK2P9=GS1.1; _fbp=1" },
  { cookie: "_ga=GA1.1.1; _gateway=1" },
];

const TRUSTED = [undefined, undefined, ["x-origin-token"], ["cf-access-*", "x-forwarded-port"], ["*"]];

const trusting = ({ routes, ...policy }, pick) => ({
  ...policy,
  trustHeaders: TRUSTED[pick % 7],
  routes: routes.map((route, index) =>
    route.cache === "bypass" ? route : { ...route, trustHeaders: TRUSTED[(pick + index) % 9] },
  ),
});

/** What browsers are told on a route on rules. `undefined` where the rules have a choice. */
function expectedLabel({ lacks, isCrowded }, route, path, { status, headers }, stored) {
  const origins = headers.get("cache-control");
  const noStore = lacks("fallback-label") ? undefined : expect.stringContaining("no-store");
  if (isFallbackPage(path, status, headers)) return noStore;
  if (isStaticError(route, status)) return lacks("error-label") ? undefined : noStore;
  if (withheldBy(route, headers)) return origins;
  const label = browserCacheControl(route, status);
  if (!label)
    return isSelected(route)
      ? stored && !lacks("selected-label")
        ? expect.stringContaining("private")
        : undefined
      : origins;
  // A browser's TTL leaves these out only where its rule has room.
  if (isEventStream(headers)) return isCrowded ? undefined : origins;
  if (stored || !route.browserTtl || !label.startsWith("public")) return label;
  if (route.otherCookies !== "trust" && !lacks("private-label")) return label.replace("public", "private");
  return route.shared && !isCrowded && route.trustsTracking ? origins : undefined;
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
  const ttl = zoneTtls(subject, settings, response.status, ruled, written.plan)?.ttl;
  ruled.headers.set(
    "cf-cache-status",
    isEligible(subject, settings) ? (ttl === undefined ? "BYPASS" : "MISS") : "DYNAMIC",
  );
  const shown = applyHeaderRules(layout.rulesets, subject, { ...response, headers: ruled.headers });
  const ownHeaders = route?.runOn === "rules" || route?.cache === "bypass" ? route.responseHeaders : {};
  for (const name of ["x-frame-options", "x-note"]) expect(shown.get(name)).toBe(ownHeaders[name] ?? null);
  const lacks = (what) => layout.omissions.some((omission) => omission.lacks === what);
  // Where its rule is short of room, the label for a static route's errors takes in what is bypassed under it.
  const isUnderStatic = layout.policy.routes.some(
    (one) => isStaticError(one, response.status) && routeTest(one)(url, request.headers, request.method),
  );
  const isLeftAlone = !isFallbackPage(url.path, response.status, response.headers) && !isUnderStatic;
  const label = onRules
    ? expectedLabel({ lacks, isCrowded }, route, url.path, response, ttl !== undefined)
    : isLeftAlone
      ? response.headers.get("cache-control")
      : undefined;
  if (label !== undefined) expect(shown.get("cache-control")).toEqual(label);
  tally[onRules ? "rules" : cacheable ? "worker" : "uncached"]++;
  if (!onRules) return;

  const storage = decideStorage(layout.policy, { ...decision, headers: request.headers }, response);
  for (const { reason } of blockersOf(layout.policy, { ...decision, headers: request.headers }))
    tally[reason === "cookie" || reason === "tracking" ? "personal" : "byHeader"]++;
  // Without room for one of its conditions, the guard may still hold the others, or hold it for every route.
  if (!(storage.stored && ["header-guard", "exact-guard", "exact-header-guard"].some(lacks)))
    expect(ttl, storage.reason).toBe(storage.ttl);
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
)("on %s, the compiled rules and Worker routes of %s policies agree with decide and decideStorage", (plan, kind) => {
  const tally = { rules: 0, worker: 0, uncached: 0, personal: 0, byHeader: 0, stripped: 0 };
  const traffic = fc.sample(fc.tuple(requests, responses), { seed: 7, numRuns: 3000 });
  if (kind === "heeding")
    for (const [, response] of traffic.filter((_item, at) => at % 5 === 0))
      response.headers = { "cache-control": "no-cache" };
  const drawn = kind === "stripping" ? strippingPolicies([plan]) : policies([plan], kind === "rich");
  const definitions = drawn.map({ crowded, heeding }[kind] ?? ((policy) => policy));
  fc.assert(
    fc.property(definitions, fc.nat(2900), (definition, start) => {
      const written = loadPolicy(trusting(definition, start));
      const layout = layOut(written);
      expect(layout.findings).toEqual([]);
      // Such a policy is told that it matches less than was written.
      fc.pre(kind !== "crowded" || !layout.omissions.some(({ lacks }) => lacks === "encodings"));
      fc.pre(!layout.omissions.some(({ lacks }) => lacks === "fragments"));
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
        const headers = { ...request.headers, ...MORE_HEADERS[(start + index) % MORE_HEADERS.length] };
        const asked = index % 37 ? tracked : tracked.replace(/(\?|$)/, "/..%2Fx$1");
        compare(context, { ...request, url: asked, headers }, response);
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
  expect(tally.byHeader).toBeGreaterThan(50);
});
