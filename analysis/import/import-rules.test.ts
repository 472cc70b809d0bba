import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { CACHE_PHASE } from "../../cloudflare/rulesets.js";
import { cacheSettings } from "../../local/phases.js";
import { cachedByDefault, isEligible, overridingTtl } from "../../local/zone-cache/ttl.js";
import { decide } from "../../policies/decision/decide.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { requests } from "../../test/support/arbitraries.js";
import { oldRules } from "../../test/support/old-rules.js";
import { asRequest, asRuleInput } from "../example-request.js";
import { regionsOf, where } from "../solver/cases.js";
import { all, likeAny } from "../solver/formula.js";
import { Solver } from "../solver/solver.js";
import { conditionOf } from "./cache-rules.js";
import { newlyShared } from "./comparison.js";
import { importRules } from "./import-rules.js";
import { RequestSets } from "./request-sets.js";

const hosts = ["www.example.com", "cdn.example.com"];
// The proof takes the Cookie header as browsers write it.
const hasUsualCookies = ({ headers }) => !/\t| =|[^; ] /.test(headers.cookie);
const TRAFFIC = fc.sample(requests, { seed: 12, numRuns: 300 }).filter(hasUsualCookies);

/** No guarantee applies: its path is unambiguous and has no capital or percent-encoding, and it carries no credential. */
const isPlain = ({ url, headers }) => !/[A-Z%;\\]|[^:]\/\//.test(url) && !("authorization" in headers);

function importedOrRefused(rules) {
  try {
    return importRules(rules, { hosts, plan: "enterprise" });
  } catch (error) {
    return void expect(error.message).toMatch(/No policy is made, because (none of|only one that|the cache key loses)/);
  }
}

test("a bypass that an earlier one covers in another letter case gets no route", () => {
  const rules = ['starts_with(http.request.uri.path, "/a")', 'http.request.uri.path eq "/A"'].map((expression) => ({
    expression,
    action: "set_cache_settings",
    action_parameters: { cache: false },
  }));
  expect(loadPolicy(parse(importedOrRefused(rules).policy)).routes.map(({ match }) => match.paths)).toEqual([["/a*"]]);
});

test("the zone's own evaluator finds nothing newly cached, and no difference that is not reported", () => {
  const tally = { exact: 0, inexact: 0, refused: 0, cached: 0 };
  fc.assert(
    fc.property(oldRules, (rules) => {
      const result = importedOrRefused(rules);
      if (!result) return void tally.refused++;
      const policy = loadPolicy(parse(result.policy));
      const isExact = !result.differences.length;
      tally[result.exact === result.rules ? "exact" : "inexact"]++;
      const regions = regionsOf(policy).filter(({ route }) => route);
      const examples = regions.map((region) =>
        new Solver().example(region.route.cache === "bypass" ? region.wins : where(region, ["cache"])),
      );
      expect(examples, "a route never matches").not.toContain(undefined);
      for (const request of [...TRAFFIC, ...examples.filter(hasUsualCookies)]) {
        const subject = asRuleInput(request);
        const decision = decide(policy, asRequest(request));
        if (decision.outcome === "other-host") continue;
        const old = cacheSettings({ [CACHE_PHASE]: { rules } }, subject);
        const was = isEligible(subject, old);
        const is =
          decision.cacheable || (decision.outcome === "cloudflare-default" && cachedByDefault(subject.url.path));
        const differsByCase =
          decision.outcome === "bypass" && rules.some(({ expression }) => /"\/[AB]/.test(expression));
        const isGuaranteed =
          !isPlain(request) || differsByCase || (decision.outcome.startsWith("signed-in") && !old.cache);
        if (is || (isExact && !isGuaranteed)) expect([request, is]).toEqual([request, was]);
        if (!is || !isExact || isGuaranteed) continue;
        tally.cached++;
        const { edgeTtl = null, browserTtl = null, key } = decision.route ?? {};
        expect([request, edgeTtl, browserTtl, !!key?.device, !!key?.include]).toEqual([
          request,
          overridingTtl(200, old) ?? null,
          old.browser_ttl?.default ?? null,
          !!old.cache_key?.cache_by_device_type,
          !!old.cache_key?.custom_key,
        ]);
      }
    }),
    { seed: Number(process.env.SEED ?? 6), numRuns: Number(process.env.RUNS ?? 120), endOnFailure: !process.env.SEED },
  );
  expect(tally.exact).toBeGreaterThan(2 * (tally.inexact + tally.refused) - 20);
  expect(Math.min(tally.inexact, tally.cached / 100)).toBeGreaterThan(5);
});

test.each([
  [{ pathRegex: "^/[a-z]{2,3}$" }, {}, "would be cached that was not"],
  [{ pathRegex: "^/[a-z]{2}$" }, { query: "none" }, "the cache key loses"],
  [{ pathRegex: "^/[a-z][a-z]$" }, {}, undefined],
])("the proof compares %j and the cache key %j with a rule", (match, key, expected) => {
  const rule = {
    quoted: "a",
    ...conditionOf('http.request.uri.path matches "^/[a-z]{2}$"'),
    settings: { cache: true },
  };
  const policy = loadPolicy({ hosts, routes: { a: { match, cache: "micro", key } } });
  const found = newlyShared([rule], policy, new RequestSets(new Solver(), all(likeAny("host", hosts))));
  expect(found?.summary).toEqual(expected && expect.stringContaining(expected));
});
