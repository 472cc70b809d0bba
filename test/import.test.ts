import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { CACHE_PHASE } from "../cloudflare/rulesets.js";
import { decide } from "../policies/decision/decide.js";
import { loadPolicy } from "../policies/loading/load.js";
import { cachewright } from "./support/cli.js";
import { folderWith, writeFiles } from "./support/files.js";
import { cacheRule, useSandbox } from "./support/sandbox.js";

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
  ])("query_string %j gives the key %s", async (query, key) => {
    const { decided } = await imported([
      cacheRule("true", keep(60, { cache_key: { custom_key: { query_string: query } } })),
    ]);
    expect(decided("/a?id=1&x=2").key.url).toBe(`https://www.example.com${key}`);
  });

  test("what a policy cannot say is listed, and errs towards caching less", async () => {
    const { ttl, policy, kinds } = await imported([
      cacheRule(`not (${PATH} matches "^/(live|now)/")`, keep(60, { respect_strong_etags: true })),
      cacheRule(`starts_with(${PATH}, "/beta/") and http.user_agent contains "Tester"`, OFF),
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
    expect(policy).toMatch(/# Not imported:.*cf\.client\.bot.*nonsense here.*respect_strong_etags/s);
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
    "signed-in-cookie",
  ]);
  expect([decided("/").route.browserTtl, decided("/docs/a").route]).toMatchObject([
    120,
    {
      browserTtl: null,
      statusTtl: [
        { from: 404, ttl: 0 },
        { from: 500, to: 599, ttl: -1 },
      ],
    },
  ]);
  expect(findings.map(({ message }) => message)).toContainEqual(expect.stringContaining("nothing for ssl"));
});

test("the policy goes to stdout with a marked placeholder, and findings to stderr", async () => {
  const { code, stdout, stderr } = await cachewright(["import", "-"], {
    input: Buffer.from(`\ufeff${JSON.stringify([cacheRule("true", keep(60))])}`, "utf16le"),
  });
  expect([code, stdout]).toEqual([0, expect.stringMatching(/# PLACEHOLDER.*\nhosts: \[replace-me/)]);
  expect(stderr).toMatch(/^shares-private: .*\n {4}rule 1: true\n/);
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
])("a TTL that is missing or no number is refused (%#)", async (rule, cause) => {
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
      routes: [{ edgeTtl: "1m" }, { cache: "bypass" }],
    });
  });
});
