/** Which responses are stored and what is said of them downstream, on rules and on the Worker. */
import { describe, expect, test } from "vitest";
import { check, explain } from "../policy.js";
import { cachewright } from "./support/cli.js";
import { folderWith } from "./support/files.js";
import { sleep } from "./support/http.js";
import { HOST, route, useSite } from "./support/site.js";

const HTML = { "content-type": "text/html" };
const TAGS = (count) => Array.from({ length: count }, (_item, index) => `n${index}`).join(" ");

describe.each(["rules", "worker"])("on %s", (runOn) => {
  const on = (name, cache, settings) => route(name, cache, { runOn, ...settings });
  const definition = {
    plan: "enterprise",
    signedIn: { cookies: ["session"] },
    routes: [
      on("assets", "static-forever", { statusTtl: { 404: "1m" } }),
      on("images", "static", { escapedSlashes: true }),
      on("pages", "public-html", { originTags: "surrogate-key" }),
      on("waiting", "public-html", { statusTtl: { 202: "1m" } }),
      on("capped", "public-html", { edgeTtl: "10m", maxEdgeTtl: "1m" }),
      on("prices", "respect-origin", { key: { cookies: ["currency"], headers: ["x-plan"] } }),
      on("parts", "public-html", { browserTtl: "1m", key: { headers: ["hx-request"] } }),
      { name: "admin", match: { paths: ["/admin/*", "/images/private/*"] }, cache: "bypass" },
    ],
  };
  const site = useSite(definition);

  test.each([
    ["/assets", {}, { status: 203 }, null],
    ["/assets", {}, { status: 204, body: "" }, null],
    ["/pages", {}, { status: 204, body: "" }, "status"],
    ["/assets", {}, { status: 202 }, "status"],
    ["/assets", {}, { status: 201, headers: { "cache-control": "max-age=60" } }, "status"],
    ["/waiting", {}, { status: 202 }, null],
    ["/assets", { cookie: "session=1" }, {}, null],
    ["/assets", { cookie: "session=1" }, { headers: HTML }, "logged-in"],
    ["/assets", { cookie: "session=1" }, { status: 404, headers: HTML }, "logged-in"],
    ["/assets", { cookie: "other=1" }, { status: 404, headers: HTML }, null],
    ["/pages", { "x-api-key": "1" }, {}, "header"],
    ["/pages", {}, { headers: { vary: "*" } }, "vary"],
    ["/pages", {}, { headers: { "surrogate-key": TAGS(128) } }, null],
    ["/pages", {}, { headers: { "surrogate-key": TAGS(130) } }, runOn === "rules" ? "tags" : null],
    ["/pages", {}, { headers: { "surrogate-key": TAGS(4000) } }, "tags"],
  ])("under %s, case %#, explain and the cache agree", async (prefix, headers, reply, reason) => {
    const path = site.page(prefix, reply);
    const first = await site.get(path, headers);
    const second = await sleep(100).then(() => site.get(path));
    const isShared = second.cache === "HIT" && site.origin.seen(path).length === 1;
    const { notStored } = explain({ hosts: [HOST], ...definition }, { url: path, headers, response: reply });
    expect([first.status, isShared, notStored?.reason ?? null]).toEqual([reply.status ?? 200, !reason, reason]);
  });

  test.each([
    ["/assets/..%2Fprofile", false],
    ["/assets/%2E%2E%5Cprofile", false],
    ["/assets/%252e%252e%252fprofile", false],
    ["/images/..;/profile", false],
    ["/images/300/https://media.example.com/a.jpg", true],
    ["/images//private/a.jpg", false],
    ["//images/a.jpg", false],
  ])("%s is cached: %s", async (path, isCached) => {
    expect((await site.statuses(path, path))[1] === "HIT").toBe(isCached);
  });

  test("a lower s-maxage shortens an edgeTtl beside maxEdgeTtl", async () => {
    const paths = ["s-maxage=0", "s-maxage=300", "max-age=0"].map((said) =>
      site.page("/capped", { headers: { "cache-control": said } }),
    );
    await site.statuses(...paths);
    expect((await site.statuses(...paths)).map((status) => status === "HIT")).toEqual([false, true, true]);
  });

  test("browsers keep no error of a static route, also one that the edge keeps", async () => {
    for (const status of [404, 503]) {
      const path = site.page("/assets", {
        status,
        headers: { "cache-control": "public, max-age=31536000, immutable" },
      });
      for (const response of [await site.get(path), await site.get(path)])
        expect(response.headers["cache-control"]).toBe("no-store");
    }
  });

  test.each([
    ["/prices", /private/, "x-plan, cookie"],
    ["/parts", /^private, max-age=60$/, "hx-request"],
  ])("under %s a response is private downstream, and names what chose it", async (prefix, label, vary) => {
    const path = site.page(prefix, {
      headers: { "cache-control": "public, max-age=600", "cdn-cache-control": "max-age=600" },
    });
    const responses = [await site.get(path), await site.get(path)];
    expect(responses.map(({ cache, headers }) => [cache, headers["cache-control"], headers.vary])).toEqual(
      ["MISS", "HIT"].map((cache) => [cache, expect.stringMatching(label), vary]),
    );
  });
});

describe("a page with a nonce", () => {
  const site = useSite({ routes: [route("a", "public-html", { runOn: "worker", edgeTtl: 1 })] });

  test("keeps it through the origin's 304, and through ours", async () => {
    const path = site.page("/a", (_request, _response, count) => ({
      status: count > 1 ? 304 : 200,
      headers: { etag: '"1"', "content-security-policy": `script-src 'nonce-n${count}'`, "x-count": count },
    }));
    await site.get(path);
    const { cache, headers } = await sleep(1100).then(() => site.get(path));
    expect([cache, headers["content-security-policy"], headers["x-count"]]).toEqual([
      "REVALIDATED",
      "script-src 'nonce-n1'",
      "2",
    ]);
    const unchanged = await site.get(path, { "if-none-match": '"1"' });
    expect([unchanged.status, unchanged.headers["content-security-policy"]]).toEqual([304, undefined]);
  });
});

const PAGES = { name: "pages", match: { paths: ["/*"] }, cache: "public-html" };
const SITE = { hosts: [HOST], signedIn: { cookies: ["session"] }, routes: [PAGES] };

test("explain says why a response is not stored", async () => {
  const cwd = folderWith({ "policies/site.yaml": SITE });
  const said = async (...args) => (await cachewright(["explain", "/a", ...args], { cwd })).stdout;
  expect(await said("--response-header", "Set-Cookie: a=1")).toMatch(/Not stored +the origin sets a cookie/);
  expect(await said("-H", "X-API-Key: 1")).toMatch(/Not stored +the request has the header x-api-key/);
  expect(await said("--status", "203")).toMatch(/Stored for +5m/);
});

test("keepQuery concerns only the route that wins", () => {
  const routes = [route("search", "micro"), { ...PAGES, key: { query: "none" } }, route("later", "micro")];
  const cacheable = (url) => explain({ ...SITE, keepQuery: ["q"], routes }, url).cacheable;
  expect(["/search/?q=a", "/a?q=a", "/later/?q=a", "/a?b=1"].map(cacheable)).toEqual([true, false, false, true]);
});

test("a route that picks fragments by its match alone runs on the Worker, whose entries are each route's own", () => {
  const parts = { name: "parts", match: { paths: ["/*"], headers: ["hx-request"] }, cache: "public-html" };
  const { runsOn, cacheable } = explain(
    { ...SITE, routes: [parts, PAGES] },
    { url: "/a", headers: { "hx-request": "true" } },
  );
  expect([runsOn, cacheable]).toEqual(["worker", true]);
});

test.each([
  ["nothing", {}, undefined],
  [
    "an unsafe option, even with its warning accepted",
    { routes: [{ ...PAGES, unsafe: { ignorePrivate: true } }], acceptWarnings: ["unsafe"] },
    /pages: a private response can be stored/,
  ],
  [
    "a safeguard without a rule",
    {
      maxRules: 3,
      routes: [
        route("a", "static-forever"),
        route("b", "static", { edgeTtl: "1y", browserTtl: 1 }),
        route("c", "static", { edgeTtl: "1y", browserTtl: 2 }),
      ],
    },
    /Transform Rules are at their quota or length limit/,
  ],
])("check says what is given up by %s", async (_name, settings, lost) => {
  const cwd = folderWith({ "policies/site.yaml": { ...SITE, ...settings } });
  const { stdout } = await cachewright(["check"], { cwd });
  expect([/(promises|guarantees) hold/.test(stdout), check({ ...SITE, ...settings }).givenUp]).toEqual([
    !lost,
    lost ? [expect.stringMatching(lost)] : [],
  ]);
});
