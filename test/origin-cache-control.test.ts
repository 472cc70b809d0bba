import { describe, expect, test } from "vitest";
import { RESPONSE_PHASE } from "../cloudflare/rulesets.js";
import { layOut } from "../compiler/compile.js";
import { applyResponseRules } from "../local/phases.js";
import { zoneTtls } from "../local/zone-cache/ttl.js";
import { decide } from "../policies/decision/decide.js";
import { normaliseUrl } from "../policies/decision/url.js";
import { eventually, sleep } from "./support/http.js";
import { HOST, policyOf, route, useSite } from "./support/site.js";

describe("maxEdgeTtl on rules", () => {
  function ttlUnder(maxEdgeTtl, kind = "respect-origin") {
    const { rulesets } = layOut(policyOf({ routes: [route("a", kind, { maxEdgeTtl })] }));
    const request = { method: "GET", url: normaliseUrl(`https://${HOST}/a/b`), headers: new Headers() };
    const settings = { cache: true, edge_ttl: { mode: "bypass_by_default" } };
    return (headers) => {
      const ruled = applyResponseRules(rulesets, request, { status: 200, headers: new Headers(headers) });
      return zoneTtls(request, settings, 200, ruled, "free")?.ttl;
    };
  }

  test.each([1, 9, 10, 60, 99, 100, 3600])("is the lesser of %i and what the origin says", (cap) => {
    const lifetime = ttlUnder(cap);
    const stated = [0, 1, 5, 9, 10, 11, 59, 60, 61, 99, 100, 101, 599, 600, 3599, 3600, 3601, 10_000, 31_536_000];
    for (const start of ["s-maxage=", "max-age=", "public, s-maxage=", "public, max-age="]) {
      for (const end of ["", ", stale-while-revalidate=31535995", ",a"]) {
        const found = stated.map((seconds) => lifetime({ "cache-control": start + seconds + end }));
        expect(found, start + end).toEqual(stated.map((seconds) => Math.min(seconds, cap)));
      }
    }
  });

  test.each([
    {},
    { expires: "Fri, 01 Jan 2100 00:00:00 GMT" },
    { "cache-control": "max-age=5, s-maxage=86400" },
    { "cache-control": "immutable, max-age=86400" },
    { "cache-control": "max-age=5", "cdn-cache-control": "max-age=86400" },
    { "cache-control": "max-age=5", "surrogate-control": "max-age=86400" },
  ])("stores nothing whose TTL a rule cannot read: %j", (headers) => {
    expect(ttlUnder(60)(headers)).toBeUndefined();
  });

  test.each([
    [{}, 60],
    [{ "cache-control": "public, max-age=0" }, 60],
    [{ "cache-control": "s-maxage=5, stale-while-revalidate=31535995" }, 5],
    [{ "cache-control": "s-maxage=31536000" }, 60],
    [{ "cache-control": "s-maxage=5", "cdn-cache-control": "max-age=86400" }, 60],
  ])("on a kind with a TTL, %j is kept for %i seconds", (headers, seconds) => {
    expect(ttlUnder(60, "public-html")(headers)).toBe(seconds);
  });

  test("what routes ask of the origin takes no rule of its own", () => {
    const count = (first, second) => {
      const windows = {
        staleWhileRevalidate: "1m",
        staleIfError: "1h",
        statusTtl: { "3xx": "no-store", "4xx": "no-store", "5xx": "no-store" },
      };
      const routes = [route("a", "micro", { ...windows, ...first }), route("b", "micro", { ...windows, ...second })];
      return layOut(policyOf({ routes })).rulesets[RESPONSE_PHASE].rules.length;
    };
    const capped = { cache: "respect-origin", maxEdgeTtl: 15, requirePublic: true };
    expect(count({ respectNoCache: true }, capped)).toBe(count({}, {}));
  });
});

describe.each(["rules", "worker"])("on %s", (runOn) => {
  const site = useSite({
    routes: [
      route("capped", "respect-origin", { runOn, maxEdgeTtl: 2 }),
      route("short", "public-html", { runOn, maxEdgeTtl: "1m", staleWhileRevalidate: "1m" }),
      route("heeds", "public-html", { runOn, respectNoCache: true }),
      route("asks", "public-html", { runOn, requirePublic: true }),
    ],
  });
  const saying = (prefix, control) => site.page(prefix, { headers: control ? { "cache-control": control } : {} });
  const hits = (path) => eventually(async () => expect((await site.get(path)).cache).toBe("HIT"));

  test("a cap ends a long TTL, and lengthens no s-maxage", async () => {
    const paths = [
      saying("/capped", "s-maxage=31536000"),
      saying("/short", "s-maxage=2"),
      saying("/short", "max-age=0"),
    ];
    for (const path of paths) await hits(path);
    await sleep(2100);
    const served = (await site.statuses(...paths)).map((status) => ["HIT", "UPDATING"].includes(status));
    expect(served).toEqual([false, false, true]);
  });

  test.each([
    ["/heeds", "no-cache, must-revalidate, max-age=0", "max-age=0"],
    ["/asks", undefined, "public, max-age=0"],
    ["/asks", "max-age=60", "s-maxage=1"],
  ])("%s neither stores nor relabels a response that says %s", async (prefix, refused, taken) => {
    const path = saying(prefix, refused);
    await site.get(path);
    await hits(saying(prefix, taken));
    const { cache, headers } = await site.get(path);
    expect([["MISS", "BYPASS"].includes(cache), headers["cache-control"]]).toEqual([true, refused]);
  });
});

test("keepQuery keeps a request out of the cache only where the cache key would drop the parameter", () => {
  const routes = [
    route("whole", "micro"),
    route("none", "micro", { key: { query: "none" } }),
    route("some", "micro", { key: { query: { include: ["format"] } } }),
  ];
  const policy = policyOf({ keepQuery: ["_rsc", "format"], routes });
  const cached = (path) =>
    decide(policy, { method: "GET", url: `https://${HOST}${path}`, headers: new Headers() }).cacheable;
  expect(["/whole/?_rsc=1", "/none/?other=1", "/some/?format=a"].filter((path) => !cached(path))).toEqual([]);
  expect(["/none/?_rsc=1", "/none/?a=b&format", "/some/?_rsc=1", "/some/?%5Frsc=1"].filter(cached)).toEqual([]);
});
