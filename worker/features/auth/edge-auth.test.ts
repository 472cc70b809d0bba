import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { describe, expect, test } from "vitest";
import { compile } from "../../../compiler/compile.js";
import { stateOf } from "../../../local/zone-state.js";
import { loadPolicy } from "../../../policies/loading/load.js";
import { eventually, fileReply, latch } from "../../../test/support/http.js";
import { policyOf, route, useSite } from "../../../test/support/site.js";

const SECRET = "gated bytes";
const CLAIMS = { iss: "https://id.example.com", aud: "site" };

async function signer(kid, alg = "ES256") {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  const sign = (claims = {}) =>
    new SignJWT({ ...CLAIMS, exp: Math.floor(Date.now() / 1000) + 600, ...claims })
      .setProtectedHeader({ alg, kid })
      .sign(privateKey);
  return { jwk: { ...(await exportJWK(publicKey)), kid }, sign };
}
const [first, second, unknownKey, otherAlgorithm] = await Promise.all([
  signer("1"),
  signer("2"),
  signer("1"),
  signer("3", "ES384"),
]);
const bearer = (token) => ({ authorization: `Bearer ${token}` });
const user = bearer(await first.sign());

describe("edge authentication with a JWT", () => {
  let published = [first.jwk, otherAlgorithm.jwk];
  const site = useSite((origin) => {
    origin.on("/jwks", () => ({ body: JSON.stringify({ keys: published }) }));
    origin.on("/broken-jwks", { status: 500 });
    const jwt = { jwks: `${origin.url}/jwks`, issuer: CLAIMS.iss, audience: CLAIMS.aud, algorithms: ["ES256"] };
    return {
      signedIn: { cookies: ["session", "editor"] },
      routes: [
        { name: "files", match: { extensions: ["pdf"] }, cache: "static" },
        route("members", "public-html", { auth: { jwt }, staleIfError: "1h" }),
        route("brief", "public-html", { auth: { jwt }, edgeTtl: 0, staleWhileRevalidate: "1h", staleIfError: "1h" }),
        route("club", "public-html", { auth: { jwt, cookie: "session" } }),
        route("keyless", "public-html", { auth: { jwt: { ...jwt, jwks: `${origin.url}/broken-jwks` } } }),
        { name: "marked", match: { paths: ["/vip!/*"] }, cache: "static", auth: { jwt } },
        { name: "live", match: { paths: ["/members/live/*"] }, cache: "bypass" },
        {
          name: "staff",
          match: { paths: ["/members/staff/*"] },
          cache: "bypass",
          auth: { jwt: { ...jwt, audience: "staff" } },
        },
        { name: "pages", match: { paths: ["/*"] }, cache: "public-html" },
      ],
    };
  });

  test("serves logged-in users one cached response, which the origin made without knowing who asked", async () => {
    const path = site.page("/members", { body: SECRET });
    const another = bearer(await first.sign({ sub: "another" }));
    expect(await site.statuses([path, user], [path, another])).toEqual(["MISS", "HIT"]);
    expect(site.origin.seen(path).map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });

  test("takes a cookie, and other login cookies and headers still go to the origin", async () => {
    const path = site.page("/club", {});
    const cookie = `a=1; session=${await first.sign()}`;
    const statuses = await site.statuses(
      [path, { cookie }],
      [path, { cookie }],
      [path, { cookie: `${cookie}; editor=1` }],
    );
    expect(statuses).toEqual(["MISS", "HIT", "DYNAMIC"]);
    expect(site.origin.seen(path)[0].headers.cookie).toBe("a=1");
    expect((await site.get(path, { cookie: "editor=1" })).status).toBe(401);
  });

  test.each([
    ["expired", () => first.sign({ exp: 1000 })],
    ["without an expiry", () => first.sign({ exp: undefined })],
    ["not yet valid", () => first.sign({ nbf: 2 ** 33 })],
    ["of another issuer", () => first.sign({ iss: "https://other.example.com" })],
    ["for another audience", () => first.sign({ aud: "other" })],
    ["signed with an unknown key", () => unknownKey.sign()],
    ["of an algorithm that is not allowed", () => otherAlgorithm.sign()],
    ["unsigned", () => new UnsecuredJWT({ ...CLAIMS, exp: 2 ** 33 }).encode()],
    ["made of nonsense", () => "a.b.c"],
  ])("refuses a token that is %s", async (_name, token) => {
    const path = site.page("/members", { body: SECRET });
    expect((await site.get(path, user)).text).toBe(SECRET);
    expect((await site.get(path, bearer(await token()))).status).toBe(401);
  });

  test("no other request reaches the stored bytes, or the origin", async () => {
    const path = "/members/report.pdf";
    site.origin.on(path, fileReply(Buffer.from(SECRET)));
    expect(await site.statuses([path, user], [path, user])).toEqual(["MISS", "HIT"]);
    const before = site.origin.requests.length;
    const roads = [
      [path],
      [path, { range: "bytes=0-4" }],
      [path, { "if-none-match": '"v1"' }],
      [path, { cookie: "session=x" }],
      [path, { upgrade: "websocket" }],
      ...["HEAD", "POST", "PUT", "OPTIONS"].map((method) => [path, {}, { method }]),
      ["/MEMBERS/report.pdf"],
      ["/%6dembers/report.pdf"],
      ["/x/../members/report.pdf"],
      ["/x/%2e%2e/members/report.pdf"],
      ["/x/..%2Fmembers/report.pdf"],
      ["/x/..;/members/report.pdf"],
      ["//members/report.pdf"],
      ["/members%2Freport.pdf"],
      ["/members\\report.pdf"],
      ["/members;a/report.pdf"],
      ["/vip%21/a"],
      ["/members/live/feed"],
      ["/members/staff/plan", user],
      ["/x", { "x-original-url": path }],
      [path, { host: "WWW.example.com.:443" }],
    ];
    for (const road of roads) expect([400, 401], JSON.stringify(road)).toContain((await site.get(...road)).status);
    expect(site.origin.requests.slice(before).filter(({ url }) => url !== "/jwks")).toEqual([]);
  });

  test("the zone's cache never holds them, so skipping the Worker finds no entry", async () => {
    const state = stateOf(site.deployment);
    const paths = ["/members/a.pdf", "/Members/a.pdf", "/members/live/a.pdf"];
    for (const path of paths) expect((await site.get(path, user)).status).toBe(200);
    await site.zone.deploy({ ...state, routes: [] });
    const statuses = await site.statuses(...paths, ...paths, "/open.pdf", "/open.pdf");
    await site.zone.deploy(state);
    expect(statuses).toEqual([...Array(6).fill("DYNAMIC"), "MISS", "HIT"]);
  });

  test("a stale entry is for logged-in users only", async () => {
    const path = site.page("/brief", (_request, _response, count) => (count > 1 ? { status: 500 } : { body: SECRET }));
    await site.get(path, user);
    expect(await site.get(path, user)).toMatchObject({ cache: "UPDATING", text: SECRET });
    expect((await site.get(path)).status).toBe(401);
  });

  test.each(["/members", "/members/live", "/vip!"])("no cache downstream may share what %s serves", async (prefix) => {
    const path = site.page(prefix, {
      headers: { "cache-control": "public, s-maxage=600", "cdn-cache-control": "max-age=600" },
    });
    for (const { status, headers } of [await site.get(path, user), await site.get(path, user)]) {
      expect(status).toBe(200);
      expect(headers["cache-control"]).toMatch(/^private(?!.*(public|s-maxage))/);
      expect(headers["cdn-cache-control"]).toBeUndefined();
    }
  });

  test("fails closed when the keys cannot be had", async () => {
    const path = site.page("/keyless", { body: SECRET });
    expect((await site.get(path, user)).status).toBe(503);
    expect(site.origin.seen(path)).toEqual([]);
  });

  test("keeps the keys, and picks up a new one", async () => {
    const path = site.page("/members", {});
    await site.get(path, user);
    const fetched = site.origin.seen("/jwks").length;
    await site.statuses([path, user], [path, user]);
    expect(site.origin.seen("/jwks").length).toBe(fetched);
    published = [first.jwk, second.jwk];
    const rotated = bearer(await second.sign());
    await eventually(async () => expect((await site.get(path, rotated)).status).toBe(200));
  });

  test("has the whole host on one Worker route, and leaves the rest of it open", async () => {
    expect(site.deployment.worker.routes).toEqual([
      { pattern: "www.example.com/*", script: site.deployment.worker.name, failOpen: false },
    ]);
    const path = site.page("/about", {});
    expect(await site.statuses(path, path)).toEqual(["MISS", "HIT"]);
  });
});

describe("edge authentication with an endpoint", () => {
  let reply = null;
  const usual = ({ headers }) => ({ status: headers.authorization?.startsWith("good") ? 204 : 403, body: "" });
  const good = { authorization: "good" };
  const site = useSite((origin) => {
    origin.on("/check", (request) => (reply ?? usual)(request));
    const gated = (name, endpoint) =>
      route(name, "static", { auth: { endpoint: { url: `${origin.url}/check`, ...endpoint } } });
    return {
      routes: [
        gated("each", { timeout: 1 }),
        gated("kept", { remember: "1h" }),
        gated("folder", { remember: "1h", scope: "directory" }),
        gated("metered", { remember: "1h", meter: true }),
      ],
    };
  });
  const asked = (path) => site.origin.seen("/check").filter(({ headers }) => headers["x-forwarded-uri"] === path);
  async function whileReplying(response, run) {
    reply = response;
    await run().finally(() => {
      reply = null;
    });
  }

  test("asks for each visitor, with the credential alone, and a refused one costs the origin nothing", async () => {
    const path = site.page("/each", { body: SECRET });
    expect((await site.get(path, { authorization: "bad" })).status).toBe(403);
    expect(site.origin.seen(path)).toEqual([]);
    expect(await site.statuses([path, { ...good, cookie: "a=1" }], [path, good])).toEqual(["MISS", "HIT"]);
    expect(await site.get(path)).toMatchObject({ status: 403, text: "Access refused\n" });
    expect(asked(path).map(({ headers }) => [headers.authorization, headers.cookie])).toEqual(
      ["bad", "good", "good", undefined].map((credential) => [credential, undefined]),
    );
  });

  test("remembers an approval for one credential and one URL, and for reading only", async () => {
    const [path, other] = [site.page("/kept", {}), site.page("/kept", {})];
    await site.statuses([path, good], [path, good], [other, good], [path, { authorization: "good too" }]);
    expect((await site.get(path, { authorization: "bad" })).status).toBe(403);
    await site.get(path, good, { method: "POST" });
    expect([asked(path).length, asked(other).length]).toEqual([4, 1]);
  });

  test("can remember it for a directory", async () => {
    const paths = ["/folder/a/1", "/folder/a/2", "/folder/b/1"];
    await site.statuses(...paths.map((path) => [path, good]));
    expect(paths.map((path) => asked(path).length)).toEqual([1, 0, 1]);
  });

  test("meters in the background, and a refusal there ends the remembered approval", async () => {
    const path = site.page("/metered", {});
    await site.get(path, good);
    const { opened, release } = latch();
    await whileReplying(
      () => opened.then(() => ({ status: 402 })),
      async () => {
        expect((await site.get(path, good)).cache).toBe("HIT");
        await eventually(() => expect(asked(path).length).toBe(2));
        release();
        await eventually(async () => expect((await site.get(path, good)).status).toBe(402));
      },
    );
  });

  test("the endpoint can ask for a refetch, and a visitor cannot", async () => {
    const path = site.page("/each", {});
    await site.get(path, good);
    expect((await site.get(path, { ...good, "x-cachewright-refetch": "1" })).text).toBe("copy 1");
    await whileReplying(
      () => ({ headers: { "x-cachewright-refetch": "1" } }),
      async () => expect((await site.get(path, good)).text).toBe("copy 2"),
    );
    expect(await site.get(path, good)).toMatchObject({ text: "copy 2", cache: "HIT" });
  });

  test("a refetch that finds the page gone drops its entry", async () => {
    const path = site.page("/each", (_request, _response, count) => ({ status: count > 1 ? 404 : 200 }));
    await site.statuses([path, good], [path, good]);
    await whileReplying(
      () => ({ headers: { "x-cachewright-refetch": "1" } }),
      async () => expect((await site.get(path, good)).status).toBe(404),
    );
    await eventually(async () => expect((await site.get(path, good)).status).toBe(404));
  });

  test.each([
    ["fails", () => ({ status: 500 }), 503],
    ["hangs", () => undefined, 503],
    ["redirects to a login page", () => ({ status: 302, headers: { location: "/login" } }), 302],
  ])("stays closed when the endpoint %s", async (_name, response, status) => {
    const path = site.page("/each", { body: SECRET });
    await site.get(path, good);
    await whileReplying(response, async () => expect((await site.get(path, good)).status).toBe(status));
  });
});

test.each([
  [{ match: { paths: "/a/*", cookies: "session" } }, /bypass edge authentication/],
  [{ auth: { header: "x-key" } }, /either jwt or endpoint/],
  [{ auth: { endpoint: { url: "http://auth.example.com/" } } }, /not https/],
  [{ auth: { jwt: { jwks: "https://a.example/k", issuer: "a", audience: "b", algorithms: "HS256" } } }, /public-key/],
  [{ store: "fetch" }, /auth does not reach into the zone's cache/],
  [{ runOn: "rules" }, /auth needs the Worker/],
])("auth with %j is refused", (settings, message) => {
  const routes = [route("a", "static", { auth: { endpoint: { url: "https://auth.example.com/" } }, ...settings })];
  expect(() => compile(policyOf({ routes }))).toThrow(message);
});

test("a route that an environment turns into a bypass keeps its edge authentication", () => {
  const base = route("a", "static", { auth: { endpoint: { url: "https://auth.example.com/" } } });
  const definition = {
    hosts: "a.example",
    routes: [base],
    environments: { test: { routes: { a: { cache: "bypass" } } } },
  };
  expect(loadPolicy(definition, { env: "test" }).routes[0]).toMatchObject({
    cache: "bypass",
    auth: { header: "authorization" },
  });
});
