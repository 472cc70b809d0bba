import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { CACHE_PHASE, RESPONSE_PHASE } from "../cloudflare/rulesets.js";
import { applyResponseRules, cacheSettings } from "../local/phases.js";
import { checkRules } from "../local/sandbox/api/rule-checks.js";
import { normaliseUrl } from "../policies/decision/url.js";
import { loadPolicy } from "../policies/loading/load.js";
import { ROOT } from "../test/support/files.js";
import { policyOf, route, startSite } from "../test/support/site.js";
import { compile, layOut } from "./compile.js";
import { ownerName, refPrefix, routeId } from "./names.js";

const compiled = (routes, rest = {}) => compile(policyOf({ routes, ...rest }));
const rulesOf = ({ rulesets }) => Object.values(rulesets).flatMap(({ rules }) => rules);
const runsOn = ({ placement }) => placement.map((place) => place.runsOn);
const patterns = (routes, rest) =>
  layOut(policyOf({ routes, ...rest })).workerRoutes.map(({ pattern, script }) => (script ? "" : "-") + pattern);

test("the site's rules, routes and names are as reviewed", async () => {
  const { worker, ...rest } = compile(loadPolicy(join(ROOT, "policies/site.yaml"), { env: "prod" }), {
    project: "shop",
    stack: "prod",
    name: "site",
  });
  const { content: _content, bytes: _bytes, sha256: _sha256, ...stable } = worker;
  await expect(`${JSON.stringify({ ...rest, worker: stable }, null, 2)}\n`).toMatchFileSnapshot("golden/site.json");
});

describe("placement", () => {
  test("a policy that needs no Worker deploys none", () => {
    const deployment = compiled([
      route("a", "static", { key: { query: "none", device: true, headers: ["origin"] } }),
      route("b", "bypass"),
    ]);
    expect(deployment).toMatchObject({ worker: null, kvNamespaces: [], r2Buckets: [], settings: {} });
  });

  test.each([
    [{ key: { ignoreTracking: true } }, "rules"],
    [{ key: { query: { include: ["id"] } } }, "rules"],
    [{ key: { headers: ["x-a"], cookies: ["b"], country: true, language: ["en"] } }, "rules"],
    [{ key: { query: { exclude: ["ref_*"] } } }, "worker"],
    [{ key: { headers: ["accept"] } }, "worker"],
    [{ key: { lowercasePath: true } }, "worker"],
    [{ key: { query: "none" }, statusTtl: { 301: "1h" } }, "worker"],
    [{ unsafe: { stripSetCookie: true } }, "worker"],
    [{ store: "kv" }, "worker"],
  ])("%j needs the Worker below Enterprise, and there runs on %s", (settings, onEnterprise) => {
    for (const plan of ["free", "pro", "business", "enterprise"]) {
      const [placed] = layOut(policyOf({ plan, routes: [route("a", "micro", settings)] })).placement;
      expect(placed.runsOn).toBe(plan === "enterprise" ? onEnterprise : "worker");
      if (placed.runsOn === "worker") expect(placed.reason).toContain(Object.keys(settings).at(-1));
    }
  });

  test("on Enterprise a custom key is native", () => {
    const key = {
      query: { include: ["id"] },
      headers: ["x-a"],
      cookies: ["b"],
      country: true,
      language: ["en", "de"],
      device: true,
    };
    expect(
      compiled([route("a", "micro", { key })], { plan: "enterprise" }).rulesets[CACHE_PHASE].rules[1].action_parameters,
    ).toMatchObject({
      origin_cache_control: true,
      cache_key: {
        cache_by_device_type: true,
        custom_key: {
          query_string: { include: { list: ["id"] } },
          header: { include: ["x-a"] },
          cookie: { include: ["b"] },
          user: { geo: true, lang: true },
        },
      },
    });
  });

  test("a TTL under the plan's minimum stays on rules, and the reason says how to confirm it", () => {
    const reason = (plan) => compiled([route("a", "micro")], { plan }).placement[0].reason;
    expect([reason("pro"), reason("business")]).toEqual([
      expect.stringMatching(/15s TTL is below .* 1h.*confirm it with audit --verify/),
      "the Business plan's Cache Rules support it",
    ]);
  });

  test("what a plan cannot do is an error that names the setting and the plan", () => {
    expect(() => compiled([route("a", "micro", { runOn: "rules", key: { cookies: ["b"] } })])).toThrow(
      /key\.cookies needs the Enterprise plan/,
    );
    expect(() => compiled([route("a", "micro", { store: "fetch", key: { cookies: ["b"] } })])).toThrow(
      /store: fetch, but key\.cookies needs/,
    );
    expect(() => compiled([route("a", "micro")], { tieredCache: "regional" })).toThrow(
      /regional needs the Enterprise plan/,
    );
  });

  const distinct = (count, settings) =>
    Array.from({ length: count }, (_item, index) => route(`r${index}`, "micro", { edgeTtl: 100 + index, ...settings }));

  test("routes with equal settings share rules, and the last of too many go to the Worker before any asset", () => {
    expect(rulesOf(compiled(distinct(40, { edgeTtl: 5 })))).toHaveLength(7);
    const deployment = compiled([...distinct(20), route("assets", "static-forever")]);
    expect(runsOn(deployment)).toEqual([...Array(7).fill("rules"), ...Array(13).fill("worker"), "rules"]);
    expect(deployment.placement[7].reason).toBe("the Free plan's 10 Cache Response Rules are used up");
    expect(compiled(distinct(20), { plan: "pro" }).worker).toBeNull();
    expect(() => compiled(distinct(20, { runOn: "rules" }))).toThrow(
      /needs 22 Cache Response Rules, and the Free plan has 10.*Pro plan/,
    );
  });

  test("a long list is split over rules that fit, and none of it is lost", () => {
    const paths = Array.from({ length: 200 }, (_item, index) => `/section-number-${index}/*`);
    const deployment = compiled([
      { name: "long", match: { paths }, cache: "bypass" },
      { name: "rest", match: {}, cache: "respect-origin" },
    ]);
    for (const [phase, { rules }] of Object.entries(deployment.rulesets)) checkRules(rules, phase, "free");
    const cached = (path) =>
      cacheSettings(deployment.rulesets, {
        method: "GET",
        url: normaliseUrl(`https://www.example.com${path}`),
        headers: new Headers(),
      }).cache;
    expect([paths.filter(cached), cached("/other")]).toEqual([[], true]);
    const placedAfter = (cache) =>
      compiled([
        { name: "long", match: { paths }, cache },
        { name: "rest", match: {}, cache: "micro" },
      ]).placement[1];
    expect([placedAfter("bypass").runsOn, placedAfter("static").runsOn]).toEqual(["rules", "rules"]);
    // It sets no lifetime that would override the later route's.
    expect(placedAfter("respect-origin")).toMatchObject({
      runsOn: "worker",
      reason: expect.stringContaining("4096 characters"),
    });
  });

  test("of several routes that are too long to name an earlier one, the first still wins", () => {
    const long = Array.from({ length: 50 }, (_item, at) => `/both/b/${"filler-".repeat(6)}${at}/*`);
    const { rulesets, placement } = compiled(
      [long, ["/both/b/*"], ["/both/*"]].map((paths, at) => ({
        name: `r${at}`,
        match: { paths },
        cache: "micro",
        edgeTtl: 10 * (at + 1),
      })),
    );
    const url = normaliseUrl("https://www.example.com/both/b/x");
    const request = { method: "GET", url, headers: new Headers() };
    const { directives } = applyResponseRules(rulesets, request, { status: 200, headers: new Headers() });
    expect([runsOn({ placement }), directives.get("max-age")]).toEqual([Array(3).fill("rules"), "20"]);
  });
});

describe("rules", () => {
  test("no rule overrides the origin's privacy, and each that caches sets browser_ttl", () => {
    const { rulesets } = compiled(
      ["static-forever", "static", "public-html", "respect-origin"].map((cache) =>
        route(cache, cache, { statusTtl: { 404: 9 } }),
      ),
    );
    const caching = rulesets[CACHE_PHASE].rules.map((rule) => rule.action_parameters).filter(({ cache }) => cache);
    expect(caching).toHaveLength(3);
    for (const { edge_ttl, browser_ttl } of caching) {
      expect([edge_ttl.mode, browser_ttl.mode, ...new Set(edge_ttl.status_code_ttl.map(({ value }) => value))]).toEqual(
        ["bypass_by_default", "respect_origin", -1],
      );
    }
    expect(
      rulesets[RESPONSE_PHASE].rules.filter((rule) => rule.action_parameters["s-maxage"]?.operation === "set"),
    ).toEqual([]);
  });

  test("editing or adding one route changes no other rule but the guard that names it, and not the Worker's own settings", () => {
    const routes = [
      route("a", "static"),
      route("b", "public-html"),
      route("c", "bypass"),
      route("w", "micro", { runOn: "worker" }),
    ];
    const before = compiled(routes);
    const changed = (next) =>
      rulesOf(next)
        .filter((rule) => !rulesOf(before).some((old) => JSON.stringify(old) === JSON.stringify(rule)))
        .map(({ ref }) => ref.replace(before.refPrefix, ""));
    const edited = compiled(routes.with(1, route("b", "public-html", { edgeTtl: "9m" })));
    expect([changed(edited), edited.worker.sha256]).toEqual([["b_ttl"], before.worker.sha256]);
    expect(changed(compiled([route("new", "respect-origin"), ...routes]))).toEqual(["_private", "new_cache"]);
    expect(changed(compiled(routes.with(2, { ...routes[2], match: { paths: ["/c/*", "/d"] } })))).toEqual(["c_bypass"]);
  });

  test("names that read alike stay apart, and fit Cloudflare's limits", () => {
    const owners = [
      ["a-b", "c"],
      ["a", "b-c"],
      ["a_b", "c"],
      ["Ä".repeat(99), "long".repeat(30)],
    ].map(([project, stack]) => ({ project, stack, name: "site" }));
    expect(new Set(owners.map(refPrefix)).size).toBe(4);
    for (const owner of owners) expect(`${ownerName(owner)}-cache`).toMatch(/^[a-z\d][a-z\d-]{1,61}[a-z\d]$/);
    expect(new Set(["a-b", "a_b", "A-b", "ab"].map(routeId)).size).toBe(4);
  });

  test.each([
    ["off", "free", { tieredCaching: "off", smartTopology: "off" }],
    ["smart", "enterprise", { tieredCaching: "on", smartTopology: "on", regionalTieredCache: "off" }],
    ["regional", "enterprise", { tieredCaching: "on", smartTopology: "on", regionalTieredCache: "on" }],
  ])("tieredCache: %s on %s sets every switch", (tieredCache, plan, settings) => {
    expect(compiled([route("a", "static")], { tieredCache, plan }).settings).toEqual(settings);
  });
});

describe("Worker routes", () => {
  const all = { name: "all", match: { paths: ["/*"] }, cache: "micro", runOn: "worker" };

  test("cover as little as their syntax allows", () => {
    const paths = ["/a/*/x", "/a/b", "/exact"];
    expect(
      patterns([
        { ...all, match: { paths } },
        { ...all, name: "rest", runOn: "rules" },
      ]),
    ).toEqual(["www.example.com/a/*", "www.example.com/exact*"]);
    expect(patterns([{ ...all, match: { hosts: ["a.example.com"] } }], { hosts: ["*.example.com"] })).toEqual([
      "a.example.com/*",
    ]);
  });

  test("leave out prefixes that only rules need, and no others", () => {
    const bypass = { name: "api", match: { paths: ["/api/*"], except: ["/api/open"] }, cache: "bypass" };
    expect(patterns([route("assets", "static"), all, bypass])).toEqual([
      "www.example.com/*",
      "-www.example.com/api/*",
      "www.example.com/api/open*",
      "-www.example.com/assets/*",
    ]);
    expect(
      patterns([{ ...route("assets", "static"), match: { paths: ["/assets/*"], extensions: ["js"] } }, all]),
    ).toEqual(["www.example.com/*"]);
    expect(patterns([all, route("late", "static")])).toEqual(["www.example.com/*"]);
  });
});

describe("the bundle", () => {
  test("holds only the stores that the policy uses, and is under 28 KB gzipped with all of them", () => {
    const routes = ["cache-api", "kv", "r2", "fetch"].map((store) => route(store, "static", { store }));
    expect(compiled(routes.slice(0, 1)).worker.content).not.toMatch(/expirationTtl|etagMatches|cacheTags/);
    const { content } = compiled(routes).worker;
    expect(content).toMatch(/expirationTtl.*etagMatches.*cacheTags/s);
    expect(content).not.toContain(ROOT);
    expect(gzipSync(content).length).toBeLessThanOrEqual(28_000);
  });

  test.each(["rules", "worker"])("policy text stays text on %s", async (runOn) => {
    const nasty = '"\')) or true or (("`$' + "{x}`\\\\n*/</script>$&";
    const routes = [
      {
        name: nasty,
        match: { paths: ['/a") or true or ("/*'] },
        cache: "micro",
        runOn,
        responseHeaders: { "x-text": nasty },
      },
      { name: "__proto__", match: { query: ['q")or(true'] }, cache: "bypass" },
    ];
    const site = await startSite({ signedIn: { cookies: ["it's$&`"] }, routes });
    const path = "/a%22)%20or%20true%20or%20(%22/x";
    expect(
      await site.statuses(path, path, "/other", `${path}?q%22)or(true=1`, [path, { cookie: "it's$&`=1" }]),
    ).toEqual(["MISS", "HIT", "DYNAMIC", "DYNAMIC", "DYNAMIC"]);
    expect((await site.get(path).finally(site.close)).headers["x-text"]).toBe(nasty);
  });
});
