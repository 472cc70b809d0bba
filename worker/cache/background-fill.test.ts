import { describe, expect, onTestFinished, test } from "vitest";
import { eventually, fileReply, sleep } from "../../test/support/http.js";
import { route, startSite, useSite } from "../../test/support/site.js";

const ALICE = { cookie: "login=alice", referer: "https://www.example.com/?mc_eid=alice" };
const worker = (name, settings) => route(name, "public-html", { runOn: "worker", ...settings });

describe("the Worker's background fill", () => {
  const site = useSite((origin) => {
    origin.on("/may", ({ headers }) => ({
      headers: headers.cookie === "token=new" ? { "x-cachewright-refetch": "1" } : {},
    }));
    return {
      signedIn: { cookies: ["session"] },
      routes: [
        worker("a", { key: { ignoreTracking: true, cookies: ["theme"] }, statusTtl: { 404: "1m" } }),
        worker("swr", { edgeTtl: 1, staleWhileRevalidate: "1m" }),
        worker("short", { edgeTtl: 1 }),
        worker("trade", { match: { paths: ["/trade/*"], cookies: ["trade"] }, otherCookies: "strip" }),
        worker("blog", { wordpress: true, otherCookies: "strip" }),
        route("courses", "static", { auth: { cookie: "token", endpoint: { url: `${origin.url}/may` } } }),
      ],
    };
  });
  const asked = (path) =>
    site.origin
      .seen(path)
      .map(({ url, headers }) => [url.slice(path.length), headers.cookie, headers.referer].join(" ").trim());
  /** Long enough for a request in the background to show. */
  const settled = (path) => sleep(300).then(() => asked(path));

  test("follows the visitor's own, with the key's cookies and nothing else of theirs", async () => {
    const path = site.page("/a");
    const own = await site.get(`${path}?utm_source=mail`, { ...ALICE, cookie: "_ga=alice; theme=dark" });
    expect(own).toMatchObject({ cache: "MISS", text: "copy 1" });
    expect(await site.get(path, { cookie: "theme=dark; login=bob" })).toMatchObject({ cache: "HIT", text: "copy 2" });
    expect(asked(path)).toEqual([`?utm_source=mail _ga=alice; theme=dark ${ALICE.referer}`, "theme=dark"]);
  });

  test.each(["", "?page=2"])("is one for 50 visitors who come at once to a cold %j", async (query) => {
    const path = site.page("/a", { delay: 500 });
    const responses = await Promise.all(
      Array.from({ length: 50 }, (_item, index) => site.get(path + query, { cookie: `id=${index}` })),
    );
    expect(responses.map(({ text }) => text).sort()).toEqual(["copy 1", ...Array(49).fill("copy 2")]);
    expect(asked(path).length).toBe(2);
  });

  test("waits for the second miss where the cache key has a query", async () => {
    const path = site.page("/a");
    await site.get(`${path}?token=1`, ALICE);
    expect((await settled(path)).length).toBe(1);
    await site.get(`${path}?token=1`, ALICE);
    await eventually(() => expect(asked(path)[2]).toBe("?token=1"));
  });

  test.each([
    ["sets a cookie", { headers: { "set-cookie": "session=new" } }],
    ["is private", { headers: { "cache-control": "private" } }],
    ["is a redirect", { status: 302, headers: { location: "/" } }],
    ["varies on cookies", { headers: { vary: "Cookie" } }],
    ["varies on the Referer", { headers: { vary: "Referer" } }],
  ])("does not follow a response that %s", async (_name, reply) => {
    const path = site.page("/a", reply);
    await site.statuses([path, ALICE], [path, ALICE]);
    expect((await settled(path)).length).toBe(2);
  });

  test("is not stored with another status than the visitor's, and is not sent again at once", async () => {
    const path = site.page("/a", ({ headers }) => ({ status: headers.cookie ? 200 : 404 }));
    for (let visit = 0; visit < 3; visit++) expect((await site.get(path, ALICE)).status).toBe(200);
    expect((await settled(path)).filter((line) => line === "").length).toBe(1);
  });

  test("is what refreshes a stale entry", async () => {
    const path = site.page("/swr");
    await site.get(path);
    await sleep(1100);
    expect((await site.get(path, ALICE)).cache).toBe("UPDATING");
    await eventually(() => expect(asked(path)).toEqual(["", ""]));
  });

  test("renews an entry whose 304 was made for a visitor", async () => {
    const path = site.page("/short", ({ headers }) => ({
      status: headers["if-none-match"] ? 304 : 200,
      headers: { etag: '"a"', "x-for": headers.cookie ?? "nobody" },
    }));
    await site.get(path);
    await sleep(1100);
    expect(await site.get(path, ALICE)).toMatchObject({ text: "copy 1", headers: { "x-for": "login=alice" } });
    expect(await site.get(path)).toMatchObject({ text: "copy 1", headers: { "x-for": "nobody" } });
  });

  test("fetches the whole object after a visitor's range", async () => {
    const path = site.page("/a", fileReply(Buffer.from("0123456789")));
    expect((await site.get(path, { ...ALICE, range: "bytes=2-3" })).text).toBe("23");
    expect(await site.get(path)).toMatchObject({ cache: "HIT", text: "0123456789" });
    expect(asked(path)[1]).toBe("");
  });

  test("keeps the cookie that chose the route", async () => {
    const path = site.page("/trade");
    await site.get(path, { cookie: "login=alice; trade=1" });
    expect(asked(path)).toEqual(["trade=1"]);
  });

  test("fills the cache behind edge authentication, also when the endpoint asks for a refetch", async () => {
    const path = site.page("/courses");
    await site.get(path, { cookie: "token=1; session=alice" });
    expect((await site.get(path, { cookie: "token=2; session=bob" })).text).toBe("copy 2");
    await site.get(path, { cookie: "token=new; session=alice" });
    await eventually(async () => expect((await site.get(path, { cookie: "token=2" })).text).toBe("copy 4"));
    expect(asked(path)).toEqual(["session=alice", "", "session=alice", ""]);
  });

  test("is not served to a visitor whom WordPress's plugin marks", async () => {
    const headers = { "x-html-edge-cache": "cache,bypass-cookies=cart_" };
    const path = site.page("/blog", (request) => ({ headers, body: `${request.headers.cookie}` }));
    expect((await site.get(path, { cookie: "cart_id=7" })).text).toBe("cart_id=7");
  });
});

test("an entry that relied on trusted cookies is not served once the trust ends, and one filled without them is", async () => {
  const policy = (otherCookies) => ({ otherCookies, routes: [route("a", "public-html", { store: "kv" })] });
  const site = await startSite(policy("trust"));
  onTestFinished(site.close);
  const visits = [["/a/1", ALICE], "/a/2"];
  expect(await site.statuses(...visits, "/a/1", "/a/2")).toEqual(["MISS", "MISS", "HIT", "HIT"]);
  const namespace = await site.zone.runtime.namespace(site.deployment.kvNamespaces[0].title);
  await eventually(async () => expect((await namespace.list()).keys.length).toBe(2));
  await site.redeploy(policy("read-only"));
  expect(await site.statuses("/a/1", "/a/2")).toEqual(["MISS", "HIT"]);
});
