import { once } from "node:events";
import { request } from "node:http";
import { describe, expect, test } from "vitest";
import { latch, sleep } from "../../test/support/http.js";
import { route, startSite, useSite } from "../../test/support/site.js";

const httpDate = (seconds) => new Date(Date.now() + seconds * 1000).toUTCString();

describe.each(["16MB", "off"])("with memory %s", (memory) => {
  const site = useSite({
    worker: { memory },
    signedIn: { cookies: ["session"] },
    routes: [
      route("o", "respect-origin", { runOn: "worker" }),
      route("pages", "public-html", {
        statusTtl: { 301: "1h" },
        key: { ignoreTracking: true, language: ["en", "de"] },
      }),
      route("lower", "public-html", { statusTtl: { 301: "1h" }, key: { lowercasePath: true } }),
      route("none", "static", { store: "none" }),
      route("cookies", "static", { unsafe: { stripSetCookie: true } }),
      route("private", "static", { unsafe: { ignorePrivate: true } }),
    ],
  });
  const fresh = { "cache-control": "max-age=600" };
  const second = async (reply) => {
    const path = site.page("/o", reply);
    await site.get(path);
    return site.get(path);
  };

  test.each([
    [{ "cache-control": "MAX-AGE=0600" }, true],
    [{ "cache-control": "max-age=99999999999" }, true],
    [{ "cache-control": "max-age=600, s-maxage=0" }, false],
    [{ "cache-control": "max-age=0, s-maxage=600" }, true],
    [{ "cache-control": "max-age=-600" }, false],
    [{ "cache-control": "max-age='600'" }, false],
    [{ "cache-control": 'x="max-age=600", max-age=0' }, false],
    [{ "cache-control": "max-age=600, no-cache" }, false],
    [{ "cache-control": "max-age=600, must-revalidate" }, true],
    [{ "cache-control": "max-age=600", age: "700" }, false],
    [{ "cache-control": "max-age=600", age: "700, 0" }, false],
    [{ "cache-control": "max-age=600", age: "7e9" }, true],
    [{ "cache-control": "max-age=600", date: httpDate(-700) }, false],
    [{ "cache-control": "max-age=600", expires: "0" }, true],
    [{ expires: httpDate(600) }, true],
    [{ expires: httpDate(600), date: httpDate(900) }, false],
    [{ expires: "Thursday, 18-Aug-50 02:01:18 GMT" }, true],
    [{ expires: "Thu, 18 Aug 2050 02:01:18 UTC" }, false],
    [{ "last-modified": httpDate(-1e6) }, false],
    [{ "cdn-cache-control": "max-age=600", "cache-control": "no-cache" }, true],
    [{ "cdn-cache-control": "max-age=0", "cache-control": "max-age=600" }, false],
    [{ "cdn-cache-control": "public", expires: httpDate(600) }, false],
    [{ "cdn-cache-control": "max-age=0, &&", "cache-control": "max-age=600" }, true],
    [{ "cloudflare-cdn-cache-control": "max-age=600", "cdn-cache-control": "max-age=0" }, true],
  ])("a response with %o is fresh: %s", async (headers, expected) => {
    expect((await second({ headers })).text).toBe(expected ? "copy 1" : "copy 2");
  });

  test.each([203, 204, 301, 308, 404, 500, 599])(
    "status %i is reused when the origin gives it a TTL",
    async (status) => {
      expect(await second({ status, headers: fresh })).toMatchObject({ status, cache: "HIT" });
    },
  );

  test("Age goes on from the origin's, Date stays, and Cache-Status is added to the origin's", async () => {
    const date = httpDate(-5);
    const { headers } = await second({ headers: { ...fresh, age: "100", date, "cache-status": "Varnish; hit" } });
    expect(Number(headers.age)).toBeGreaterThanOrEqual(100);
    expect(headers.date).toBe(date);
    expect(headers["cache-status"]).toMatch(/^Varnish; hit, Cachewright; hit; ttl=\d{3}; detail=(memory|cache-api)$/);
  });

  test("Cache-Status says why a request went to the origin", async () => {
    const path = site.page("/o", { headers: fresh });
    expect((await site.get(path)).headers["cache-status"]).toBe("Cachewright; fwd=uri-miss; fwd-status=200; stored");
    expect((await site.get(path, { cookie: "session=1" })).headers["cache-status"]).toBe("Cachewright; fwd=bypass");
    expect((await site.get(path, {}, { method: "OPTIONS" })).headers["cache-status"]).toBe("Cachewright; fwd=method");
  });

  test("hop-by-hop and internal headers are not passed on, and cannot be spoofed", async () => {
    const forged = { "x-cachewright-entry": '{"version":1,"status":200,"headers":[]}' };
    const internal = {
      "cache-tag": "t",
      "cloudflare-cdn-cache-control": "max-age=60",
      "proxy-authenticate": "Basic",
      connection: "x-hop",
      "x-hop": "1",
    };
    const path = site.page("/o", { headers: { ...internal, ...forged, "x-kept": "é" } });
    for (const expected of ["MISS", "HIT"]) {
      const { cache, headers } = await site.get(path, forged);
      expect([cache, Buffer.from(headers["x-kept"], "latin1").toString()]).toEqual([expected, "é"]);
      expect(
        Object.keys(headers).filter((name) => /cachewright|cache-tag|cloudflare-cdn|proxy-|x-hop/.test(name)),
      ).toEqual([]);
    }
    expect(site.origin.seen(path)[0].headers["x-cachewright-entry"]).toBeUndefined();
  });

  test.each([
    ["etag", '"a"', "if-none-match"],
    ["last-modified", httpDate(-999), "if-modified-since"],
  ])("a 304 to %s updates the stored headers and the TTL", async (validator, value, condition) => {
    const path = site.page("/o", ({ headers }) =>
      headers[condition] === value
        ? { status: 304, headers: { ...fresh, "x-changed": "new", "content-length": "1" } }
        : { headers: { [validator]: value, "cache-control": "no-cache", "x-changed": "old", "x-kept": "yes" } },
    );
    await site.get(path);
    await expect.poll(async () => (await site.get(path)).cache).toBe("HIT");
    expect(await site.get(path)).toMatchObject({
      headers: { "x-changed": "new", "x-kept": "yes", "content-length": "6" },
    });
    expect(site.origin.seen(path).at(-1).headers[condition]).toBe(value);
  });

  test("no-cache is revalidated on every request, from the first repeat on", async () => {
    const path = site.page("/o", ({ headers }) => ({
      status: headers["if-none-match"] ? 304 : 200,
      headers: { etag: '"a"', "cache-control": "no-cache" },
    }));
    expect(await site.statuses(path, path, path)).toEqual(["MISS", "REVALIDATED", "REVALIDATED"]);
  });

  test("a 304 that sets a cookie reaches only its own visitor", async () => {
    const path = site.page("/o", ({ headers }, _response, count) =>
      count === 2 && headers["if-none-match"]
        ? { status: 304, headers: { ...fresh, "set-cookie": "session=mine" } }
        : { headers: { etag: '"a"', "cache-control": "max-age=0" } },
    );
    await site.get(path);
    expect(await site.get(path)).toMatchObject({
      status: 200,
      text: "copy 1",
      headers: { "set-cookie": ["session=mine"] },
    });
    const next = await site.get(path);
    expect([next.text, next.headers["set-cookie"]]).toEqual(["copy 3", undefined]);
  });

  test("conditional requests are handled by the cache, also on a miss", async () => {
    const modified = httpDate(-100);
    const path = site.page("/o", { headers: { ...fresh, etag: 'W/"a"', "last-modified": modified } });
    const status = async (headers) => (await site.get(path, headers)).status;
    expect(await status({ "if-none-match": '"a"' })).toBe(304);
    expect(await site.get(path)).toMatchObject({ cache: "HIT", text: "copy 1" });
    expect(await status({ "if-modified-since": modified })).toBe(304);
    expect(await status({ "if-modified-since": httpDate(-500) })).toBe(200);
    expect(await status({ "if-modified-since": modified, "if-none-match": '"b"' })).toBe(200);
  });

  test("Vary tells a missing header from an empty one, and ignores spacing", async () => {
    const path = site.page("/o", { headers: { ...fresh, vary: "A, b" } });
    const asked = [{ a: "1,2" }, { a: "1, 2", c: "3" }, { b: "1,2" }, { a: "1,2", b: "" }, { a: "2,1" }, { b: "1,2" }];
    expect(await site.statuses(...asked.map((headers) => [path, headers]))).toEqual([
      "MISS",
      "HIT",
      "MISS",
      "MISS",
      "MISS",
      "HIT",
    ]);
  });

  test.each(["POST", "PUT", "DELETE", "PATCH"])(
    "a successful %s drops every variant of its URL and of its Location",
    async (method) => {
      const other = site.page("/pages");
      const neighbour = site.page("/pages");
      const path = site.page("/pages", (request) =>
        request.method === "GET" ? {} : { status: Number(request.headers["x-status"]), headers: { location: other } },
      );
      const all = [path, [path, { "accept-language": "de" }], other, neighbour];
      await site.statuses(...all);
      await site.get(path, { "x-status": "403" }, { method });
      expect(await site.statuses(...all)).toEqual(["HIT", "HIT", "HIT", "HIT"]);
      await site.get(path, { "x-status": "303", cookie: "session=1" }, { method });
      expect(await site.statuses(...all)).toEqual(["MISS", "MISS", "MISS", "HIT"]);
    },
  );

  test("a response that was on its way during an unsafe request is not stored", async () => {
    const { opened, release } = latch();
    const path = site.page("/pages", (_request, _response, count) => (count === 1 ? opened.then(() => ({})) : {}));
    const slow = site.get(path);
    await expect.poll(() => site.origin.seen(path).length).toBe(1);
    await site.get(path, {}, { method: "POST" });
    release();
    await slow;
    expect((await site.get(path)).text).toBe("copy 3");
  });

  test("the origin sees only the language that the cache key holds", async () => {
    const path = site.page("/pages", ({ headers }) => ({
      headers: { vary: "Accept-Language" },
      body: headers["accept-language"],
    }));
    const responses = [];
    for (const language of ["fr, de-CH;q=0.8, en;q=0.5", "de", "fr", "en-GB"])
      responses.push(await site.get(path, { "accept-language": language }));
    expect(responses.map(({ cache, text }) => `${cache} ${text}`)).toEqual(["MISS de", "HIT de", "MISS en", "HIT en"]);
  });

  test("a redirect is kept only for its own URL", async () => {
    const path = site.page("/pages", ({ url }) => ({ status: 301, headers: { location: `/new${url}` } }));
    const location = async (url) => (await site.get(url)).headers.location;
    for (const query of ["?utm_source=a", "", "?utm_source=b"])
      expect(await location(path + query)).toBe(`/new${path}${query}`);
    expect((await site.get(path)).cache).toBe("HIT");

    site.origin.on("/lower/name", { status: 301, headers: { location: "/lower/Name" } });
    await site.get("/lower/name");
    expect((await site.get("/lower/Name")).status).toBe(200);
  });

  test("store: none keeps nothing, and still sets the browser's TTL", async () => {
    const path = site.page("/none");
    await site.get(path);
    expect(await site.get(path)).toMatchObject({
      text: "copy 2",
      headers: { "cache-control": "public, max-age=3600" },
    });
  });

  test("each unsafe option lifts its own guard and no other", async () => {
    const outcome = async (prefix, headers) => {
      const path = site.page(prefix, { headers });
      await site.get(path);
      const again = await site.get(path);
      return `${again.cache} ${again.headers["set-cookie"] ?? "no cookie"}`;
    };
    expect(await outcome("/cookies", { "set-cookie": "a=b" })).toBe("HIT no cookie");
    expect(await outcome("/cookies", { "cache-control": "private" })).toBe("BYPASS no cookie");
    expect(await outcome("/private", { "cache-control": "private" })).toBe("HIT no cookie");
    expect(await outcome("/private", { "set-cookie": "a=b" })).toBe("BYPASS a=b");
  });

  test.each(["text/event-stream", "text/html"])("a %s body reaches the visitor before it ends", async (type) => {
    const { opened, release } = latch();
    const path = site.page("/pages", async (_request, response) => {
      response.writeHead(200, { "content-type": type }).write("first");
      await opened;
      response.end("last");
    });
    const response = await site.open(path);
    expect(String((await once(response, "data"))[0])).toBe("first");
    release();
    await once(response.resume(), "end");
    expect((await site.get(path)).cache).toBe(type === "text/html" ? "HIT" : "BYPASS");
  });

  test("an upload reaches the origin before it ends", async () => {
    const { opened, release } = latch();
    const path = site.page("/pages", async (incoming) => {
      let size = 0;
      for await (const chunk of incoming) {
        size += chunk.length;
        release();
      }
      return { body: String(size) };
    });
    const upload = request(site.zone.url + path, { method: "PUT" });
    upload.write(Buffer.alloc(1000));
    await opened;
    const [response] = await once(upload.end(Buffer.alloc(3_000_000)), "response");
    expect(String(await response.toArray())).toBe("3001000");
  });

  test("a WebSocket passes through, also at a URL that is cached", async () => {
    const { WebSocketServer, WebSocket } = await import("ws");
    const path = site.page("/pages");
    await site.get(path);
    const server = new WebSocketServer({ server: site.origin.server }).on("connection", (socket) =>
      socket.on("message", (data) => socket.send(`echo ${data}`)),
    );
    const socket = new WebSocket(site.zone.url.replace("http", "ws") + path);
    await once(socket, "open");
    socket.send("hello");
    expect(String((await once(socket, "message"))[0])).toBe("echo hello");
    socket.close();
    server.close();
  });

  test("a stale entry is served only where the origin allows it", async () => {
    const failing = (cacheControl, failure) =>
      site.page("/o", (_request, response, count) =>
        count === 1 ? { headers: { "cache-control": cacheControl } } : failure(response),
      );
    const hangUp = (response) => void response.destroy();
    const error = () => ({ status: 500 });
    const paths = [
      failing("max-age=1, stale-if-error=60", error),
      failing("max-age=1", error),
      failing("max-age=1", hangUp),
      failing("max-age=1, must-revalidate", hangUp),
      failing("s-maxage=1, stale-if-error=60", hangUp),
      failing("max-age=1, stale-while-revalidate=60", error),
    ];
    await site.statuses(...paths);
    await sleep(2100);
    expect(await site.statuses(...paths)).toEqual(["STALE", "BYPASS", "STALE", "BYPASS", "BYPASS", "UPDATING"]);
  });
});

test("a refused connection gives way to the stale entry", async () => {
  const site = await startSite({ routes: [route("a", "micro", { runOn: "worker", edgeTtl: 1, staleIfError: "1m" })] });
  await site.get("/a/1");
  await site.origin.close();
  await sleep(1100);
  expect([await site.get("/a/1"), await site.get("/a/2")]).toMatchObject([
    { cache: "STALE", text: "copy 1" },
    { status: 521 },
  ]);
  expect(site.notices).toContain(`The origin ${site.origin.url} refused the connection. Is it running?`);
  await site.close();
});
