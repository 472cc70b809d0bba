import { describe, expect, test } from "vitest";
import { CACHE_PHASE, RESPONSE_PHASE } from "../../cloudflare/rulesets.js";
import { cacheRule, useSandbox } from "../../test/support/sandbox.js";

const sandbox = useSandbox();
const codeOf = ({ errors }) => errors[0]?.code;

describe("the zone follows Cloudflare, hazards included", () => {
  const second = async (path, reply, headers) => {
    sandbox.origin.on(path, reply);
    await sandbox.get(path, headers);
    return sandbox.get(path);
  };
  const personal = ({ headers }) => ({
    headers: { "cache-control": "private", "set-cookie": "a=b" },
    body: `for ${headers.cookie}`,
  });

  test("by default it caches by extension, and raises the browser's TTL to four hours", async () => {
    expect(await second("/a.css", { headers: { "cache-control": "max-age=60" } })).toMatchObject({
      cache: "HIT",
      headers: { "cache-control": "max-age=14400" },
    });
    expect((await second("/missing.js", { status: 404 })).cache).toBe("HIT");
    expect((await second("/page", { headers: { "cache-control": "max-age=60" } })).cache).toBe("DYNAMIC");
  });

  test.each([
    { mode: "override_origin", default: 60 },
    { mode: "respect_origin", status_code_ttl: [{ status_code: 200, value: 60 }] },
  ])("edge_ttl %j serves one visitor's private page to another", async (edgeTtl) => {
    await sandbox.setRules(CACHE_PHASE, [cacheRule("true", { cache: true, edge_ttl: edgeTtl })]);
    const { cache, text, headers } = await second("/me", personal, { cookie: "session=first" });
    expect([cache, text, headers["set-cookie"]]).toEqual(["HIT", "for session=first", undefined]);
  });

  test("a response rule's no-store outranks an override", async () => {
    await sandbox.setRules(CACHE_PHASE, [
      cacheRule("true", { cache: true, edge_ttl: { mode: "override_origin", default: 60 } }),
    ]);
    await sandbox.setRules(RESPONSE_PHASE, [
      {
        expression: "true",
        action: "set_cache_control",
        action_parameters: { "no-store": { operation: "set", cloudflare_only: true } },
      },
    ]);
    expect(await second("/me", personal)).toMatchObject({ cache: "BYPASS", headers: { "cache-control": "private" } });
  });

  test("CDN-Cache-Control outranks private, and Vary is ignored", async () => {
    await sandbox.setRules(CACHE_PHASE, [cacheRule("true", { cache: true })]);
    expect(
      (await second("/a", { headers: { "cache-control": "private", "cdn-cache-control": "max-age=60" } })).cache,
    ).toBe("HIT");
    expect((await second("/b", { headers: { vary: "cookie" } }, { cookie: "a=b" })).cache).toBe("HIT");
    expect((await second("/c", personal)).cache).toBe("BYPASS");
  });

  test("the last matching rule wins, and a disabled one does not count", async () => {
    const rules = [
      cacheRule('starts_with(http.request.uri.path, "/cart")', { cache: false }),
      cacheRule("true", { cache: true }),
    ];
    await sandbox.setRules(CACHE_PHASE, [...rules, cacheRule("true", { cache: false }, { enabled: false })]);
    expect((await second("/cart", {})).cache).toBe("HIT");
  });

  test("a bypass rule turns off a Worker's Cache API, and a route without a script turns off the Worker", async () => {
    await sandbox.upload(
      "w",
      `export default { async fetch(request) {
      await caches.default.put(request.url, new Response("kept", { headers: { "cache-control": "max-age=60" } }));
      return (await caches.default.match(request.url)) ?? new Response("lost");
    } }`,
    );
    await sandbox.api("POST", "/zones/z/workers/routes", { pattern: "www.example.com/*", script: "w" });
    await sandbox.api("POST", "/zones/z/workers/routes", { pattern: "www.example.com/out/*" });
    await sandbox.setRules(CACHE_PHASE, [cacheRule('http.request.uri.path eq "/off"', { cache: false })]);
    expect(
      [await sandbox.get("/on"), await sandbox.get("/off"), await sandbox.get("/out/a")].map(({ text }) => text),
    ).toEqual(["kept", "lost", "copy 1"]);
  });
});

describe("the API refuses what Cloudflare refuses", () => {
  test.each([
    ["a bad expression", cacheRule('http.host starts_with "a"', {}), 20127],
    ["a long expression", cacheRule(`http.host eq "${"a".repeat(4096)}"`, {}), 20127],
    ["a response field", cacheRule("http.response.code eq 200", {}), 20127],
    ["a regex", cacheRule('http.host matches "a"', {}), 20120],
    ["the cookie map", cacheRule('len(http.request.cookies["a"]) > 0', {}), 20120],
    ["an empty custom key", cacheRule("true", { cache_key: { custom_key: {} } }), 20120],
    ["a TTL without its mode", cacheRule("true", { edge_ttl: { mode: "respect_origin", default: 1 } }), 20107],
    ["a mode without its TTL", cacheRule("true", { browser_ttl: { mode: "override_origin" } }), 20108],
    [
      "overlapping statuses",
      cacheRule("true", {
        edge_ttl: {
          mode: "respect_origin",
          status_code_ttl: [
            { status_code: 404, value: 1 },
            { status_code_range: { from: 400 }, value: 1 },
          ],
        },
      }),
      20110,
    ],
    ["a strip setting", cacheRule("true", { strip_set_cookie: true }), 20250],
    ["an unknown parameter", cacheRule("true", { edgeTtl: {} }), 20018],
  ])("%s on Free", async (_name, rule, code) => {
    const refused = await sandbox.setRules(CACHE_PHASE, [rule]);
    expect([refused.status, codeOf(refused), sandbox.account.rulesets.size]).toEqual([400, code, 0]);
  });

  test("an eleventh rule, and a second entry point even beside an empty one", async () => {
    expect(codeOf(await sandbox.setRules(CACHE_PHASE, Array(11).fill(cacheRule("true", {}))))).toBe(50001);
    await sandbox.setRules(CACHE_PHASE, []);
    expect(
      codeOf(await sandbox.api("POST", "/zones/z/rulesets", { name: "default", kind: "zone", phase: CACHE_PHASE })),
    ).toBe(20217);
  });

  test("bad routes, scripts, namespaces and settings", async () => {
    const route = (body) => sandbox.api("POST", "/zones/z/workers/routes", body).then(codeOf);
    expect([
      await route({ pattern: "a.example/*.jpg" }),
      await route({ pattern: "a.example/*", script: "none" }),
    ]).toEqual([10022, 10019]);
    expect([await route({ pattern: "a.example/*" }), await route({ pattern: "a.example/*" })]).toEqual([
      undefined,
      10020,
    ]);
    expect(
      codeOf(
        await sandbox.upload("w", "export default {}", [{ type: "kv_namespace", name: "KV", namespace_id: "none" }]),
      ),
    ).toBe(10041);
    expect([codeOf(await sandbox.upload("w", "export default {")), sandbox.account.scripts.size]).toEqual([10021, 0]);
    const namespace = () => sandbox.api("POST", "/accounts/a/storage/kv/namespaces", { title: "t" }).then(codeOf);
    expect([await namespace(), await namespace()]).toEqual([undefined, 10014]);
    expect((await sandbox.api("PATCH", "/zones/z/cache/regional_tiered_cache", { value: "on" })).status).toBe(403);
    expect((await fetch(`${sandbox.apiUrl}/zones/z/rulesets`)).status).toBe(400);
  });
});

test("a rule keeps its id through an update only where its ref matches", async () => {
  const ids = async (...refs) =>
    (
      await sandbox.setRules(
        CACHE_PHASE,
        refs.map((ref) => cacheRule("true", {}, { ref })),
      )
    ).result.rules.map(({ id }) => id);
  const [a, b] = await ids("a", "b");
  const [c, again] = await ids("c", "a");
  expect([again, [a, b].includes(c)]).toEqual([a, false]);
});
