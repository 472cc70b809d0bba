import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { violations } from "../../analysis/check/proof.js";
import { trackingGuarantees } from "../../analysis/check/tracking-guarantees.js";
import { regionsOf } from "../../analysis/solver/cases.js";
import { Solver } from "../../analysis/solver/solver.js";
import { REWRITE_PHASE } from "../../cloudflare/rulesets.js";
import { workerConfig } from "../../compiler/bundle/worker-config.js";
import { compile, layOut } from "../../compiler/compile.js";
import { checkRules } from "../../local/sandbox/api/rule-checks.js";
import { diff, explain, purge } from "../../policy.js";
import { strippingPolicies } from "../support/arbitraries.js";
import { HOST, policyOf, route, useSite } from "../support/site.js";

const key = { ignoreTracking: "strip" };
const PAGES = { name: "pages", match: { paths: ["/*"] }, cache: "public-html", key };
const echo = ({ url }) => ({ body: url });
const redirect = (location) => ({ status: 301, headers: { location } });

describe.each([{ runOn: "rules" }, { runOn: "worker" }, { store: "fetch" }])("with %j", (place) => {
  const site = useSite({
    signedIn: { cookies: ["session"] },
    routes: [
      route("checkout", "bypass"),
      route("plain", "public-html", place),
      { ...PAGES, ...place, statusTtl: { 301: "1h" } },
    ],
  });

  test("Cloudflare would take the rules", () => {
    const { rulesets } = site.deployment;
    for (const [phase, { rules }] of Object.entries(rulesets))
      expect(() => checkRules(rules, phase, "free", rulesets)).not.toThrow();
  });

  test("a request with tracking parameters fills the cache, and the origin never sees its parameters", async () => {
    const path = site.page("/a", echo);
    const first = await site.get(`${path}?utm_source=mail&page=2&gclid=1`);
    expect([first.cache, first.text]).toEqual(["MISS", `${path}?page=2`]);
    expect(await site.statuses(`${path}?page=2&fbclid=7`, `${path}?page=2`, `${path}?page=3`)).toEqual([
      "HIT",
      "HIT",
      "MISS",
    ]);
  });

  test.each([
    ["a bypass", "/checkout", {}, "GET"],
    ["another route", "/plain", {}, "GET"],
    ["a signed-in visitor", "/a", { cookie: "session=alice" }, "GET"],
    ["a credential", "/a", { authorization: "Bearer a" }, "GET"],
    ["a POST", "/a", {}, "POST"],
    ["an odd path", "/a;b", {}, "GET"],
  ])("%s keeps them", async (_name, prefix, headers, method) => {
    const url = `${site.page(prefix, echo)}?gclid=7`;
    expect((await site.get(url, headers, { method })).text).toBe(url);
  });

  test.each(["/new/", `https://${HOST}/new/`])("a stored redirect to %s gets each visitor's own", async (location) => {
    const path = site.page("/old", redirect(location));
    const responses = [];
    for (const query of ["?gclid=alice", "?gclid=bob&utm_id=1", ""]) responses.push(await site.get(path + query));
    expect(responses.map(({ cache, headers }) => [cache, headers.location])).toEqual([
      ["MISS", `${location}?gclid=alice`],
      ["HIT", `${location}?gclid=bob&utm_id=1`],
      ["HIT", location],
    ]);
  });

  test.each(["https://other.example/", "//other.example/", "/\\other.example/", `https://${HOST}.other.example/`])(
    "a redirect to %s gets none",
    async (location) => {
      expect((await site.get(`${site.page("/old", redirect(location))}?gclid=1`)).headers.location).toBe(location);
    },
  );

  test("only the Worker can add them to a redirect with a query or a fragment", async () => {
    const { headers } = await site.get(`${site.page("/old", redirect("/new?page=2#top"))}?page=2&gclid=1`);
    expect(headers.location).toBe(place.runOn === "rules" ? "/new?page=2#top" : "/new?page=2&gclid=1#top");
  });
});

const rival = (match) => [{ name: "rival", match, cache: "bypass" }, PAGES];
const own = (match) => [{ ...PAGES, match }];

describe("a match that looks at the query", () => {
  const proved = (routes) => {
    const layout = layOut(policyOf({ routes }));
    expect(violations(layout, new Solver())).toEqual([]);
    return layout.placement.at(-1);
  };

  test.each([
    [rival({ query: ["gclid"] })],
    [rival({ query: "*" })],
    [rival({ queryString: "*preview*" })],
    [rival({ not: { query: ["page"] } })],
    [own({ query: { page: "2" } })],
    [own({ not: { query: ["gclid"] } })],
  ])("leaves the route on rules where stripping cannot turn it: %j", (routes) => {
    expect(proved(routes).runsOn).toBe("rules");
  });

  test.each([
    [rival({ not: { query: "*" } }), "rival"],
    [rival({ queryString: "page=2" }), "rival"],
    [own({ query: ["utm_*"] }), "pages"],
    [own({ query: ["GCLID"], ignoreCase: true }), "pages"],
    [own({ not: { queryString: "page=*" } }), "pages"],
  ])("takes it to the Worker where it can: %j", (routes, name) => {
    expect(proved(routes)).toMatchObject({ runsOn: "worker", reason: expect.stringContaining(`match of "${name}"`) });
  });

  const turning = { hosts: [HOST], routes: rival({ not: { query: "*" } }) };
  const site = useSite(turning);

  test("and there the route is chosen first", async () => {
    const path = site.page("/a", echo);
    expect(await site.statuses(`${path}?gclid=1`, `${path}?gclid=2`, path)).toEqual(["MISS", "HIT", "DYNAMIC"]);
    expect(explain(turning, { url: "/a?gclid=1" })).toMatchObject({
      route: "pages",
      url: `https://${HOST}/a`,
      dropped: ["gclid"],
      makesCopy: "yes",
      skipped: [{ route: "rival" }],
    });
  });
});

test.each([
  [/must keep/, ({ rulesets }) => Object.assign(rulesets[REWRITE_PHASE].rules[0], { expression: "true" })],
  [/can change routes/, ({ policy }) => Object.assign(policy.routes[1].match, { query: ["gclid"] })],
])("the proof finds %s", (message, plant) => {
  const layout = layOut(policyOf({ routes: [route("checkout", "bypass"), PAGES] }));
  plant(layout);
  expect(violations(layout, new Solver()).map((breach) => breach.message)).toContainEqual(
    expect.stringMatching(message),
  );
});

test("it finds nothing in the rewrites of any policy", () => {
  fc.assert(
    fc.property(strippingPolicies(), (definition) => {
      const layout = layOut(policyOf(definition));
      const [claimsIn, solver] = [trackingGuarantees(layout), new Solver()];
      const claims = regionsOf(layout.policy).flatMap((region) => claimsIn(region, (formula) => formula));
      expect(claims.filter(([breaking]) => solver.example(breaking)).map(([, text]) => text)).toEqual([]);
    }),
    { seed: Number(process.env.SEED ?? 12), numRuns: Number(process.env.RUNS ?? 150), endOnFailure: true },
  );
});

test.each([
  ["rules", /^https:/],
  ["worker", /^cw-url-/],
])("on %s, a purge of a tracked URL names the entry of the untracked one", async (runOn, copy) => {
  const policy = { hosts: [HOST], routes: [{ ...PAGES, runOn }] };
  const purged = async (url) =>
    (await purge({ policy, zoneId: "", urls: [url], dryRun: true })).done.flatMap(({ items }) => items);
  const clean = (await purged("/a?page=2")).filter((item) => copy.test(item.url ?? item));
  expect(clean).not.toEqual([]);
  expect(await purged("/a?gclid=1&page=2")).toEqual(expect.arrayContaining(clean));
});

test("diff says who sees the parameters, and ranks only a new trust in them as high", () => {
  const policy = (ignoreTracking) => ({
    hosts: [HOST],
    routes: [{ ...PAGES, runOn: "worker", otherCookies: "trust", key: { ignoreTracking } }],
  });
  const changes = (from, to) => diff(policy(from), policy(to)).changes.map(({ risk, summary }) => `${risk} ${summary}`);
  expect(changes(false, "strip").filter((change) => change.startsWith("high"))).toEqual([]);
  expect(changes(false, "strip")).toContain("medium pages: the origin no longer sees tracking parameters");
  expect(changes("strip", true)).toEqual([
    "high pages: a response to a URL with tracking parameters is now shared",
    "medium pages: the origin now sees tracking parameters",
  ]);
});

describe("ignoreTracking: true", () => {
  const ignoring = { ...PAGES, key: { ignoreTracking: true } };
  const site = useSite({ stripTracking: true, routes: [ignoring] });

  test("is told of strip", () => {
    expect(compile(policyOf({ routes: [ignoring] })).placement[0].reason).toContain("ignoreTracking: strip");
  });

  test("needs no Worker and no second rewrite beside stripTracking", async () => {
    const path = site.page("/a", echo);
    expect([site.deployment.worker, site.deployment.rulesets[REWRITE_PHASE].rules.length]).toEqual([null, 1]);
    expect(await site.statuses(`${path}?gclid=1`, `${path}?utm_source=2`)).toEqual(["MISS", "HIT"]);
  });

  test("takes no other route's place on rules for that", () => {
    const routes = [{ ...ignoring, match: { paths: ["/a/*"] } }, route("b", "micro")];
    const { placement } = compile(policyOf({ stripTracking: true, maxRules: 3, routes }));
    expect(placement.map(({ runsOn }) => runsOn)).toEqual(["worker", "rules"]);
  });

  test("keeps its entries where it stays on the Worker", () => {
    const carried = (stripTracking) =>
      workerConfig(layOut(policyOf({ stripTracking, routes: [{ ...ignoring, store: "kv" }] })).policy);
    expect(carried(true)).toEqual(carried(false));
  });
});
