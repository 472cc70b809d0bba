import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { latch } from "./support/http.js";
import { route, useSite } from "./support/site.js";

const NAVIGATION = { "sec-fetch-mode": "navigate", accept: "text/html" };
const HTML = { "content-type": "text/html; charset=utf-8" };
const SNIPPET = `<script>a("\`\${b}\`</p>")</script>`;

describe("on the Worker", () => {
  const site = useSite((origin) => ({
    hosts: ["www.example.com", "*.shops.example.com"],
    signedIn: { cookies: ["session"] },
    routes: [
      route("app", "public-html", { spaFallback: "/app/index.html" }),
      route("docs", "static", {
        origin: { url: origin.url, rewrite: { from: "/docs", to: "/v2/" }, headers: { "x-via": "edge" } },
      }),
      route("shop", "public-html", { origin: { tenantHeader: "x-tenant", countryHeader: "x-country" } }),
      route("news", "public-html", { inject: { head: SNIPPET, body: "<i>end</i>" } }),
      route("down", "public-html", { outagePage: "<h1>Back soon</h1>", edgeTtl: 0, staleIfError: "1h" }),
      route("account", "bypass", { outagePage: "<h1>Back soon</h1>" }),
    ],
  }));

  test("a navigation to a missing page gets the index, and nothing else does", async () => {
    site.origin.on("/app/index.html", { headers: HTML, body: "index" });
    const [page, script] = [site.page("/app", { status: 404 }), site.page("/app", { status: 404 }, ".js")];
    expect(await site.get(page, NAVIGATION)).toMatchObject({ status: 200, text: "index" });
    expect(await site.get(page, { accept: "text/html" })).toMatchObject({ text: "index", cache: "HIT" });
    const others = [
      [page, { "sec-fetch-mode": "cors", accept: "text/html" }],
      [page],
      [script, NAVIGATION],
      [page, NAVIGATION, { method: "POST" }],
    ];
    for (const request of others) expect((await site.get(...request)).status).toBe(404);
  });

  test("a proxied route has its path rewritten and its headers added", async () => {
    expect(await site.statuses("/docs/a?b=1", "/docs/a?b=1")).toEqual(["MISS", "HIT"]);
    expect(site.origin.seen("/v2/a")).toMatchObject([{ url: "/v2/a?b=1", headers: { "x-via": "edge" } }]);
    expect((await site.get("/docs/..%2Fadmin")).status).toBe(400);
  });

  test("tenant and country reach the origin, cannot be spoofed, and are in the cache key", async () => {
    const path = site.page("/shop", ({ headers }) => ({ body: `${headers["x-tenant"]} ${headers["x-country"]}` }));
    const texts = [];
    for (const [tenant, country, cookie = ""] of [
      ["a", "DE"],
      ["b", "DE"],
      ["a", "FR"],
      ["a", "DE"],
      ["b", "FR", "session=1"],
    ]) {
      const headers = {
        host: `${tenant}.shops.example.com`,
        "cf-ipcountry": country,
        "x-tenant": "z",
        "x-country": "z",
        cookie,
      };
      texts.push((await site.get(path, headers)).text);
    }
    expect(texts).toEqual(["a DE", "b DE", "a FR", "a DE", "b FR"]);
    expect(site.origin.seen(path).length).toBe(4);
  });

  test.each([false, true])("a snippet goes once into each page, hit or not (gzip: %s)", async (zipped) => {
    const page = "<html><head><title>é</title></head><body>a</body></html>";
    const headers = { ...HTML, etag: '"1"', ...(zipped && { "content-encoding": "gzip" }) };
    const path = site.page("/news", { headers, body: zipped ? gzipSync(page) : page });
    for (const [cache, sent] of [["MISS"], ["HIT"], ["DYNAMIC", { cookie: "session=1" }]]) {
      const response = await site.get(path, sent);
      expect(response).toMatchObject({
        cache,
        text: `<html><head><title>é</title>${SNIPPET}</head><body>a<i>end</i></body></html>`,
      });
      expect(response.headers.etag).toBeUndefined();
    }
    expect((await site.get(path, {}, { method: "HEAD" })).status).toBe(200);
    expect(site.origin.seen(path).map((seen) => seen.headers["accept-encoding"])).toEqual(["gzip", "gzip"]);
    expect((await site.get(site.page("/news", { body: "<head></head>" }))).text).toBe("<head></head>");
  });

  test("the snippet arrives while the origin is still sending", async () => {
    const { opened, release } = latch();
    const path = site.page("/news", async (_request, response) => {
      response.writeHead(200, HTML).write("<head></head><body>");
      await opened;
      response.end("</body>");
    });
    let text = "";
    for await (const chunk of await site.open(path)) {
      text += chunk;
      if (text.includes(SNIPPET)) release();
    }
    expect(text).toBe(`<head>${SNIPPET}</head><body><i>end</i></body>`);
  });

  test("the outage page is for navigations with no stale entry, those of logged-in users included", async () => {
    const path = site.page("/down", (_request, response, count) => (count > 1 ? void response.destroy() : {}));
    await site.get(path);
    expect(await site.get(path, NAVIGATION)).toMatchObject({ cache: "STALE", text: "copy 1" });
    const outage = { status: 503, text: "<h1>Back soon</h1>", headers: { "cache-control": "no-store" } };
    expect(await site.get(path, { ...NAVIGATION, cookie: "session=1" })).toMatchObject(outage);
    expect(await site.get(`${path}?new`, NAVIGATION)).toMatchObject(outage);
    expect(await site.get(site.page("/account", { status: 502 }), NAVIGATION)).toMatchObject(outage);
    expect((await site.get(`${path}?new`)).status).toBe(520);
  });
});

describe("on rules", () => {
  const site = useSite({
    hosts: ["www.example.com", "example.com"],
    canonicalHost: "www.example.com",
    stripTracking: true,
    securityHeaders: true,
    routes: [route("a", "public-html"), route("embed", "static", { responseHeaders: { "x-frame-options": null } })],
  });

  test("they need no Worker", () => expect(site.deployment.worker).toBeNull());

  test("other hosts redirect to the canonical one, with path and query", async () => {
    const { status, headers } = await site.get("/a/b?c=1&utm_source=x", { host: "example.com" });
    expect([status, headers.location]).toEqual([308, "https://www.example.com/a/b?c=1&utm_source=x"]);
    expect((await site.get("/.well-known/acme-challenge/a", { host: "example.com" })).status).toBe(200);
  });

  test("tracking parameters reach neither the cache key nor the origin", async () => {
    const path = site.page("/a", {});
    expect(await site.statuses(`${path}?utm_source=a&id=1`, `${path}?id=1&gclid=b`, `${path}?id=2`)).toEqual([
      "MISS",
      "HIT",
      "MISS",
    ]);
    expect(site.origin.seen(path)[0].url).toBe(`${path}?id=1`);
  });

  test("security headers are added, and yield to the origin's and a route's", async () => {
    const usual = { "x-content-type-options": "nosniff", "x-frame-options": "SAMEORIGIN" };
    expect((await site.get("/unrouted")).headers).toMatchObject(usual);
    const strict = { "x-frame-options": "DENY" };
    expect((await site.get(site.page("/a", { headers: strict }))).headers).toMatchObject({ ...usual, ...strict });
    expect((await site.get("/embed/a")).headers["x-frame-options"]).toBeUndefined();
  });
});
