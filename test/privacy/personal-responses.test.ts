import { describe, expect, test } from "vitest";
import { route, useSite } from "../support/site.js";

const echo =
  (headers = {}) =>
  ({ url, headers: sent }) => ({ headers, body: `${url} cookie=${sent.cookie} tenant=${sent["x-tenant"]}` });
const [ALICE, BOB] = [{ cookie: "login=alice" }, { cookie: "login=bob" }];
const PNG = { "content-type": "image/png" };

describe.each([
  { name: "rules", settings: { runOn: "rules" } },
  { name: "the Worker", settings: { runOn: "worker" } },
  { name: "KV", settings: { store: "kv" } },
  { name: "R2", settings: { store: "r2" } },
  { name: "the fetch store", settings: { store: "fetch" } },
])("on $name", ({ settings }) => {
  const site = useSite({
    plan: "enterprise",
    worker: { memory: "off" },
    signedIn: { cookies: ["session"] },
    routes: [
      { name: "own", match: { paths: ["/pages/Special:*", "/pages/@me/*"] }, cache: "bypass" },
      { name: "tokens", match: { query: ["user[token]"] }, cache: "bypass" },
      route("shops", "public-html", { origin: { tenantHeader: "x-tenant" } }),
      ...[
        route("pages", "public-html", { key: { ignoreTracking: true } }),
        route("files", "static"),
        route("assets", "static-forever"),
        route("stripped", "public-html", { otherCookies: "strip" }),
        route("trusted", "public-html", { otherCookies: "trust", key: { ignoreTracking: true } }),
        route("list", "public-html", { key: { query: { include: ["page[number]", "$filter"] } } }),
      ].map((cached) => ({ ...cached, ...settings })),
    ],
  });
  const text = async (path, headers) => (await site.get(path, headers)).text;

  test("the response to an unlisted cookie is for that visitor only, whatever it says of itself", async () => {
    const path = site.page("/pages", echo({ "cache-control": "public, s-maxage=31536000" }));
    expect(await text(path, ALICE)).toContain("alice");
    expect(await text(path, BOB)).not.toContain("alice");
    expect(await text(path)).toContain("cookie=undefined");
    expect(await site.get(path, ALICE)).toMatchObject({
      cache: "HIT",
      text: expect.stringContaining("cookie=undefined"),
    });
  });

  test("a page for logged-in users stays closed", async () => {
    const path = site.page("/pages", ({ headers }) =>
      headers.cookie ? {} : { status: 307, headers: { location: "/" } },
    );
    const statuses = [await site.get(path, ALICE), await site.get(path), await site.get(path, ALICE)];
    expect(statuses.map(({ status }) => status)).toEqual([200, 307, 200]);
  });

  test.each([
    ["a signed-in visitor's image", { cookie: "session=alice" }, PNG],
    ["a document", ALICE, { "content-type": "application/pdf" }],
  ])("%s is neither shared nor called public on a static route", async (_name, visitor, headers) => {
    const path = site.page("/files", echo(headers));
    expect(await site.get(path, visitor)).toMatchObject({
      text: expect.stringContaining("alice"),
      headers: { "cache-control": "private, max-age=3600" },
    });
    expect(await text(path)).not.toContain("alice");
    expect(await site.get(path, visitor)).toMatchObject({
      cache: "HIT",
      headers: { "cache-control": "public, max-age=3600" },
    });
  });

  test.each([
    ["/files", ALICE],
    ["/assets", { cookie: "session=alice" }],
    ["/trusted", ALICE],
  ])("an image under %s loses no hit to %o", async (prefix, visitor) => {
    const path = site.page(prefix, echo(PNG));
    expect(await site.statuses([path, visitor], path)).toEqual(["MISS", "HIT"]);
    expect(site.origin.seen(path).length).toBe(1);
  });

  test("tracking ids reach the origin, and are shared only where the policy says trust", async () => {
    const [page, trusted] = [site.page("/pages", echo()), site.page("/trusted", echo())];
    for (const path of [page, trusted]) expect(await text(`${path}?mc_eid=alice`)).toContain("alice");
    expect([await text(page), await text(trusted)]).toEqual([
      expect.not.stringContaining("alice"),
      expect.stringContaining("alice"),
    ]);
    expect((await site.get(`${page}?utm_source=ad`)).cache).toBe("HIT");
  });

  test("stripped cookies do not split a page that varies on them, and stay where nothing is cached", async () => {
    const path = site.page("/stripped", echo({ vary: "Cookie" }));
    expect(await site.statuses([path, ALICE], [path, BOB], path)).toEqual(["MISS", "HIT", "HIT"]);
    expect(site.origin.seen(path).map(({ headers }) => headers.cookie)).toEqual([undefined]);
    expect(await text(path, { cookie: "a=1; session=b" })).toContain("cookie=a=1; session=b");
    expect((await site.get(path, ALICE, { method: "POST" })).text).toContain("alice");
  });

  test("a parameter in the cache key counts however it is percent-encoded", async () => {
    const path = site.page("/list", echo());
    for (const query of ["?page%5Bnumber%5D=7", "?page[number%5d=2", "?%24filter=x"])
      expect(await text(path + query)).toMatch(/=[72x] /);
    expect(await text(path)).toMatch(`${path} `);
  });

  test.each(["/pages/Special%3aWatchlist", "/pages/%40ME/x", "/pages/x?user%5btoken%5d=s", "/pages/x?a&user[token%5D"])(
    "%s is bypassed",
    async (path) => expect(await site.statuses(path, path)).toEqual(["DYNAMIC", "DYNAMIC"]),
  );

  test("a header that one route sets cannot be spoofed on any", async () => {
    const forged = { "x-tenant": "globex", x_tenant: "globex" };
    for (const prefix of ["/pages", "/pages/@me", "/nowhere", "/shops"]) {
      const path = site.page(prefix, echo());
      expect(await text(path, forged)).toContain(`tenant=${prefix === "/shops" ? "www" : undefined}`);
      expect(JSON.stringify(site.origin.seen(path))).not.toContain("globex");
    }
  });

  test.each(["text/event-stream", "Multipart/X-Mixed-Replace; boundary=a"])("%s is not stored", async (type) => {
    const path = site.page("/files", { headers: { "content-type": type, "cache-control": "no-cache" } });
    await site.get(path);
    expect(await site.get(path)).toMatchObject({ text: "copy 2", headers: { "cache-control": "no-cache" } });
  });
});

describe("on rules with a regex", () => {
  const site = useSite({ plan: "business", signedIn: { cookies: ["_gid"] }, routes: [route("a", "static")] });

  test.each([
    ["_ga=GA1.1.2; _ga_AB12=GS2.1.s1$o1; __cf_bm=x.y-z", "HIT"],
    ["_ga=1; login=alice", "MISS"],
    ["login=alice;_ga=1", "MISS"],
    ["_ga=1, login=alice", "MISS"],
    ["_ga_session=alice", "MISS"],
    ["_gid=named-by-the-policy", "MISS"],
  ])("after a visitor with %s, an anonymous visitor gets a %s", async (cookie, status) => {
    const path = site.page("/a");
    expect((await site.statuses([path, { cookie }], path))[1]).toBe(status);
  });
});
