import { describe, expect, test } from "vitest";
import { folderWith } from "../support/files.js";
import { eventually, sleep } from "../support/http.js";
import { route, useSite } from "../support/site.js";

const PLACES = {
  rules: {},
  "cache-api": { runOn: "worker" },
  kv: { store: "kv" },
  r2: { store: "r2" },
  fetch: { store: "fetch" },
  gated: {},
};

const CHROME = {
  "user-agent": "Mozilla/5.0",
  accept: "text/html",
  "sec-ch-ua": '"Chromium";v="140"',
  "sec-fetch-user": "?1",
  "upgrade-insecure-requests": "1",
  priority: "u=0, i",
};

const html = (body, headers) => ({ headers: { "content-type": "text/html", ...headers }, body });
const greeting = (name) => (request) => html(`Hello ${request.headers[name] ?? "nobody"}`);

describe.each(Object.keys(PLACES))("on %s", (place) => {
  const site = useSite((origin) => {
    const settings =
      place === "gated" ? { auth: { header: "x-pass", endpoint: { url: `${origin.url}/may` } } } : PLACES[place];
    return {
      signedIn: { cookies: ["session"] },
      routes: [
        route("pages", "public-html", settings),
        route("stripping", "public-html", { ...settings, otherCookies: "strip" }),
        route("trusting", "public-html", { ...settings, trustHeaders: ["x-origin-*", "x-forwarded-port"] }),
        route("anything", "public-html", { ...settings, trustHeaders: "*" }),
        route("files", "static", settings),
      ],
    };
  });
  const get = (path, headers, options) =>
    site.get(path, { ...(place === "gated" && { "x-pass": "1" }), ...headers }, options);
  /** What an anonymous visitor gets, once a background fill has had its time. */
  const afterwards = (path) => sleep(150).then(async () => (await get(path)).text);

  test.each(["/pages", "/stripping", "/files"])(
    "under %s a response to a credential is its sender's",
    async (prefix) => {
      for (const name of ["x-api-key", "cf-access-authenticated-user-email", "Remote-User"]) {
        const path = site.page(prefix, ({ headers }) => ({
          headers: { "content-type": "image/png" },
          body: `Hello ${headers[name.toLowerCase()] ?? "nobody"}`,
        }));
        expect([(await get(path, { [name]: "alice" })).text, await afterwards(path)]).toEqual([
          "Hello alice",
          "Hello nobody",
        ]);
        expect((await get(path, { [name]: "bob" })).cache).toBe("HIT");
      }
    },
  );

  test.each([
    ["/pages", CHROME],
    ["/trusting", { "x-origin-token": "all" }],
    ["/trusting", { "x-forwarded-port": "443" }],
    ["/anything", { "x-api-key": "all" }],
  ])("under %s a request with %j fills the cache by itself", async (prefix, headers) => {
    const path = site.page(prefix);
    await get(path, headers);
    expect([await afterwards(path), site.origin.seen(path)[0].headers]).toEqual([
      "copy 1",
      expect.objectContaining(headers),
    ]);
  });

  test.each(["X-Amzn-Oidc-Data", "X-MS-CLIENT-PRINCIPAL-NAME", "Remote-Email", "Tailscale-User-Login", "X-Tenant-Id"])(
    "the identity that a proxy gives in %s is not shared",
    async (name) => {
      const path = site.page("/pages", ({ headers }) => ({ body: headers[name.toLowerCase()] ?? "nobody" }));
      expect([(await get(path, { [name]: "alice" })).text, await afterwards(path)]).toEqual(["alice", "nobody"]);
    },
  );

  test("a trusted header does not cover for another", async () => {
    const path = site.page("/trusting", greeting("x-user-token"));
    await get(path, { "x-origin-token": "all", "x-user-token": "alice" });
    expect(await afterwards(path)).toBe("Hello nobody");
  });

  test.each([
    "x-forwarded-prefix",
    "x_forwarded_host",
    "x-script-name",
    "x-forwarded-context",
    "x-forwarded-pathbase",
    "x-ingress-path",
  ])("no pattern trusts %s", async (name) => {
    const path = site.page("/anything", greeting(name));
    await get(path, { [name]: "other" });
    expect(await afterwards(path)).toBe("Hello nobody");
  });

  test.each([
    ["hx-request", "true"],
    ["turbo-frame", "list"],
    ["accept", "text/vnd.turbo-stream.html, text/html"],
    ["x-inertia", "true"],
    ["x-pjax", "true"],
    ["x-up-target", "main"],
    ["x-requested-with", "XMLHttpRequest"],
  ])("a fragment by %s and its page never replace each other", async (name, value) => {
    const path = site.page("/stripping", ({ headers }) =>
      html(headers[name] === value ? `part for ${headers.cookie}` : "page"),
    );
    const part = async () => (await get(path, { [name]: value, cookie: "cart=1" })).text;
    expect([await part(), await afterwards(path), await part()]).toEqual([
      "part for cart=1",
      "page",
      "part for cart=1",
    ]);
  });
});

describe("the Worker's background fill, for untrusted headers", () => {
  const hooks = `${folderWith({
    "hooks.js": `export function onRequest(request) {
      if (!request.url.includes("/hooked/")) return;
      const changed = new Request(request);
      changed.headers.set("x-brand", "blue");
      return changed;
    }`,
  })}/hooks.js`;
  const onWorker = (name, settings) => route(name, "public-html", { runOn: "worker", ...settings });
  const DEFINITION = {
    signedIn: { cookies: ["staff"] },
    worker: { tracing: true, memory: "off" },
    routes: [
      onWorker("pages"),
      onWorker("groups", { key: { cookies: ["group"] } }),
      onWorker("stale", { key: { cookies: ["group"] }, edgeTtl: 1, staleWhileRevalidate: "1m" }),
      onWorker("outage", { edgeTtl: 1, staleIfError: "1h" }),
      onWorker("trusting", { trustHeaders: "x-team" }),
    ],
  };
  const site = useSite(DEFINITION);
  const hooked = useSite({ worker: { hooks }, routes: [onWorker("hooked")] });
  const many = (count, ask) => Promise.all(Array.from({ length: count }, (_item, index) => ask(index)));

  test("is one for 200 visitors with API keys who come at once", async () => {
    const path = site.page("/pages", (request) => ({ ...greeting("x-api-key")(request), delay: 300 }));
    const texts = (await many(200, (index) => site.get(path, { "x-api-key": `key${index}` }))).map(({ text }) => text);
    expect(texts.filter((text, index) => text !== "Hello nobody" && text !== `Hello key${index}`)).toEqual([]);
    expect(site.origin.seen(path).filter(({ headers }) => !headers["x-api-key"])).toHaveLength(1);
  });

  test("is not needed for a header that the response varies on", async () => {
    const path = site.page("/pages", ({ headers }) => html(headers["x-team"], { vary: "X-Team" }));
    expect(await site.statuses(...["a", "b", "a"].map((team) => [path, { "x-team": team }]))).toEqual([
      "MISS",
      "MISS",
      "HIT",
    ]);
    expect(site.origin.seen(path)).toHaveLength(2);
  });

  test("is not stored where its type is another than the visitor's", async () => {
    const path = site.page("/pages", ({ headers }) =>
      headers["x-client"] ? { headers: { "content-type": "application/json" } } : html("page"),
    );
    await site.get(path, { "x-client": "app" });
    await eventually(() => expect(site.origin.seen(path)).toHaveLength(2));
    expect((await sleep(100).then(() => site.get(path, { "x-client": "app" }))).headers["content-type"]).toBe(
      "application/json",
    );
  });

  const prices = ({ headers }) => html(headers.cookie?.includes("sid=") ? "trade prices" : "guest prices");

  test("under a keyed cookie is stored only where the bodies agree", async () => {
    const [differing, alike] = [site.page("/groups", prices), site.page("/groups", html("prices"))];
    const second = async (path) => {
      await site.get(path, { cookie: "sid=1; group=trade" });
      await eventually(() => expect(site.origin.seen(path)).toHaveLength(2));
      const { cache, text } = await sleep(100).then(() => site.get(path, { cookie: "sid=2; group=trade" }));
      return `${cache} ${text}`;
    };
    expect([await second(differing), await second(alike)]).toEqual(["MISS trade prices", "HIT prices"]);
  });

  test("compares the bodies when it refreshes a stale entry too", async () => {
    const path = site.page("/stale", html("trade prices"));
    await site.get(path, { cookie: "group=trade" });
    site.origin.on(path, prices);
    await sleep(1100);
    await site.get(path, { cookie: "sid=1; group=trade" });
    await eventually(() => expect(site.origin.seen(path)).toHaveLength(3));
    expect((await sleep(100).then(() => site.get(path, { cookie: "sid=2; group=trade" }))).text).toBe("trade prices");
  });

  const ownOrShared =
    (delay) =>
    ({ headers }) =>
      headers["x-api-key"] ? html("own", { "cache-control": "private" }) : { ...html("shared"), delay };

  test("a request that may not fill does not stop request collapsing", async () => {
    const path = site.page("/pages", ownOrShared(400));
    await site.get(path, { "x-api-key": "a" });
    await many(30, () => site.get(path));
    expect(site.origin.seen(path)).toHaveLength(2);
  });

  test("nor does it delete the entry that covers an outage", async () => {
    const path = site.page("/outage", ownOrShared(0));
    await site.get(path);
    await sleep(1100);
    await site.get(path, { "x-api-key": "a" });
    site.origin.on(path, { status: 503 });
    expect(await sleep(100).then(() => site.get(path))).toMatchObject({ cache: "STALE", text: "shared" });
  });

  test("what a hook sets fills the cache, and a visitor who sends the same cannot have it dropped", async () => {
    const [plain, forged] = [1, 2].map(() => hooked.page("/hooked", greeting("x-brand")));
    await hooked.get(plain);
    await hooked.get(forged, { "x-brand": "blue" });
    await sleep(200);
    expect(await hooked.get(plain)).toMatchObject({ cache: "HIT", text: "Hello blue" });
    expect([hooked.origin.seen(plain).length, (await hooked.get(forged)).text]).toEqual([1, "Hello blue"]);
  });

  test("an entry that relied on trustHeaders is not served once that changes", async () => {
    const [trusted, plain] = [site.page("/trusting"), site.page("/trusting")];
    await site.statuses([trusted, { "x-team": "a" }], plain);
    await eventually(async () => expect(await site.statuses(trusted, plain)).toEqual(["HIT", "HIT"]));
    await site.redeploy({ ...DEFINITION, routes: DEFINITION.routes.with(-1, onWorker("trusting")) });
    expect(await site.statuses(trusted, plain)).toEqual(["MISS", "HIT"]);
  });
});
