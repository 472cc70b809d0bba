import fc from "fast-check";
import { expect, test } from "vitest";
import { layOut } from "../infra/compile/compile.js";
import { CACHE_PHASE } from "../infra/compile/deployment.js";
import { parseRoutePattern, routeTable } from "../infra/compile/route-table.js";
import { workerConfig } from "../infra/compile/worker-config.js";
import { checkRules } from "../local/api/rule-checks.js";
import { applyHeaderRules, applyResponseRules, cacheSettings, matchingRules } from "../local/phases.js";
import { zoneKey } from "../local/zone-cache/key.js";
import { cachedByDefault, isEligible, zoneLifetime } from "../local/zone-cache/lifetime.js";
import { decide } from "../policies/model/decide.js";
import { formatKey, mergesUrls } from "../policies/model/key.js";
import { loadPolicy } from "../policies/model/load.js";
import { routeTest } from "../policies/model/match.js";
import { browserCacheControl, edgeTtlFor, isFallbackPage, isPrivate, isRedirect } from "../policies/model/response.js";
import { policies, requests } from "./support/arbitraries.js";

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
  ),
});

function expectedTtl(route, path, { status, headers }) {
  if (isPrivate(route, headers) || isFallbackPage(path, status, headers)) return undefined;
  if (isRedirect(status) && mergesUrls(route.key)) return undefined;
  const ttl = edgeTtlFor(route, status) ?? (headers.has("cache-control") ? ORIGIN_TTL : -1);
  return ttl < 0 ? undefined : ttl;
}

/** Holds what the deployed rules and routes do with one request against what `decide` says. */
function compare({ written, layout, carried, keys, tally }, example, sample) {
  const request = { ...example, headers: new Headers(example.headers) };
  const decision = decide(layout.policy, request);
  const { route, url, cacheable, outcome } = decision;
  const asWritten = decide(written, request);
  expect([outcome, route?.name]).toEqual([asWritten.outcome, asWritten.route?.name]);

  const subject = { ...request, url };
  const settings = cacheSettings(layout.rulesets, subject);
  const onRules = cacheable && route.runOn === "rules";
  const untouched = outcome === "other-host" || outcome === "cloudflare-default";
  expect(isEligible(subject, settings)).toBe(
    untouched ? request.method !== "POST" && cachedByDefault(url.path) : onRules,
  );
  if (outcome === "other-host") expect(matchingRules(layout.rulesets, CACHE_PHASE, subject)).toEqual([]);

  const reachesWorker = !!routeTable(layout.workerRoutes)(url)?.script;
  const inWorker = decide(carried, request);
  if (outcome === "other-host") expect(reachesWorker).toBe(false);
  if (outcome !== "other-host" && written.routes.some((one) => one.auth && routeTest(one)(url, request.headers)))
    expect([reachesWorker, isEligible(subject, settings)]).toEqual([true, false]);
  if (route?.runOn === "worker")
    expect([reachesWorker, inWorker.outcome, inWorker.key]).toEqual([true, outcome, asWritten.key]);
  else expect(inWorker.route?.runOn).not.toBe("worker");

  const response = { status: sample.status, headers: new Headers(sample.headers) };
  const ruled = applyResponseRules(layout.rulesets, subject, response);
  const shown = applyHeaderRules(layout.rulesets, subject, { ...response, headers: ruled.headers });
  const ownHeaders = route?.runOn === "rules" || route?.cache === "bypass" ? route.responseHeaders : {};
  for (const name of ["x-frame-options", "x-note"]) expect(shown.get(name)).toBe(ownHeaders[name] ?? null);
  if (!isFallbackPage(url.path, response.status, response.headers)) {
    const own = onRules && !isPrivate(route, response.headers) ? browserCacheControl(route, response.status) : null;
    expect(shown.get("cache-control")).toBe(own ?? response.headers.get("cache-control"));
  }
  tally[onRules ? "rules" : cacheable ? "worker" : "uncached"]++;
  if (!onRules) return;

  expect(zoneLifetime(subject, settings, response.status, ruled, written.plan)?.ttl).toBe(
    expectedTtl(route, url.path, response),
  );
  expect(cacheSettings(layout.rulesets, { ...subject, method: "PURGE" })).toEqual(settings);
  // On one route, two requests share the zone's key exactly when they share ours.
  const [ours, theirs] = [`${route.name} ${formatKey(decision.key)}`, `${route.name} ${zoneKey(subject, settings)}`];
  expect([keys.get(ours) ?? theirs, keys.get(theirs) ?? ours]).toEqual([theirs, ours]);
  keys.set(ours, theirs).set(theirs, ours);
}

test.each(["free", "pro", "business", "enterprise"])(
  "on %s, the compiled rules and Worker routes agree with decide",
  (plan) => {
    const tally = { rules: 0, worker: 0, uncached: 0 };
    const traffic = fc.sample(fc.tuple(requests, responses), { seed: 7, numRuns: 3000 });
    fc.assert(
      fc.property(policies([plan]), fc.nat(2900), (definition, start) => {
        const written = loadPolicy(definition);
        const layout = layOut(written);
        expect(layout.findings).toEqual([]);
        for (const [phase, { rules }] of Object.entries(layout.rulesets)) checkRules(rules, phase, plan);
        expect(layout.workerRoutes.filter(({ pattern }) => !parseRoutePattern(pattern))).toEqual([]);
        const context = {
          written,
          layout,
          carried: JSON.parse(JSON.stringify(workerConfig(layout.policy))),
          keys: new Map(),
          tally,
        };
        for (const [request, response] of traffic.slice(start, start + 80)) compare(context, request, response);
      }),
      {
        seed: Number(process.env.SEED ?? 2026) + plan.length,
        numRuns: Number(process.env.RUNS ?? 200),
        endOnFailure: true,
      },
    );
    // A generator that only made uncached requests would prove nothing.
    expect(Math.min(...Object.values(tally))).toBeGreaterThan(200);
  },
);
