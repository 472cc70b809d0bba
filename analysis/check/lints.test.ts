import { describe, expect, test } from "vitest";
import { folderWith } from "../../test/support/files.js";
import { HOST, route } from "../../test/support/site.js";
import { check } from "./check.js";
import { WARNINGS } from "./warnings/warning.js";

const PAGES = { name: "pages", match: { paths: ["/*"] }, cache: "public-html" };
const at = (paths, cache, more = {}) => ({ name: "a", match: { paths: [paths].flat() }, cache, ...more });
const only = (...routes) => ({ routes });
const pages = (more, rest = {}) => ({ routes: [{ ...PAGES, ...more }], ...rest });
const bypassing = (...paths) => only(at(paths, "bypass"), PAGES);
const marked = (signedIn) => pages({}, { signedIn: { cookies: ["login"], ...signedIn } });
const without = (...exclude) => ({ key: { query: { exclude } } });
const NO_QUERY = { key: { query: "none" } };
const UNSAID = { signedIn: {} };
const TENANTS = { hosts: ["*.shops.example.com"] };
const withAuth = (endpoint) => ({
  auth: { endpoint: { url: "https://id.example.com/may", ...endpoint } },
  origin: { headers: { "x-key": { secret: "KEY" } } },
});

const checked = (definition, options) =>
  check({ hosts: [HOST], signedIn: { cookies: ["login"] }, ...definition }, options);

function report(definition) {
  const { errors, warnings } = checked(definition);
  return [...errors, ...warnings].map(({ severity, code, message }) => [severity, code, message]);
}

/** By warning: policies that draw it and no other, each with a part of its message. */
const MISTAKES = {
  "never-matches": [
    [
      only(route("api", "bypass"), at("/api/products", "micro")),
      'covers /api/*. Add `except: [/api/products]` to "api".',
    ],
    [only(PAGES, route("late", "static")), '"late" can never match: "pages" comes first'],
    [only(route("b", "static"), route("c", "static"), at(["/b/x", "/c/x"], "micro")), '"b", "c" together cover it'],
    [only(at("", "static", { match: { paths: ["/a.css"], extensions: ["js"] } })), "contradict each other"],
    [only(at("", "micro", { match: { paths: ["/a"], cookies: ["login"] }, runOn: "worker" })), "can never cache"],
  ],
  "idle-except": [[only(at("", "micro", { match: { paths: ["/b/*"], except: ["/live/*"] } })), "excepts /live/*"]],
  "looks-like-regex": [
    ...[
      "/(cart|checkout)",
      "/(/a|/b)",
      "/admin/.*",
      "/admin.*",
      "/login$",
      "/u/[0-9]+",
      "/u/\\d+",
      "/a/.+",
      "/u/[id]",
      "/u/<id>/edit",
    ].map((path) => [bypassing(path), `the path ${path}, which`]),
    [only(at("/.*", "micro")), "/.*"],
    [marked({ cookies: ["wordpress_logged_in_.*"] }), "signedIn.cookies has wordpress_logged_in_.*"],
    [only(at("", "bypass", { match: { cookies: ["cart|login"] } }), PAGES), "cart|login"],
  ],
  "looks-like-wildcard": [[only(at("", "bypass", { match: { pathRegex: ["^/admin/*$"] } })), "Write /.*"]],
  "several-paths": ["/a/*,/b/*", "/a/* /b/*", "/a/*;/b/*", "/a/*|/b/*", "/a/*\n/b/*"].map((path) => [
    bypassing(path),
    "[/a/*, /b/*]",
  ]),
  "host-in-path": ["*example.com/a/*", `/${HOST}/a/*`].map((path) => [bypassing(path), "Write /a/*,"]),
  "bare-folder": ["/assets/", "/en/img"].map((path) => [only(at(path, "static")), `${path.replace(/\/$/, "")}/*.`]),
  "narrow-bypass": [{ query: ["preview"] }, { methods: ["POST"] }, { cookies: { cart: "1" } }].map((also) => [
    only(at("", "bypass", { match: { paths: ["/cart*"], ...also } }), PAGES),
    "bypasses /cart* only where",
  ]),
  "vary-not-in-key": [
    [pages({ responseHeaders: { Vary: "Accept-Encoding, Accept-Language" } }), "Use key.language"],
    [pages({ responseHeaders: { vary: "X-Currency" } }), "Use key.headers"],
  ],
  "half-a-folder": [
    [bypassing("/api/"), "Add /api/* to its paths"],
    [pages({ match: { paths: ["/*"], except: ["/account/*"] } }), "Add /account to its except"],
    [only(at("/admin/*", "public-html", withAuth()), PAGES), "protects only part"],
    [bypassing("/account/*"), "Add /account to its paths"],
    [bypassing("/cart", "/cart/*", "/de/members/*"), "Add /de/members to its paths"],
    [bypassing("/admin"), "Add /admin/* to its paths"],
    [bypassing("/admin/"), "Add /admin, /admin/* to its paths"],
    [only(at("", "bypass", { match: [{ paths: ["/cart/*"] }, { query: ["preview"] }] }), PAGES), "Add /cart to"],
  ],
  "no-signed-in": [
    [pages({}, UNSAID), "caches every path"],
    [{ ...only(at("/blog/*", "public-html")), ...UNSAID }, "caches pages"],
    [{ ...only(at("/api/*", "micro")), ...UNSAID }, "caches /api/*"],
  ],
  "shared-catch-all": [[pages({ cache: "static" }), "Use public-html"]],
  "shared-pages": [
    [only(at("/blog/*", "static")), "caches /blog/* as static"],
    [only(at("", "static", { match: { extensions: ["css", "html"] } })), "caches *.html as static"],
  ],
  "private-path": [
    [{ ...only(at(["/shop/*", "/cart"], "public-html")), ...UNSAID }, "caches /cart,"],
    [only(at(["/auth/callback", "/reset-password/*"], "public-html")), "caches /auth/callback"],
    [only(at("/api/v1/me", "micro")), "cache: bypass"],
    [only(at("/api/*", "static")), "caches /api/* as static"],
    [only(at("/users/*", "static")), "caches /users/* as static"],
    [only(at("/account/*", "public-html", withAuth())), "all logged-in users share one cache entry"],
    [only(at("", "micro", { match: { paths: ["/shop/*"], except: ["/shop/cart"] } }), PAGES), 'leaves it to "pages"'],
  ],
  "trusted-logins": [[{ ...bypassing("/login"), signedIn: { cookies: [] } }, "though /login is bypassed"]],
  "strip-without-bypass": [[pages({ otherCookies: "strip" }), "Add a bypass"]],
  unsafe: [[pages({ unsafe: { stripSetCookie: true } }), "unsafe.stripSetCookie"]],
  "everyone-signed-in": [
    [marked({ headers: ["Cookie"] }), "under signedIn.cookies"],
    [marked({ headers: ["user-agent"] }), "Remove it"],
    [marked({ cookies: ["_ga"] }), "has _ga"],
    [marked({ cookies: ["wordpress_*"] }), "wordpress_test_cookie"],
    [only(at("", "bypass", { match: { headers: ["accept"] } }), PAGES), "Give the values"],
  ],
  "never-sent": [
    [marked({ cookies: ["phpsessid"] }), "Write PHPSESSID."],
    [marked({ cookies: ["wordpress_logged_in"] }), "Write wordpress_logged_in_*."],
    [marked({ cookies: ["member_"] }), "Write member_*."],
    [marked({ cookies: ["x-api-key"] }), "signedIn.headers"],
    [marked({ headers: ["set-cookie"] }), "only responses"],
    [marked({ headers: ["laravel_session"] }), "a cookie name"],
  ],
  "session-in-key": [
    [pages({ key: { cookies: ["PHPSESSID"] } }), "PHPSESSID"],
    [pages({ key: { headers: ["x-api-key"] } }), "x-api-key"],
  ],
  "user-agent-in-key": [[pages({ key: { headers: ["User-Agent"] } }), "key.device"]],
  "key-too-fine": [
    [pages({ key: { headers: ["referer"] } }), "referer"],
    [pages({ key: { headers: ["Accept-Language"] } }), "key.language"],
    [pages({ key: { query: { include: ["page", "gclid"] } } }), "gclid"],
    [pages({ key: { cookies: ["*"] } }, { signedIn: { cookies: [] } }), "has * in"],
  ],
  "key-drops-parameter": [
    ...["signature", "Expires", "access_token"].map((name) => [
      only(at("/f/*", "static", without(name))),
      `leaves ${name} out`,
    ]),
    [only(at("/f/*", "static", without("X-Amz-*"))), "X-Amz-Signature"],
    [only(at("/f/*", "static", without("v"))), "a new version"],
    [only(at("/f/*", "static", { key: { query: { include: ["expires"] } } })), "such as signature"],
    [only(at("/downloads/*", "static", NO_QUERY)), "such as signature"],
    [only(at("/downloads/*", "static", { key: { query: { include: ["file"] } } })), "such as signature"],
    [only(at("", "static-forever", { match: { paths: ["/f/*"], query: ["v"] }, ...NO_QUERY })), "leaves v out"],
    [only(at("/search", "micro", NO_QUERY)), "such as q"],
    [pages(NO_QUERY), "such as page"],
  ],
  "tenants-share-key": [[pages({ key: { host: false } }, TENANTS), "*.shops.example.com"]],
  "case-in-key": [[only(at("/f/*", "static", { origin: { r2: "files" }, key: { lowercasePath: true } })), "bucket"]],
  "match-not-in-key": [
    { cookies: ["beta"] },
    { headers: { accept: "*json*" } },
    { not: { cookies: { mode: "x" } } },
  ].map((chosen) => [
    only(at("", "micro", { match: { paths: ["/a"], ...chosen } }), PAGES),
    'shares its cache entries with "pages"',
  ]),
  unversioned: [
    [only(route("images", "static-forever")), "Use static"],
    [only(route("images", "static", { browserTtl: "1y" })), "a shorter browserTtl"],
  ],
  "pages-in-browsers": [[pages({ browserTtl: "1d" }), "for 1d"]],
  "old-pages": [[pages({ edgeTtl: "1y" }), "1y old"]],
  "wordpress-nonces": [[{ extends: ["wordpress"], routes: { pages: { edgeTtl: "6h" } } }, "14h old"]],
  milliseconds: [[pages({ edgeTtl: 300000 }), "write 5m."]],
  "errors-kept": [[pages({ statusTtl: { "5xx": "1d" } }), "caches 500-599 for 1d"]],
  "refusals-kept": [[pages({ statusTtl: { "4xx": "10m" } }), "caches 400, 401, 403, 407, 408, 429 for 10m"]],
  "redirects-kept": [[pages({ statusTtl: { 302: "1h" } }), "caches 302 for 1h"]],
  "not-found-kept": [[pages({ statusTtl: { 404: "1d" } }), "at most 1h"]],
  "304-ttl": [[pages({ statusTtl: { 304: 0 } }), "Remove it"]],
  "open-origin": [[only(at("/f/*", "static", { auth: withAuth().auth })), "origin.r2"]],
  "long-remember": [[only(at("/f/*", "static", withAuth({ remember: "1d" }))), "for 1d"]],
  "bypass-origin": [
    [only(at("/f/own/*", "bypass"), route("f", "static", { origin: { r2: "files" } })), "origin: false"],
  ],
  "idle-rewrite": [
    [only(at("/f/*", "static", { origin: { rewrite: { from: "/files", to: "/f" } } })), "rewrites /files"],
  ],
  "secret-in-policy": [
    [pages({ origin: { headers: { authorization: "Bearer hunter2" } } }), "{ secret: NAME }"],
    [pages({ origin: { headers: { "x-origin-key": "hunter2" } } }), "x-origin-key"],
    [pages({ origin: { headers: { "x-key": { secret: "sk_live_hunter2" } } } }), "x-key"],
    [pages({ responseHeaders: { "x-api-key": "hunter2" } }), "every visitor"],
    [only(at("/f/*", "static", withAuth({ url: "https://id.example.com/may?token=hunter2" }))), "has token in"],
  ],
  "secret-over-http": [
    [pages({ origin: { ...withAuth().origin, url: "http://o.example.net" } }), "a secret to http://o.example.net"],
    [pages({ origin: { url: "http://o.example.net" } }), "login credentials"],
  ],
  "plan-limit": [
    [
      only(...Array.from({ length: 9 }, (_item, index) => route(`r${index}`, "micro", { edgeTtl: index + 1 }))),
      'Route "r8"',
    ],
  ],
  "no-worker": [[pages({}, { worker: { tracing: true } }), "runOn: worker"]],
  "costly-store": [
    [only(at("/prices", "micro", { store: "kv" })), "5760 a day"],
    [pages({ store: "r2" }), "key.query.include"],
  ],
};

describe.each(Object.entries(MISTAKES))("%s", (code, cases) => {
  test.each(cases)("case %# warns, until it is accepted", (definition, text) => {
    const found = report(definition);
    expect(found).toEqual([["warning", code, expect.stringContaining(text)]]);
    expect(found[0][2]).not.toContain("hunter2");
    const accepted = checked({ ...definition, acceptWarnings: [code] }, { strict: true });
    expect(accepted).toMatchObject({ ok: true, warnings: [], accepted: [{ code }] });
  });
});

test("every warning has a case, here or beside its own subject", () => {
  expect(WARNINGS.filter((code) => !MISTAKES[code])).toEqual(["ungated-host", "other-gate", "zone-limit", "no-room"]);
});

test.each([
  { ...only(at(["/assets/*", "/lib@3.1/*", "/js/app.*.js"], "static-forever"), PAGES), signedIn: { cookies: [] } },
  bypassing("/account", "/account/*", "/cart", "/login", "/admin*", "/api/*", "/webhooks/*"),
  bypassing(
    "/.*",
    "/*/.*",
    "/.well-known/*",
    "/a,b",
    "/my files/*",
    "/wiki/C++",
    "/wiki/Mercury_(planet)",
    "/$metadata",
  ),
  only(at("/profile/*", "bypass"), { ...PAGES, name: "list", match: { paths: ["/profile"] } }),
  only(at("/account/*", "bypass"), route("blog", "public-html")),
  only(
    at(
      ["/favicon.*", "/static/admin/*", "/admin/css/*", "/users/*/avatar.png", "/products/*.jpg", "/cartoons/*"],
      "static",
    ),
  ),
  only(at(["/docs/account/*", "/users/*", "/media/*", "/accounting"], "public-html")),
  only(at("/_next/static/chunks/app/[id]/*", "static-forever")),
  only(at("/account/*", "respect-origin")),
  only(at("/private/*", "static", withAuth({ remember: "1d", meter: true }))),
  marked({
    cookies: ["*", ".AspNetCore.*", "authjs.session-token.*"],
    headers: ["x-api-key", "cf-access-jwt-assertion"],
  }),
  pages({ statusTtl: { "4xx": "30s", 404: "1h", 410: "1d", 301: "1d", "5xx": "10s" }, browserTtl: "5m" }),
  pages({ edgeTtl: "1y", originTags: "xkey" }),
  pages(without("ref", "utm_*")),
  pages({ key: { language: ["en", "de"] }, responseHeaders: { vary: "Accept-Language, Cookie" } }),
  pages({ match: { paths: ["/*"], except: ["/account", "/account/*", "/api/*"] } }),
  only(at(["/assets", "/assets/*", "/images/logo"], "static")),
  only(at("/members/*", "public-html", withAuth()), PAGES),
  only(at("", "bypass", { match: { paths: ["/blog/*"], query: ["preview"] } }), PAGES),
  only(at(["/authors/*", "/blog/oauth"], "public-html")),
  pages(NO_QUERY, { signedIn: { cookies: [] } }),
  { ...only(at("/downloads/*", "static", NO_QUERY)), keepQuery: ["signature"] },
  only(at("/downloads/*", "static", { key: { query: { include: ["token"] } } })),
  only(at("/downloads/*", "static", { ...NO_QUERY, origin: { r2: "files" } })),
  { ...only(at("/assets/*", "static-forever", { key: { host: false, query: "none" } })), ...TENANTS },
  pages({ origin: { url: "http://localhost:3000", headers: { "x-key": { secret: "KEY" }, "x-site": "shop" } } }),
  pages({ responseHeaders: { "surrogate-key": "pages", "www-authenticate": 'Bearer realm="site"' } }),
])("sound policy %# gets none", (definition) => {
  expect(report(definition)).toEqual([]);
});

test.each([
  [undefined, ["open-origin"]],
  [{ r2: "files" }, []],
  [{ headers: { "x-key": { secret: "KEY" } } }, []],
])("edge authentication with the origin %j warns of %j", (origin, codes) => {
  const found = report(only(route("a", "public-html", { ...withAuth(), origin })));
  expect(found.map(([, code]) => code)).toEqual(codes);
});

describe("acceptWarnings", () => {
  const long = { statusTtl: { "5xx": "1d", 404: "1d" } };

  test("on a route suppresses that warning of that route alone", () => {
    const { warnings } = checked(
      only(route("a", "micro", { ...long, acceptWarnings: "errors-kept" }), route("b", "micro", long)),
    );
    expect(warnings.map(({ code, message }) => `${code} ${message.slice(0, 9)}`)).toEqual([
      'not-found-kept Route "a"',
      'errors-kept Route "b"',
      'not-found-kept Route "b"',
    ]);
  });

  test("in one environment leaves the others warned", () => {
    const environments = {
      staging: { hosts: ["staging.example.org"], acceptWarnings: ["old-pages"] },
      prod: { hosts: [HOST] },
    };
    const { warnings, accepted } = checked(pages({ edgeTtl: "1y" }, { hosts: undefined, environments }));
    expect([warnings, accepted]).toMatchObject([[{ env: "prod" }], [{ env: "staging" }]]);
  });

  test("with an unknown name is an error on its line", () => {
    const text = `hosts: ${HOST}\nroutes:\n  a:\n    match: { paths: /a }\n    cache: bypass\n    acceptWarnings: [unversiond]\n`;
    expect(check("p.yaml", { baseDir: folderWith({ "p.yaml": text }) }).errors).toMatchObject([
      {
        line: 6,
        message: "routes.a.acceptWarnings names unversiond, which is not a warning code. Did you mean unversioned?",
      },
    ]);
  });
});
