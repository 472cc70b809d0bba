import { expect, test } from "vitest";
import { violations } from "../../analysis/check/proof.js";
import { asRuleInput } from "../../analysis/example-request.js";
import { explanationOf } from "../../analysis/explain/explanation.js";
import { Solver } from "../../analysis/solver/solver.js";
import { REQUEST_HEADER_PHASE, RESPONSE_PHASE } from "../../cloudflare/rulesets.js";
import { applyRequestHeaderRules, matchingRules } from "../../local/phases.js";
import { checkRules } from "../../local/sandbox/api/rule-checks.js";
import { HOST, policyOf, route } from "../../test/support/site.js";
import { layOut } from "../compile.js";

function laidOut(definition) {
  const layout = layOut(policyOf({ signedIn: { cookies: ["session"] }, ...definition }));
  for (const [phase, { rules }] of Object.entries(layout.rulesets))
    checkRules(rules, phase, layout.policy.plan, layout.rulesets);
  expect([layout.findings, layout.overQuota, violations(layout, new Solver())]).toEqual([[], [], []]);
  return layout;
}

const lacks = ({ omissions }) => omissions.map((omission) => omission.lacks);
const fills = (layout, ...paths) =>
  paths.map(
    (path) =>
      explanationOf(layout, { method: "GET", url: `https://${HOST}${path}`, headers: { cookie: "a=1" } }).makesCopy,
  );

const MANY = { name: "many", match: { paths: Array.from({ length: 70 }, (_item, index) => `/bundle-${index}/*`) } };
const LONG = [{ ...MANY, cache: "static-forever", browserTtl: "respect-origin" }, route("pages", "public-html")];

test("a guard that cannot name all that is trusted gets a rule of its own", () => {
  const layout = laidOut({ routes: LONG, plan: "pro" });
  expect([lacks(layout), Object.keys(layout.optionalRules)]).toEqual([
    ["exact-header-guard"],
    [expect.stringMatching(/pages_personal$/)],
  ]);
  expect(fills(layout, "/pages/a", "/bundle-69/a")).toEqual(["no", "yes"]);
});

test("without quota for that, it costs hits and not privacy", () => {
  const routes = [...LONG, route("files", "static", { browserTtl: "respect-origin" })];
  const maxRules = laidOut({ routes, plan: "pro" }).rulesets[RESPONSE_PHASE].rules.length - 2;
  const layout = laidOut({ routes, maxRules });
  expect([lacks(layout), fills(layout, "/pages/a", "/bundle-69/a")]).toEqual([
    expect.arrayContaining(["exact-guard"]),
    ["no", "no"],
  ]);
  expect(lacks(layout)).not.toContain("header-guard");
});

test("the guard holds for a page whose route has just moved to the Worker", () => {
  const { rulesets } = laidOut({
    routes: [route("assets", "static-forever"), route("pages", "micro", { runOn: "worker" })],
  });
  const subject = asRuleInput({ method: "GET", url: `https://${HOST}/pages/a`, headers: { cookie: "a=1" } });
  const matching = matchingRules(rulesets, RESPONSE_PHASE, {
    ...subject,
    response: { status: 200, headers: new Headers() },
  });
  expect(matching.map(({ ref }) => ref)).toEqual([expect.stringMatching(/_private$/)]);
});

test("an error is not kept by browsers on any path that a static route's escapedSlashes admits", () => {
  const first = { name: "first", match: { paths: ["/a/*"], except: ["/b/c/*"] }, cache: "static" };
  const { rulesets } = laidOut({ routes: [first, route("b", "static", { escapedSlashes: true })] });
  const request = asRuleInput({ method: "GET", url: `https://${HOST}/b/c//x`, headers: {} });
  const matching = matchingRules(rulesets, RESPONSE_PHASE, {
    ...request,
    response: { status: 404, headers: new Headers() },
  });
  expect(matching.map(({ ref }) => ref)).toEqual([expect.stringMatching(/_fallback$/)]);
});

const SHOPS = route("shops", "micro", {
  origin: { tenantHeader: "x-tenant", countryHeader: "cf-ipcountry" },
  flags: "a",
});

test("the headers that the policy sets are taken from all but the zone's own Workers", () => {
  const { rulesets } = laidOut({ hosts: ["*.shops.example.com"], flags: { a: "5%" }, routes: [SHOPS] });
  const [{ expression, action_parameters }] = rulesets[REQUEST_HEADER_PHASE].rules;
  expect(Object.keys(action_parameters.headers)).toEqual(["x-flags", "x-tenant", "x_flags", "x_tenant"]);
  expect(expression).toContain('not (cf.worker.upstream_zone in {"shops.example.com" "example.com"})');
  const subject = asRuleInput({ method: "POST", url: "https://a.shops.example.com/", headers: { "x-tenant": "b" } });
  const tenant = (subrequest) => applyRequestHeaderRules(rulesets, { ...subject, subrequest }).headers.get("x-tenant");
  expect([tenant(false), tenant(true)]).toEqual([null, "b"]);
});

test("that rule gives way where the Transform Rules are full", () => {
  const layout = laidOut({ securityHeaders: true, maxRules: 4, flags: { a: "5%" }, routes: [SHOPS] });
  expect([lacks(layout), layout.rulesets[REQUEST_HEADER_PHASE]]).toEqual([["header-removal"], undefined]);
});

test("percent-encodings are split over rules, and give way before a route does", () => {
  const query = ["user[a]", "user[b]", "user[c]", "user[d]"];
  const routes = [{ name: "own", match: { query }, cache: "bypass" }, route("a", "respect-origin")];
  const example = { method: "GET", url: `https://${HOST}/a/?user%5Bd%5D=1`, headers: {} };
  const [ample, tight] = [laidOut({ routes }), laidOut({ routes, maxRules: 3 })];
  expect([lacks(ample), explanationOf(ample, example).cacheable]).toEqual([[], false]);
  expect([lacks(tight), explanationOf(tight, example).cacheable]).toEqual([["encodings"], true]);
});

test("a key with more percent-encodings than a rule can list stays on rules, and says so", () => {
  const include = Array.from({ length: 40 }, (_item, index) => `f[${index}]`);
  const layout = laidOut({ plan: "enterprise", routes: [route("a", "micro", { key: { query: { include } } })] });
  expect([lacks(layout), layout.placement[0].runsOn]).toEqual([["key-encodings"], "rules"]);
});
