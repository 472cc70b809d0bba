import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { YEAR } from "../../../policies/decision/seconds.js";
import { file, front, learnt, links, SECRET, SESSION, TO_LOGIN } from "../../../test/support/mock-sites.js";

const session = SESSION;
const numbered = (prefix, count, suffix = "") => Array.from({ length: count }, (_, n) => `${prefix}${n}${suffix}`);

/** Seeded, so that every run gets the same results. */
function coin(seed) {
  let state = seed;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state % 1000 < 500;
  };
}

test("a shop gets its login, its private paths and its hashed files, on free rules", async () => {
  const shop = await learnt(
    {
      "/": ({ loggedIn }) =>
        `<script src="/assets/app.3f9a1c2b.js"></script><img src="/img/logo.png">${links("/about", "/blog/one", loggedIn ? "/orders" : "/login")}`,
      "/about": "About us",
      "/blog/*": ({ path }) => `Post ${path}`,
      "/login": { headers: { "set-cookie": "csrf=1" }, body: "<form>" },
      "/orders": ({ loggedIn }) => (loggedIn ? "Alice's orders" : TO_LOGIN),
      "/assets/app.3f9a1c2b.js": file("text/javascript"),
      "/img/logo.png": file("image/png"),
    },
    { session },
  );
  expect(shop.cookies).toEqual(["uid"]);
  expect(shop.cached("/", "/about", "/blog/unseen", "/orders", "/orders/7", "/login", "/unseen/page")).toEqual([
    "/",
    "/about",
    "/blog/unseen",
  ]);
  expect(shop.decide("/", { cookie: "uid=1" }).cacheable).toBe(false);
  expect(shop.decide("/", { cookie: "_ga=1; theme=dark" }).route.otherCookies).toBe("strip");
  expect(shop.decide("/assets/app.00aa11bb.js").route.edgeTtl).toBe(YEAR);
  expect(shop.decide("/img/logo.png").route.cache).toBe("static");
  expect(shop.billed).toEqual([]);
  expect(shop.policy).toContain("# uid, from the session, changes /.");
  expect(shop.loaded.tests.length).toBeGreaterThan(4);
});

describe("cookies", () => {
  const pages = numbered("/p/", 12);
  const turns = (servers) => {
    let count = 0;
    return () => `server-${count++ % servers}`;
  };
  const toss = coin(7);

  test.each([
    ["a nonce", () => `<script>const id = "${randomUUID()}"</script>`],
    ["a clock", () => `Rendered at ${performance.now()} on ${new Date().toISOString()}`],
    ["a counter", turns(1e9)],
    ["two servers in turn", turns(2)],
    ["three servers in turn", turns(3)],
    ["four servers in turn", turns(4)],
    ["a random banner", () => (toss() ? "Summer sale today" : "Free shipping")],
    ["a random banner and a nonce", () => `${toss() ? "Summer sale today" : "Free shipping"} ${randomUUID()}`],
  ])("%s is not blamed on a cookie", async (_noise, noise) => {
    const page = (request) => `${front(...pages)(request)} ${noise()}`;
    const site = await learnt({ "/*": page }, { session, concurrency: 1 });
    expect(site.cookies).toEqual(["uid"]);
    expect(site.cached(...pages)).toEqual(pages);
    expect(site.billed).toEqual([]);
  });

  test.each([
    ["either of two", ({ uid, remember }) => uid || remember, ["remember", "uid"]],
    ["both of two", ({ uid, remember }) => uid && remember, ["remember", "uid"]],
    ["one of many", ({ c17 }) => c17, ["c17"]],
  ])("a login by %s is found", async (_how, isLoggedIn, names) => {
    const many = `${session}; remember=1; ${numbered("c", 30, "=1").join("; ")}`;
    const site = await learnt({ "/": ({ cookies }) => (isLoggedIn(cookies) ? "Alice" : "Nobody") }, { session: many });
    expect(site.cookies.toSorted()).toEqual(names);
  });

  test("one that changes only an inner page is found, and an installation's hash becomes a star", async () => {
    const cart = `cart_${"0a".repeat(16)}`;
    const site = await learnt(
      { "/": front("/shop/hat"), "/shop/hat": ({ cookies }) => (cookies[cart] ? "2 items" : "No items") },
      { session: `${session}; ${cart}=2` },
    );
    expect(site.cookies.toSorted()).toEqual(["cart_*", "uid"]);
  });

  test("one that the site sets for anonymous visitors counts if it changes a page", async () => {
    const site = await learnt({
      "/": ({ cookies }) => `Prices in ${cookies.currency ?? "USD"} ${links("/euro")}`,
      "/euro": { status: 302, headers: { location: "/", "set-cookie": ["currency=EUR", "seen=1"] } },
    });
    expect(site.cookies).toEqual(["currency"]);
  });

  test("without a session, a site with a login caches for no cookie, and says why", async () => {
    const site = await learnt({ "/": front("/login"), "/login": '<input type="password">' });
    expect(site.decide("/").cacheable).toBe(true);
    expect(site.decide("/", { cookie: "uid=1" }).cacheable).toBe(false);
    expect(site.notes).toMatch(/Without --session, it could not know which cookie marks a logged-in user/);
  });

  test("without a session or a login, no response to a request with a cookie is stored", async () => {
    const site = await learnt({ "/": front() });
    expect(site.decide("/", { cookie: "_ga=1" }).route.otherCookies).toBe("read-only");
    expect(site.notes).toContain("It saw no login");
  });
});

describe("what is private", () => {
  const others = numbered("/docs/public-", 3);
  const saying = (headers) => ({ headers, body: "text" });

  test.each([
    ["redirects anonymous visitors", ({ loggedIn }) => (loggedIn ? "Alice" : TO_LOGIN)],
    ["hides from anonymous visitors", ({ loggedIn }) => (loggedIn ? "Alice" : { status: 404 })],
    [
      "sends anonymous visitors home",
      ({ loggedIn }) => (loggedIn ? "Alice" : { status: 302, headers: { location: "/" } }),
    ],
    ["returns 401", { status: 401 }],
    ["returns 403", { status: 403 }],
    ["sets a cookie", saying({ "set-cookie": "a=1" })],
    ["says private", saying({ "cache-control": "private" })],
    ["says no-store", saying({ "cache-control": "no-store" })],
    ["says no-cache", saying({ "cache-control": "no-cache" })],
    ["varies on everything", saying({ vary: "*" })],
    ["holds a token", () => `<input name="csrf_token" value="${randomUUID()}">`],
    ["repeats any cookie", ({ headers }) => `You sent ${headers.cookie}`],
    ["is the logged-in user's data", ({ loggedIn }) => file("application/json", {}, JSON.stringify({ loggedIn }))],
    ["is down", { status: 503 }],
  ])("a page that %s is left out of its section", async (_what, page) => {
    const site = await learnt(
      { "/": front(...others, "/docs/mine"), "/docs/mine": page, "/docs/*": "Doc" },
      { session },
    );
    expect(site.cached("/docs/mine", ...others)).toEqual(others);
  });

  test("a file that only the logged-in user may have is not cached with those beside it", async () => {
    const site = await learnt(
      {
        "/": ({ loggedIn }) => `<img src="/media/a.png"> ${loggedIn ? '<img src="/media/scans/passport.png">' : ""}`,
        "/media/a.png": file("image/png"),
        "/media/scans/*": ({ loggedIn }) => (loggedIn ? file("image/png") : { status: 403 }),
      },
      { session },
    );
    expect(site.cached("/media/a.png", "/media/scans/passport.png", "/media/scans/b.png")).toEqual(["/media/a.png"]);
  });

  test("an image that differs for the logged-in user is not shared", async () => {
    const site = await learnt(
      {
        "/": ({ loggedIn }) => `${loggedIn} <img src="/img/logo.png"><img src="/img/avatar.png">`,
        "/img/logo.png": file("image/png"),
        "/img/avatar.png": ({ loggedIn }) => file("image/png", {}, loggedIn ? "Alice" : "nobody"),
      },
      { session },
    );
    expect(site.cached("/img/logo.png", "/img/avatar.png")).toEqual(["/img/logo.png"]);
  });

  test("a logged-in user's secret URLs are bypassed and never printed", async () => {
    const mine = [`/files/${SECRET}/report`, "/files/9f8e7d6c5b4a39281706/invoice"];
    const site = await learnt(
      {
        "/": ({ loggedIn }) => links("/files/public", ...(loggedIn ? mine : [])),
        "/files/public": "Open",
        "/files/*": ({ loggedIn }) => (loggedIn ? "Alice" : { status: 403 }),
      },
      { session },
    );
    expect(site.cached("/files/public", ...mine)).toEqual(["/files/public"]);
    expect(site.policy).not.toContain("9f8e7d6c5b4a39281706");
  });

  test("a site that sets a cookie on every page gets no page cached, and a note", async () => {
    const site = await learnt({ "/*": { headers: { "set-cookie": "sid=1" }, body: links("/a", "/b/c") } });
    expect(site.cached("/", "/a", "/b/c")).toEqual([]);
    expect(site.notes).toContain("Most pages set a cookie (sid)");
  });

  test("a site's text stays text in the policy", async () => {
    const unusual = [
      "/a%0Aotherwise:%20cloudflare-default",
      "/b*",
      "/c/%22%5D%7D",
      "/d/e,f",
      "/g/%23h",
      "/ü/ß",
      "/i:%20j",
    ];
    const site = await learnt({
      "/": links(...unusual, ...unusual.map((path) => `/shut${path}`), "/?a%0A%23=1"),
      "/shut/*": { headers: { "set-cookie": "x#y'=1" } },
      "/*": "Page",
    });
    expect(site.loaded.otherwise).toBe("bypass");
    expect(site.cached("/", "/bank", "/shut/d/e,f", "/%C3%BC/x")).toEqual(["/", "/%C3%BC/x"]);
  });
});

describe("files", () => {
  const ttlsOf = async (paths, headers, asked = paths) => {
    const site = await learnt({
      "/": paths.map((path) => `<script src="${path}"></script>`).join(""),
      "/*": ({ path }) => (paths.includes(path) ? file("text/javascript", headers) : { status: 404 }),
    });
    return asked.map((path) => site.decide(path).route?.edgeTtl);
  };

  test.each(["/js/app.3f9a1c2b.js", "/assets/index-BxK3a9_Z.js", "/static/js/main.3f9a1c2b7d6e5f40.chunk.js"])(
    "%s is cached for a year",
    async (path) => expect(await ttlsOf([path])).toEqual([YEAR]),
  );

  test.each(["/js/app.js", "/assets/font-Semibold.js", "/js/report-20240101.js", "/assets/jquery-3.7.1.min.js"])(
    "%s is not",
    async (path) => expect(await ttlsOf([path])).toEqual([86_400]),
  );

  test("a plain name beside hashed ones does not get their year, even if the server says immutable", async () => {
    const paths = [...numbered("/assets/part", 3, ".3f9a1c2b.js"), "/assets/config.js"];
    expect(await ttlsOf(paths, {}, [paths[0], paths[3]])).toEqual([YEAR, 86_400]);
    expect(await ttlsOf(paths, { "cache-control": "max-age=31536000, immutable" }, [paths[3]])).toEqual([86_400]);
  });
});

test.each([
  ["to a file", { location: "/logo.png" }, ["/favicon.ico"]],
  ["to the login", { location: "/login" }, []],
  ["with a cookie", { location: "/logo.png", "set-cookie": "a=1" }, []],
])("the icon's redirect %s is cached only if it is public", async (_name, headers, cached) => {
  const site = await learnt({ "/": "Home", "/favicon.ico": { status: 302, headers } });
  expect([site.cached("/favicon.ico"), site.billed]).toEqual([cached, []]);
});

test("files that only a page's own styles name are cached", async () => {
  const site = await learnt({
    "/": `<style>@font-face { src: url('/fonts/a.woff2') }</style><p style="background: url( &quot;/img/a.png&quot; )">url(/text/a.png)`,
    "/fonts/*": file("font/woff2"),
    "/img/*": file("image/png"),
    "/text/*": file("image/png"),
  });
  expect(site.cached("/fonts/b.woff2", "/img/b.png", "/text/a.png")).toEqual(["/fonts/b.woff2", "/img/b.png"]);
});

describe("what varies", () => {
  const german = (headers) => (request) => ({
    headers,
    body: `${/^de/.test(request.headers["accept-language"]) ? "Hallo" : "Hello"}`,
  });
  const french = ({ headers }) => (/^fr/.test(headers["accept-language"]) ? "Bonjour" : "Hello");

  test("a language that the origin's Vary names runs on rules", async () => {
    const site = await learnt({ "/": german({ vary: "Accept-Language" }) });
    expect(site.decide("/").route.key).toMatchObject({ language: ["en", "de"], originVaries: true });
    expect(site.billed).toEqual([]);
  });

  test("a language that Vary does not name is in the cache key all the same", async () => {
    const site = await learnt({ "/": german() });
    expect(site.key("/", { "accept-language": "de-AT" })).not.toBe(site.key("/", { "accept-language": "en" }));
    expect(site.notes).toContain("Route pages-by-language runs on the Worker, which is billed by the request");
  });

  test("an inner page is found to vary, though it reads only the visitor's first language", async () => {
    const site = await learnt({ "/": links("/help/start"), "/help/start": french });
    const keyFor = (language) => site.key("/help/start", { "accept-language": language });
    expect(keyFor("fr")).not.toBe(keyFor("en"));
    expect(site.decide("/").route.key.language).toBe(false);
  });

  test("a front page that redirects by language is not served from one cache entry", async () => {
    const site = await learnt({
      "/": ({ headers }) =>
        /^de/.test(headers["accept-language"]) ? { status: 302, headers: { location: "/de/" } } : "Hello",
    });
    expect(site.key("/", { "accept-language": "de" })).not.toBe(site.key("/"));
  });

  test("a page that is also JSON has a cache entry for each type", async () => {
    const site = await learnt({
      "/": ({ headers }) => (/^application\/json/.test(headers.accept) ? file("application/json", {}, "{}") : "Page"),
    });
    expect(site.decide("/").route.key.accept).toEqual(["text/html", "application/json"]);
  });

  test("an image that is negotiated without Vary is not cached", async () => {
    const site = await learnt({
      "/": '<img src="/img/a.png">',
      "/img/a.png": ({ headers }) => file(headers.accept.includes("image/webp") ? "image/webp" : "image/png"),
    });
    expect(site.cached("/img/a.png")).toEqual([]);
  });

  test.each([false, true])("a resizer's images keep their TTL and their own types, with preset %s", async (preset) => {
    const site = await learnt(
      {
        "/": '<script src="/_next/static/a.3f9a1c2b.js"></script><img src="/_next/image?url=a.png">',
        "/_next/static/*": file("text/javascript"),
        "/_next/image": ({ headers }) =>
          file(headers.accept.includes("image/webp") ? "image/webp" : "image/png", {
            vary: "Accept",
            "cache-control": "public, max-age=14400",
          }),
      },
      { preset },
    );
    const { cache, key } = site.decide("/_next/image?url=b.jpg").route;
    expect([cache, key.accept, site.billed]).toEqual(["respect-origin", undefined, []]);
  });

  test("a page for phones has a cache entry for each device", async () => {
    const site = await learnt({ "/": ({ headers }) => (/Mobile/.test(headers["user-agent"]) ? "Small" : "Large") });
    expect(site.decide("/").route.key.device).toBe(true);
  });

  test("a short TTL of the origin's is kept", async () => {
    const site = await learnt({
      "/": links("/scores/today"),
      "/scores/today": { headers: { "cache-control": "s-maxage=5" }, body: "1:0" },
    });
    expect(["/", "/scores/today"].map((path) => site.decide(path).route.edgeTtl)).toEqual([300, 5]);
  });
});

describe("parameters", () => {
  const pages = {
    "/": links("/list?page=1&ref=menu", "/list?page=2&ref=menu"),
    "/list": ({ query }) => `Page ${Number.parseInt(query.get("page") ?? "1", 10)}`,
  };

  test("one that changes nothing is named, and leaves the cache key where that is free", async () => {
    const [free, enterprise] = [await learnt(pages), await learnt(pages, { plan: "enterprise" })];
    expect(free.notes).toContain("These parameters changed nothing: ref.");
    expect(enterprise.key("/list?page=2&ref=a")).toBe(enterprise.key("/list?page=2"));
    expect(enterprise.key("/list?page=2")).not.toBe(enterprise.key("/list?page=3"));
    expect([...free.billed, ...enterprise.billed]).toEqual([]);
  });

  test("tracking parameters leave the cache key unless the site acts on them", async () => {
    const acting = await learnt({
      "/": ({ query }) => ({ headers: query.has("utm_source") ? { "set-cookie": "from=1" } : {}, body: "Page" }),
    });
    expect(acting.key("/?utm_source=a")).not.toBe(acting.key("/"));
    const plain = await learnt(pages);
    expect(plain.key("/?utm_source=a")).toBe(plain.key("/"));
  });
});

describe("applications", () => {
  const script = (path, more = "") => ({
    "/": `<script src="${path}"></script>${more}`,
    [path]: file("text/javascript"),
  });
  const setting = (cookie, body = "Form") => ({
    "/": links("/form"),
    "/form": { headers: { "set-cookie": cookie }, body },
  });

  test.each([
    ["wordpress-rules", script("/wp-includes/js/a.js")],
    ["wordpress-rules", script("/blog/wp-content/themes/a/a.js")],
    ["woocommerce", script("/wp-content/plugins/woocommerce/a.js")],
    ["nextjs", script("/_next/static/chunks/a.js")],
    ["django", setting("csrftoken=1", '<input name="csrfmiddlewaretoken" value="1">')],
    ["rails", setting("_shop_session=1", '<meta name="csrf-param" content="authenticity_token">')],
    ["laravel", setting(["XSRF-TOKEN=1", "shop_session=1"], '<input name="_token" value="1">')],
    ["spa", { "/*": '<div id="root"></div>' }],
    ["static-site", { "/": '<meta name="generator" content="Hugo 0.120">' }],
    [null, { "/": links("/wp-content/moved", "https://other.example/wp-content/a.png") }],
  ])("%s is recognised", async (preset, pages) => {
    expect((await learnt(pages)).preset).toBe(preset);
    const own = await learnt(pages, { preset: false });
    expect([own.preset, own.policy.includes("extends")]).toEqual([null, false]);
  });

  test("the preset gains the login and the private page that it misses", async () => {
    const site = await learnt(
      {
        ...script("/wp-includes/js/a.js", links("/club/")),
        "/club/": ({ loggedIn }) => (loggedIn ? "Alice" : TO_LOGIN),
      },
      { session },
    );
    expect(site.cookies).toEqual(expect.arrayContaining(["uid", "wordpress_logged_in_*"]));
    expect(site.cached("/club/", "/unseen/post/")).toEqual(["/unseen/post/"]);
    expect(site.billed).toEqual([]);
  });

  test("a preset's TTL of a year is not applied to a folder that holds a file without a hash", async () => {
    const [bundle, logo] = ["/assets/index-BxK3a9_Z.js", "/assets/logo.png"];
    const site = await learnt({
      "/*": `<div id="root"></div><script src="${bundle}"></script><img src="${logo}">`,
      [bundle]: file("text/javascript"),
      [logo]: file("image/png"),
    });
    expect([site.preset, site.decide(bundle).route.edgeTtl, site.decide(logo).route.edgeTtl]).toEqual([
      "spa",
      YEAR,
      86_400,
    ]);
  });

  test("a preset yields to the origin's TTL, languages and use of tracking parameters", async () => {
    const site = await learnt({
      "/": ({ headers, query }) => ({
        headers: {
          "cache-control": "max-age=20",
          vary: "accept-language",
          ...(query.has("gclid") && { "set-cookie": "ad=1" }),
        },
        body: `<meta name="generator" content="WordPress 6.1"> ${/^de/.test(headers["accept-language"])}`,
      }),
    });
    expect(site.decide("/").route).toMatchObject({ name: "pages", edgeTtl: 20, key: { language: ["en", "de"] } });
    expect(site.key("/?gclid=1")).not.toBe(site.key("/"));
  });

  test("where the origin decides, what it marks as private today gets no bypass", async () => {
    const headers = { "set-cookie": "_shop_session=1", "cache-control": "private" };
    const site = await learnt({ "/": { headers, body: '<meta name="csrf-param" content="authenticity_token">' } });
    expect(site.decide("/").route.cache).toBe("respect-origin");
    expect(site.notes).toContain("No page was safe to cache. / sets a cookie.");
  });
});
