import { brotliCompressSync, gzipSync } from "node:zlib";
import { describe, expect, test, vi } from "vitest";
import { fileReply, sleep } from "./support/http.js";
import { route, useSite } from "./support/site.js";

const RUNTIMES = [
  { name: "rules", settings: { runOn: "rules" } },
  { name: "the Worker", settings: { runOn: "worker" } },
  { name: "the Worker with no memory", settings: { runOn: "worker" }, memory: "off" },
  { name: "the Worker with KV and no memory", settings: { store: "kv" }, memory: "off" },
  { name: "the Worker with R2 and no memory", settings: { store: "r2" }, memory: "off" },
  { name: "the Worker through the zone's cache", settings: { store: "fetch" } },
];

describe.each(RUNTIMES)("on $name", ({ settings, memory }) => {
  const site = useSite({
    plan: "enterprise",
    worker: { memory },
    signedIn: { cookies: ["session", "wp_in_*"], headers: ["x-api-key"] },
    routes: [
      ...[
        route("pages", "public-html", {
          statusTtl: { 404: "1m", 302: "1m" },
          responseHeaders: { "x-frame-options": "DENY", "x-powered-by": null },
        }),
        route("assets", "static-forever"),
        route("origin", "respect-origin"),
        route("short", "micro", { edgeTtl: 1 }),
        route("swr", "micro", { edgeTtl: 1, staleWhileRevalidate: "1m" }),
        route("sie", "micro", { edgeTtl: 1, staleIfError: "1m" }),
        route("tracked", "micro", { key: { ignoreTracking: true } }),
        route("keyed", "micro", {
          key: {
            query: { include: ["id"] },
            headers: ["x-tenant"],
            cookies: ["theme"],
            device: true,
            country: true,
            language: ["en", "de"],
          },
        }),
      ].map((cached) => ({ ...cached, ...settings })),
      { name: "private", match: { paths: ["/pages/account/*"], except: ["/pages/account/help"] }, cache: "bypass" },
    ],
  });
  const twice = (path, headers) => site.statuses([path, headers], [path, headers]);

  test("a page misses, then hits with the same body", async () => {
    const path = site.page("/pages", { headers: { "x-powered-by": "php" } });
    const [first, second] = [await site.get(path), await site.get(path)];
    expect([first.cache, second.cache, second.text]).toEqual(["MISS", "HIT", "copy 1"]);
    for (const { headers } of [first, second]) {
      expect(headers).toMatchObject({
        "cache-control": "public, max-age=0, must-revalidate",
        "x-frame-options": "DENY",
      });
      expect(headers["x-powered-by"]).toBeUndefined();
    }
  });

  test.each([
    { cookie: "session=a" },
    { cookie: "a=b; wp_in_9f=x" },
    { cookie: "a=b;session=a" },
    { cookie: "session =a" },
    { authorization: "Bearer t" },
    { "x-api-key": "k" },
  ])("a visitor with %o neither fills nor reads the cache", async (headers) => {
    const path = site.page("/pages", { headers: { "cache-control": "public, max-age=600" } });
    const responses = [
      await site.get(path, headers),
      await site.get(path),
      await site.get(path, headers),
      await site.get(path),
    ];
    expect(responses.map(({ cache, text }) => `${cache} ${text}`)).toEqual([
      "DYNAMIC copy 1",
      "MISS copy 2",
      "DYNAMIC copy 3",
      "HIT copy 2",
    ]);
    expect(responses[0].headers["cache-control"]).toBe("public, max-age=600");
  });

  test("a cookie whose name only ends like the session's does not bypass", async () => {
    const path = site.page("/pages");
    expect(await site.statuses(path, [path, { cookie: "mysession=a; session_hint=1" }])).toEqual(["MISS", "HIT"]);
  });

  test("assets are shared with a login cookie, and never filled with Authorization", async () => {
    const path = site.page("/assets", {}, ".js");
    expect(await site.statuses([path, { authorization: "Basic eA==" }], [path, { cookie: "session=a" }], path)).toEqual(
      ["DYNAMIC", "MISS", "HIT"],
    );
    expect((await site.get(path)).headers["cache-control"]).toBe("public, max-age=31536000, immutable");
  });

  test.each([
    "/pages/account/a",
    "/pages/ACCOUNT/a",
    "/pages/%61ccount/a",
    "/pages/x/../account/a",
    "/pages//account/a",
    "/pages/account;x/a",
    "/pages/account%2fa",
    "/pages/account\\a",
    "/pages/account/HELP",
    "/nowhere/a.css",
  ])("%s is not cached", async (path) => {
    expect(await twice(path)).toEqual(["DYNAMIC", "DYNAMIC"]);
  });

  test("what a bypass excepts is cached", async () => {
    expect(await twice("/pages/account/help")).toEqual(["MISS", "HIT"]);
  });

  test.each([
    { "cache-control": "private" },
    { "cache-control": "max-age=60, No-Store" },
    { "set-cookie": "session=new; HttpOnly" },
    { "cache-control": "private", "cdn-cache-control": "max-age=600" },
    { "cache-control": "max-age=600", "cdn-cache-control": "no-store" },
    { "cache-control": "no-store", "cloudflare-cdn-cache-control": "max-age=600" },
    { "cache-control": "private", "surrogate-control": "max-age=600" },
    { "cache-control": 'max-age=60, private="set-cookie"', "set-cookie": "a=b" },
  ])("a response with %o is not stored, and arrives intact", async (headers) => {
    for (const prefix of ["/pages", "/assets", "/origin"]) {
      const path = site.page(prefix, { headers });
      await site.get(path);
      const again = await site.get(path);
      expect([again.cache, again.text]).toEqual(["BYPASS", "copy 2"]);
      expect([again.headers["cache-control"], again.headers["set-cookie"]?.[0]]).toEqual([
        headers["cache-control"],
        headers["set-cookie"],
      ]);
    }
  });

  test.each([
    { "cache-control": "no-cache" },
    { "cache-control": "max-age=0, s-maxage=0" },
    { expires: "0" },
    { "cdn-cache-control": "max-age=0" },
  ])("a TTL replaces the freshness of %o", async (headers) => {
    expect(await twice(site.page("/pages", { headers }))).toEqual(["MISS", "HIT"]);
  });

  test("errors and redirects are stored only as statusTtl says, and never get the browser TTL", async () => {
    const outcome = async (prefix, status) => {
      const path = site.page(prefix, { status, headers: { "cache-control": "max-age=5", location: "/elsewhere" } });
      await site.get(path);
      const { cache, headers } = await site.get(path);
      return `${cache} ${headers["cache-control"]}`;
    };
    expect(await outcome("/assets", 301)).toBe("BYPASS max-age=5");
    for (const status of [404, 500])
      expect(await outcome("/assets", status)).toMatch(/^BYPASS (max-age=5, )?no-store$/);
    expect(await outcome("/pages", 500)).toBe("BYPASS max-age=5");
    for (const status of [302, 404]) expect(await outcome("/pages", status)).toBe("HIT max-age=5");
    expect(await outcome("/origin", 404)).toBe("HIT max-age=5");
    expect(site.origin.seen("/elsewhere")).toEqual([]);
  });

  test("an HTML page in place of a script is stored nowhere", async () => {
    const path = site.page("/assets", { headers: { "content-type": "text/html" } }, ".js");
    expect(await twice(path)).toEqual(["BYPASS", "BYPASS"]);
    expect((await site.get(path)).headers["cache-control"]).toBe("no-store");
  });

  test("respect-origin keeps what the origin says, and nothing else", async () => {
    const path = site.page("/origin", { headers: { "cache-control": "max-age=60" } });
    expect(await twice(path)).toEqual(["MISS", "HIT"]);
    expect((await site.get(path)).headers["cache-control"]).toBe("max-age=60");
    expect(await twice(site.page("/origin", {}, ".css"))).toEqual(["BYPASS", "BYPASS"]);
  });

  test("a response that varies gets a variant of its own", async () => {
    const path = site.page("/pages", ({ headers }) => ({
      headers: { vary: "X-Theme" },
      body: `${headers["x-theme"]}`,
    }));
    const responses = [];
    for (const theme of ["dark", "light", "dark", "light"]) {
      responses.push(await site.get(path, { "x-theme": theme }));
      // Through the zone's cache a background fill stores it, since Vary is known only once the zone has the response.
      if (responses.at(-1).cache === "BYPASS")
        await expect
          .poll(() => site.origin.seen(path).length)
          .toBe(2 * responses.length)
          .then(() => sleep(300));
    }
    expect(responses.map(({ cache, text }) => `${cache.replace("BYPASS", "MISS")} ${text}`)).toEqual([
      "MISS dark",
      "MISS light",
      "HIT dark",
      "HIT light",
    ]);
    expect((await site.get(path)).text).toBe("undefined");
    expect(await twice(site.page("/pages", { headers: { vary: "*" } }))).toEqual(["BYPASS", "BYPASS"]);
  });

  test("one site's CORS response is not served to another", async () => {
    const path = site.page("/assets", ({ headers }) => ({
      headers: { "access-control-allow-origin": headers.origin },
    }));
    await site.get(path, { origin: "https://a.example" });
    expect((await site.get(path, { origin: "https://b.example" })).headers["access-control-allow-origin"]).toBe(
      "https://b.example",
    );
  });

  test.each(["x-forwarded-host", "x-original-url", "forwarded", "x-http-method-override"])(
    "%s cannot poison the copy that others get",
    async (name) => {
      const path = site.page("/pages", ({ headers }) => ({ body: `links to ${headers[name] ?? "home"}` }));
      await site.get(path, { [name]: "evil.example" });
      expect((await site.get(path)).text).toBe("links to home");
    },
  );

  test("parameters count, their order and tracking do not, and the origin still sees them", async () => {
    const path = site.page("/tracked");
    const queries = ["?b=2&a=1", "?a=1&b=2&gclid=9", "?a=1&b=3", "?a=1&a=2", "?a=2&a=1"];
    expect(await site.statuses(...queries.map((query) => path + query))).toEqual([
      "MISS",
      "HIT",
      "MISS",
      "MISS",
      "MISS",
    ]);
    await site.get(`${path}?utm_source=x&c=1`);
    expect(site.origin.seen(path).at(-1).url).toBe(`${path}?utm_source=x&c=1`);
  });

  test("each part of a custom cache key gives an entry of its own, and nothing else does", async () => {
    const path = site.page("/keyed");
    const variants = [
      {},
      { "x-tenant": "a" },
      { cookie: "theme=dark" },
      { "user-agent": "iPhone Mobile" },
      { "cf-ipcountry": "DE" },
      { "accept-language": "de" },
    ];
    const all = variants.map((headers) => [`${path}?id=1`, headers]);
    expect(await site.statuses(...all, `${path}?id=2`)).toEqual(Array(7).fill("MISS"));
    expect(await site.statuses(...all, [`${path}?other=1&id=1`, { cookie: "other=1", "x-other": "1" }])).toEqual(
      Array(7).fill("HIT"),
    );
    expect(site.origin.seen(path)[3].headers["cf-device-type"]).toBe("mobile");
    expect((await site.get(path)).headers["cache-control"]).toMatch(/^private/);
  });

  test("only GET and HEAD are cached", async () => {
    const path = site.page("/pages", async (request) => ({ body: `${request.method} ${await request.toArray()}` }));
    expect(await site.get(path, {}, { method: "POST", body: "form" })).toMatchObject({
      cache: "DYNAMIC",
      text: "POST form",
    });
    await sleep(5);
    expect(await site.get(path, {}, { method: "HEAD" })).toMatchObject({
      cache: "MISS",
      text: "",
      headers: { "content-length": "4" },
    });
    expect(await site.get(path)).toMatchObject({ cache: "HIT", text: "GET " });
  });

  test("a browser's cached response is confirmed with 304", async () => {
    const path = site.page("/pages", { headers: { etag: '"a"' } });
    await site.get(path);
    expect(await site.get(path, { "if-none-match": 'W/"z", "a"' })).toMatchObject({ status: 304, cache: "HIT" });
    expect(await site.get(path, { "if-none-match": '"z"' })).toMatchObject({ status: 200, text: "copy 1" });
  });

  test("a stored file serves ranges", async () => {
    const path = site.page("/assets", fileReply(Buffer.from("0123456789")));
    await site.get(path);
    expect(await site.get(path, { range: "bytes=2-4" })).toMatchObject({
      status: 206,
      cache: "HIT",
      text: "234",
      headers: { "content-range": "bytes 2-4/10" },
    });
    expect((await site.get(path, { range: "bytes=10-" })).status).toBe(416);
  });

  test.each([
    ["gzip", gzipSync],
    ["br", brotliCompressSync],
  ])("a %s body arrives intact, and decoded where it is not accepted", async (encoding, compress) => {
    const text = "héllo ".repeat(5000);
    const path = site.page("/pages", {
      headers: { "content-encoding": encoding, vary: "Accept-Encoding" },
      body: compress(text),
    });
    for (const expected of ["MISS", "HIT"]) {
      const { cache, bytes, headers } = await site.get(path, { "accept-encoding": "gzip, br" });
      expect([cache, headers["content-encoding"], bytes.equals(compress(text))]).toEqual([expected, encoding, true]);
    }
    expect(await site.get(path)).toMatchObject({ cache: "HIT", text });
    expect(await site.get(path, { cookie: "session=a" })).toMatchObject({ cache: "DYNAMIC", text });
  });

  test("expired entries are refetched, revalidated, refreshed in the background, or kept through an outage", async () => {
    const plain = site.page("/short");
    const validated = site.page("/short", ({ headers }, _response, count) => ({
      status: headers["if-none-match"] ? 304 : 200,
      headers: { etag: '"a"', "x-count": count },
    }));
    const refreshed = site.page("/swr");
    const failing = (_request, _response, count) => ({ status: count > 1 ? 503 : 200 });
    const [covered, uncovered] = [site.page("/sie", failing), site.page("/short", failing)];
    await site.statuses(plain, validated, refreshed, covered, uncovered);
    await sleep(1100);

    expect((await site.get(plain)).text).toBe("copy 2");
    expect(await site.get(validated)).toMatchObject({
      cache: "REVALIDATED",
      status: 200,
      text: "copy 1",
      headers: { "x-count": "2" },
    });
    expect(await site.get(refreshed)).toMatchObject({ cache: "UPDATING", text: "copy 1" });
    await vi.waitFor(async () => expect((await site.get(refreshed)).text).not.toBe("copy 1"), 10_000);
    expect(await site.get(covered)).toMatchObject({ cache: "STALE", status: 200, text: "copy 1" });
    expect((await site.get(uncovered)).status).toBe(503);
  });
});
