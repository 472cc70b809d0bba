import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { CACHE_PHASE } from "../../cloudflare/rulesets.js";
import { decide } from "../../policies/decision/decide.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { cachewright } from "../../test/support/cli.js";
import { folderWith, writeFiles } from "../../test/support/files.js";
import { cacheRule, useSandbox } from "../../test/support/sandbox.js";
import { capped } from "../../test/support/small-heap.js";

const PATH = "http.request.uri.path";
const keep = (seconds, rest = {}) => ({
  cache: true,
  edge_ttl: { mode: "override_origin", default: seconds },
  ...rest,
});
const OFF = { cache: false };
const pageRule = (value, priority, actions, status = "active") => ({
  targets: [{ target: "url", constraint: { operator: "matches", value } }],
  actions: Object.entries(actions).map(([id, setting]) => ({ id, value: setting })),
  priority,
  status,
});

/** Imports, and makes sure that what comes out passes check. */
async function imported(data) {
  const cwd = folderWith({ "rules.json": data });
  const result = (await cachewright(["import", "rules.json", "--host", "www.example.com", "--json"], { cwd })).json();
  writeFiles(cwd, { "policies/site.yaml": result.policy });
  expect(await cachewright(["check"], { cwd })).toMatchObject({ code: 0 });
  const policy = loadPolicy(parse(result.policy));
  const decided = (path, headers = {}) => decide(policy, new Request(`https://www.example.com${path}`, { headers }));
  return {
    ...result,
    decided,
    ttl: (path, headers) =>
      decided(path, headers).cacheable ? decided(path, headers).route.edgeTtl : decided(path, headers).outcome,
    kinds: [...new Set(result.findings.map(({ kind }) => kind))].sort(),
  };
}

describe("Cache Rules", () => {
  test("the last match wins, setting by setting, and disabled rules do not count", async () => {
    const { ttl, decided, findings } = await imported({
      success: true,
      result: {
        rules: [
          cacheRule("true", keep(60, { browser_ttl: { mode: "override_origin", default: 30 } })),
          cacheRule(`starts_with(${PATH}, "/blog/")`, { edge_ttl: { mode: "override_origin", default: 600 } }),
          cacheRule(`${PATH} wildcard "/admin/*" or lower(${PATH}) in {"/login" "/logout"}`, OFF),
          cacheRule(`${PATH} eq "/admin/status"`, keep(5)),
          cacheRule("true", OFF, { enabled: false, description: "emergency" }),
        ],
      },
    });
    expect(["/", "/blog/a", "/admin/users", "/logout", "/admin/status"].map((path) => ttl(path))).toEqual([
      60,
      600,
      "bypass",
      "bypass",
      5,
    ]);
    expect(decided("/blog/a").route.browserTtl).toBe(30);
    expect(findings).toContainEqual({ kind: "not-imported", message: "It is disabled.", rule: '"emergency": true' });
  });

  test("a bypass that a later rule undoes is reported, kept, and shown as a difference", async () => {
    const { ttl, findings, differences } = await imported([
      cacheRule(`${PATH} contains "/cart/"`, OFF),
      cacheRule('http.cookie contains "_session"', OFF, { description: "members" }),
      cacheRule('http.request.method eq "GET"', keep(300), { description: "cache all" }),
    ]);
    expect([ttl("/a"), ttl("/a/cart/b"), ttl("/a", { cookie: "my_session_id=1" })]).toEqual([
      300,
      "bypass",
      "signed-in-cookie",
    ]);
    expect(findings.map(({ kind }) => kind).sort()).toEqual([
      "cached-404",
      "get-only",
      "no-effect",
      "shares-private",
      "undone-bypass",
      "undone-bypass",
    ]);
    expect(findings).toContainEqual({
      kind: "undone-bypass",
      rule: expect.stringContaining('"cache all"'),
      message: expect.stringContaining('"members"'),
    });
    expect(differences).toContainEqual(
      expect.objectContaining({ summary: expect.stringMatching(/^was cached, and now is not: route cart bypasses/) }),
    );
  });

  test.each([
    [{ exclude: "*" }, "/a"],
    [{ exclude: ["*"] }, "/a"],
    [{ exclude: { all: true } }, "/a"],
    [{ include: "*" }, "/a?id=1&x=2"],
    [{ include: ["id"] }, "/a?id=1"],
    [{ exclude: { list: ["id"] } }, "/a?x=2"],
    [{ exclude: { list: ["*"] } }, "/a?id=1&x=2"],
  ])("query_string %j gives the cache key %s", async (query, key) => {
    const { decided } = await imported([
      cacheRule("true", keep(60, { cache_key: { custom_key: { query_string: query } } })),
    ]);
    expect(decided("/a?id=1&x=2").key.url).toBe(`https://www.example.com${key}`);
  });

  test("what a policy cannot express is listed, and errs towards caching less", async () => {
    const { ttl, policy, kinds, findings, rules, exact, yielding } = await imported([
      cacheRule(`not (${PATH} matches "^/(live|now)/")`, keep(60, { respect_strong_etags: true })),
      cacheRule(`starts_with(${PATH}, "/beta/") and ip.src in {192.0.2.1}`, OFF),
      cacheRule(`starts_with(${PATH}, "/bots/") and cf.client.bot`, keep(9), { description: "a\nroutes: []" }),
      cacheRule("nonsense here", keep(1)),
    ]);
    expect(["/a", "/now/a", "/beta/a", "/bots/a"].map((path) => ttl(path))).toEqual([
      60,
      "cloudflare-default",
      "bypass",
      60,
    ]);
    expect(kinds).toEqual(expect.arrayContaining(["approximated", "not-imported"]));
    expect(policy).toMatch(/# Not imported:.*respect_strong_etags.*cf\.client\.bot.*nonsense here/s);
    expect(findings.map(({ message }) => message)).toContain(
      "A policy cannot express `ip.src in {192.0.2.1}`, so the bypass matches more requests.",
    );
    expect([exact, yielding, rules]).toEqual([0, 1, 4]);
  });
});

describe("the result", () => {
  const routesOf = async (...rules) => parse((await imported(rules)).policy);

  test("reads as a person would write it", async () => {
    const year = { browser_ttl: { mode: "override_origin", default: 31_536_000 } };
    expect(
      await routesOf(
        cacheRule("true", OFF),
        cacheRule(`not http.cookie contains "sid=" and not starts_with(${PATH}, "/api/")`, keep(300), {
          description: "Cache the pages",
        }),
        cacheRule(`starts_with(${PATH}, "/assets/")`, keep(31_536_000, year), { description: "Hashed bundles (Vite)" }),
        cacheRule('http.request.method eq "POST"', OFF),
      ),
    ).toEqual({
      version: 1,
      hosts: ["www.example.com"],
      plan: "free",
      signedIn: { cookies: ["*sid"] },
      otherwise: "bypass",
      routes: [
        { name: "hashed-bundles", match: { paths: ["/assets/*"] }, cache: "static-forever" },
        { name: "pages", match: { except: ["/api/*"] }, cache: "public-html", browserTtl: "respect-origin" },
      ],
    });
  });

  test.each([
    ['http.request.uri contains "preview=true"', [{ paths: ["*preview=true*"] }, { queryString: ["*preview=true*"] }]],
    ['http.request.uri.query ne ""', { query: ["*"] }],
    ['any(http.request.uri.args["view"][*] in {"a" "b"})', { query: { view: ["a", "b"] } }],
    ['any(http.request.headers["accept"][*] contains "markdown")', { headers: { accept: ["*markdown*"] } }],
    ['http.user_agent wildcard "*monitor*"', { headers: { "user-agent": ["*monitor*"] }, ignoreCase: true }],
    ['http.request.full_uri wildcard "https://www.example.com/a/*"', { paths: ["/a/*"], scheme: "https" }],
    [`${PATH} matches "^/[a-z]{2}/me"`, { pathRegex: ["^/[a-z]{2}/me"] }],
    [`${PATH} eq "/a" or http.host contains "staging"`, { paths: ["/a"] }],
  ])("expresses a bypass of %s exactly", async (expression, match) => {
    const { policy, exact, differences } = await imported([cacheRule("true", keep(60)), cacheRule(expression, OFF)]);
    expect([parse(policy).routes[0].match, exact, differences]).toEqual([match, 2, []]);
  });

  test("lists each guarantee and each hazard once", async () => {
    const { promises, findings } = await imported(
      ["a", "b", "c"].map((name) => cacheRule(`${PATH} eq "/${name}"`, keep(60))),
    );
    expect(findings.map(({ kind }) => kind)).toEqual(["shares-private", "cached-404"]);
    expect(promises.filter((line) => line.includes("Authorization"))).toHaveLength(1);
  });

  test("names each setting that it leaves out", async () => {
    const settings = keep(60, {
      vary: { default: { action: "bypass" } },
      serve_stale: { disable_stale_while_updating: true },
      respect_strong_etags: false,
      invented: { a: 1 },
      cache_key: { custom_key: { header: { exclude_origin: true }, host: { resolved: true } } },
    });
    const { findings, decided } = await imported([cacheRule("true", settings)]);
    expect(decided("/").route.key.origin).toBe(false);
    expect(findings[0].message).toContain(
      'for vary.default.action: "bypass", serve_stale.disable_stale_while_updating: true, invented.a: 1, cache_key.custom_key.host.resolved: true.',
    );
  });

  test("reports a rule that never matched", async () => {
    const { findings } = await imported([cacheRule(`${PATH} eq "admin"`, OFF)]);
    expect(findings).toMatchObject([
      { kind: "no-effect", message: expect.stringContaining('eq "admin"`, so it never matched') },
    ]);
  });
});

describe("no policy is printed", () => {
  const run = (rules, ...flags) => cachewright(["import", "-", ...flags], { input: JSON.stringify(rules) });
  const HOST = ["--host", "www.example.com"];
  const byCookie = keep(60, { cache_key: { custom_key: { cookie: { include: ["plan"] } } } });

  test.each([
    [
      "a bypass cannot be expressed at all",
      [cacheRule("true", keep(60)), cacheRule("cf.client.bot", OFF)],
      /`cf.client.bot`.*caches nothing/s,
    ],
    [
      "a more specific cache key would be lost",
      [cacheRule("true", keep(60)), cacheRule("cf.client.bot", byCookie)],
      /`cf.client.bot`.*the cache key loses the cookie plan/s,
    ],
    [
      "no rule is understood",
      [{ expression: "true", action: "set_cache_settings", settings: OFF }],
      /has no settings.*none of the rules/s,
    ],
  ])("where %s, and the findings are", async (_why, rules, message) => {
    expect(await run(rules, ...HOST)).toMatchObject({ code: 1, stdout: "", stderr: expect.stringMatching(message) });
  });

  test("where only some rules name a host, until --host is given", async () => {
    const rules = [cacheRule('http.host eq "cdn.example.com"', keep(60)), cacheRule(`${PATH} eq "/a"`, OFF)];
    expect(await run(rules)).toMatchObject({ code: 2, stdout: "", stderr: expect.stringMatching(/"\/a".*--host/) });
    expect(parse((await run(rules, ...HOST)).stdout).hosts).toEqual(["www.example.com", "cdn.example.com"]);
  });

  test("for two zones, until --host picks one", async () => {
    const zone = (name) => `resource "cloudflare_ruleset" "${name}" {
      zone_id = var.${name}
      phase = "${CACHE_PHASE}"
      rules = [{ action = "set_cache_settings", expression = "http.host eq \\"www.example.${name}\\"", action_parameters = { cache = true } }]
    }\n`;
    const cwd = folderWith({ "infra/main.tf": zone("com") + zone("org") });
    expect(await cachewright(["import", "infra"], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("2 zones"),
    });
    const { stdout, stderr } = await cachewright(["import", "infra", ...HOST], { cwd });
    expect([parse(stdout).hosts, stderr]).toEqual([["www.example.com"], expect.stringContaining("another zone")]);
  });
});

test("a policy that does not compile is printed with its findings", async () => {
  const rules = Array.from({ length: 12 }, (_item, index) =>
    cacheRule(`${PATH} contains "/${"x".repeat(2100)}${index}"`, OFF),
  );
  const input = JSON.stringify([cacheRule("true", keep(60)), ...rules]);
  expect(await cachewright(["import", "-", "--host", "www.example.com", "--plan", "free"], { input })).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("routes:"),
    stderr: expect.stringMatching(/shares-private.*the Free plan has 10/s),
  });
});

test("of Page Rules only the highest priority counts", async () => {
  const { ttl, decided, findings } = await imported([
    pageRule("www.example.com/docs/*", 3, {
      cache_level: "cache_everything",
      cache_ttl_by_status: { 200: 90, 404: "no-cache", "500-599": "no-store" },
    }),
    pageRule("*example.com/*", 1, {
      cache_level: "cache_everything",
      edge_cache_ttl: 60,
      browser_cache_ttl: 120,
      bypass_cache_on_cookie: "member_.*|cart",
      ssl: "full",
    }),
    pageRule("https://www.example.com/admin*", 2, { cache_level: "bypass" }),
    pageRule("www.example.com/*", 4, { cache_level: "bypass" }, "disabled"),
  ]);
  expect([ttl("/"), ttl("/docs/a"), ttl("/admin/a"), ttl("/", { cookie: "member_1=x" })]).toEqual([
    60,
    90,
    "bypass",
    "bypass",
  ]);
  expect(ttl("/docs/a", { cookie: "member_1=x" })).toBe(90);
  expect([decided("/").route.browserTtl, decided("/docs/a").route]).toMatchObject([
    120,
    {
      browserTtl: null,
      statusTtl: [{ from: 404, ttl: 0 }],
    },
  ]);
  expect(findings.map(({ message }) => message)).toContainEqual(expect.stringContaining("nothing for ssl"));
});

test("the policy goes to stdout with a marked placeholder, and findings to stderr", async () => {
  const { code, stdout, stderr } = await cachewright(["import", "-"], {
    input: Buffer.from(`\ufeff${JSON.stringify([cacheRule("true", keep(60))])}`, "utf16le"),
  });
  expect([code, stdout]).toEqual([0, expect.stringMatching(/# PLACEHOLDER.*\nhosts: \[replace-me/)]);
  expect(stderr).toMatch(/--host.*^shares-private: [^\n]*\n {4}rule 1: true\n.*^1 of 1 caching rule exact/ms);
});

test("numbers and flags as text, and nulls for what is unset, are read as what they mean", async () => {
  const edge = {
    mode: "override_origin",
    default: "60",
    status_code_ttl: [{ status_code: "410", status_code_range: null, value: "5" }],
  };
  const { decided, ttl } = await imported([
    cacheRule(
      "true",
      { cache: true, edge_ttl: edge, browser_ttl: null, cache_key: null },
      { description: "Cafe\u0301 d\u00e9j\u00e0" },
    ),
    cacheRule(`${PATH} eq "/off"`, { cache: "false" }),
    cacheRule("true", keep(999), { enabled: "false" }),
  ]);
  expect([ttl("/"), decided("/off").cacheable]).toEqual([60, false]);
  expect(decided("/").route).toMatchObject({ name: "cafe-deja", statusTtl: [{ from: 410, to: 410, ttl: 5 }] });
  expect(await cachewright(["import", "-"], { input: JSON.stringify([cacheRule("true", keep("1h"))]) })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('default is "1h"'),
  });
});

test.each([
  [cacheRule("true", keep(null)), "edge_ttl overrides the origin, but has no default"],
  [cacheRule("true", { browser_ttl: { mode: "override_origin" } }), "browser_ttl overrides the origin"],
  [pageRule("a.example/*", 1, { edge_cache_ttl: null }), "edge_cache_ttl is null"],
  [pageRule("a.example/*", 1, { browser_cache_ttl: "4 hours" }), 'browser_cache_ttl is "4 hours"'],
  [pageRule("a.example/*", 1, { cache_ttl_by_status: { 404: "" } }), 'cache_ttl_by_status is ""'],
])("a TTL that is missing or not a number is refused (%#)", async (rule, cause) => {
  expect(await cachewright(["import", "-"], { input: JSON.stringify([rule]) })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(cause),
  });
});

test.each(["{", "[]", '{"a":1}', '{"success":false,"errors":[],"result":null}'])("%s is refused", async (input) => {
  expect(await cachewright(["import", "-"], { input })).toMatchObject({ code: 2, stdout: "" });
});

describe("a live zone", () => {
  const sandbox = useSandbox();

  test("gives both kinds of rule", async () => {
    await sandbox.setRules(CACHE_PHASE, [cacheRule(`http.host eq "shop.example.com" and ${PATH} eq "/a"`, keep(60))]);
    await sandbox.api("POST", "/zones/z/pagerules", pageRule("shop.example.com/b*", 1, { cache_level: "bypass" }));
    const { stdout } = await cachewright(["import", "--zone", "z"], { env: sandbox.env });
    expect(parse(stdout)).toMatchObject({
      hosts: ["shop.example.com"],
      routes: [{ cache: "bypass" }, { edgeTtl: "1m" }],
    });
  });
});

test("a file that is nested too deep is refused", async () => {
  expect(await capped("import in", { in: "[".repeat(1e5) + "]".repeat(1e5) })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("nested more than 100 deep"),
  });
});

test("the limit on size holds where there is no size to ask for", async () => {
  const refused = { code: 2, stderr: expect.stringContaining("over the limit of 64 MB") };
  expect(await capped("import -", {}, Buffer.alloc(65 * 2 ** 20, " "))).toMatchObject(refused);
  expect(await capped("import /dev/zero", {})).toMatchObject(refused);
});

test("an expression that is nested too deep is listed as not imported", async () => {
  const rules = [`${"(".repeat(1e5)}true${")".repeat(1e5)}`, "true"].map((text) => cacheRule(text, { cache: true }));
  expect((await capped("import in --json", { in: rules })).json().findings).toContainEqual(
    expect.objectContaining({ kind: "not-imported", message: expect.stringContaining("nested more than 100 deep") }),
  );
});
