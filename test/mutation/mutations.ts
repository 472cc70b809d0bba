/** Ways to edit a policy. Those of a family are compared with one another, and with the policy that they start from. */
import { BARE, SHOP, WWW } from "./visits.js";

const ACCOUNT = { name: "account", match: { paths: ["/pages/account/*"] }, cache: "bypass" };
const FILES = { name: "files", match: { paths: ["/files/*"] }, cache: "static" };
const PAGES = { name: "pages", match: { paths: ["/pages/*"] }, cache: "public-html" };

const siteWith = (pages, site) => ({
  hosts: [WWW, BARE],
  signedIn: { cookies: ["session"], headers: ["x-token"] },
  // The test's own.
  trustHeaders: ["x-pass", "x-first"],
  routes: [ACCOUNT, FILES, { ...PAGES, ...pages }],
  ...site,
});

export const STARTS = [
  siteWith({}),
  siteWith({ runOn: "worker", cache: "static" }),
  siteWith({ cache: "respect-origin" }, { plan: "enterprise" }),
  siteWith({ key: { query: "none" } }, { otherCookies: "trust", plan: "pro" }),
];

/** Pairs that the usual seed does not draw, and whose danger is easy to miss. */
export const SUBTLE = [
  [siteWith({ store: "fetch" }), siteWith({ store: "kv" })],
  [siteWith({ cache: "respect-origin", spaFallback: "/pages/index" }), siteWith({ cache: "respect-origin" })],
  ["rules", "worker"].map((runOn) => siteWith({ cache: "respect-origin", staleWhileRevalidate: "1h", runOn })),
  // From seeds 90210 and 77031.
  [siteWith({ runOn: "worker" }), siteWith({ runOn: "worker", maxEdgeTtl: "5m" })],
  [siteWith({ cache: "static", runOn: "worker" }), siteWith({ cache: "static", store: "fetch" })],
];

const withRoutes = (edit) => (policy) => ({ ...policy, routes: edit(policy.routes) });
const onRoute = (name, edit) => withRoutes((routes) => routes.map((one) => (one.name === name ? edit(one) : one)));
const set = (settings, name = "pages") => onRoute(name, (route) => ({ ...route, ...settings }));
const site = (settings) => (policy) => ({ ...policy, ...settings });
const key = (settings) => onRoute("pages", (route) => ({ ...route, key: { ...route.key, ...settings } }));
const without = (name) => withRoutes((routes) => routes.filter((route) => route.name !== name));
const both =
  (...edits) =>
  (policy) =>
    edits.reduce((edited, edit) => edit(edited), policy);

/** A route like the pages, for some of their requests. */
const overlapping = (match, settings) =>
  withRoutes((routes) => [
    {
      ...routes.find(({ name }) => name === "pages"),
      name: "overlapping",
      match: { ...PAGES.match, ...match },
      ...settings,
    },
    ...routes,
  ]);
const matching = (match) => set({ match: { ...PAGES.match, ...match } });
const bypassing = (match) => withRoutes((routes) => [{ name: "skip", match, cache: "bypass" }, ...routes]);
const ON_WORKER = set({ runOn: "worker" });
const worker = (settings) => both(ON_WORKER, site({ worker: settings }));

/** `main` and `second` are origins, and `folder` holds modules for hooks. */
export function familiesOf({ main, second, folder }) {
  const jwt = { jwks: `${main}/keys`, issuer: "id", audience: "site", algorithms: ["ES256"] };
  const withAuth = (check) => set({ auth: { header: "x-pass", ...check } });
  const endpoint = { url: `${main}/check` };
  const secret = (name, rest) => set({ origin: { headers: { "x-key": { secret: name } }, ...rest } });
  const trade = { cookies: ["trade"] };
  const tracked = both(ON_WORKER, site({ otherCookies: "trust" }), key({ query: "all", ignoreTracking: true }));
  return {
    hosts: [[WWW], [WWW, BARE, SHOP]].map((hosts) => site({ hosts })),
    "hosts under the defaults": [[WWW], [WWW, "*.example.com"]].map((hosts) =>
      site({ hosts, otherwise: "cloudflare-default" }),
    ),
    "hosts with rules for all": [[WWW], [WWW, BARE]].map((hosts) =>
      site({ hosts, canonicalHost: WWW, securityHeaders: true }),
    ),
    signedIn: [{ cookies: [] }, { cookies: ["member"], headers: ["x-team"] }].map((signedIn) => site({ signedIn })),
    otherCookies: ["strip", "read-only", "trust-media", "trust"].map((otherCookies) => site({ otherCookies })),
    stripTracking: [site({ stripTracking: true }), tracked, both(tracked, site({ stripTracking: true }))],
    plan: ["free", "business"].map((plan) => both(site({ plan }), set({ otherCookies: "read-only", runOn: "auto" }))),
    "plan under two routes": ["pro", "enterprise"].map((plan) =>
      both(
        site({ plan, otherCookies: "trust" }),
        set({ runOn: "auto", key: { ignoreTracking: true } }),
        overlapping({ headers: ["x-team"] }),
      ),
    ),
    // Too few rules cost a route its place, or the policy a safeguard.
    maxRules: [2, 3, 4].map((maxRules) => site({ maxRules })),
    trustHeaders: [[], ["x-key"], ["x-*"]].map((trustHeaders) => set({ trustHeaders, otherCookies: "read-only" })),
    "trustHeaders on the Worker": [[], ["x-team"], ["*"]].map((trustHeaders) =>
      both(ON_WORKER, set({ trustHeaders, otherCookies: "read-only" })),
    ),
    upstreamHosts: [[], [site({ upstreamHosts: { [WWW]: "origin.example.net" } })]].map((edits) =>
      both(set({ browserTtl: edits.length }), ...edits),
    ),
    keepQuery: [[], ["page"]].map((keepQuery) => both(key({ query: "none" }), site({ keepQuery }))),
    "removed routes": [
      without("account"),
      without("pages"),
      both(without("pages"), site({ otherwise: "cloudflare-default" })),
    ],
    order: [overlapping({ extensions: ["css"] }, { edgeTtl: "1h", key: { device: true } })].flatMap((edit) => [
      edit,
      both(
        edit,
        withRoutes((routes) => routes.toReversed()),
      ),
    ]),
    "routes for some visitors": [
      ON_WORKER,
      both(ON_WORKER, overlapping(trade)),
      both(ON_WORKER, overlapping({ headers: { "x-team": "red" } })),
      both(
        ON_WORKER,
        overlapping(trade),
        withRoutes((routes) => routes.toReversed()),
      ),
    ],
    "routes for some URLs of a key": [{}, { query: ["page"] }, { hosts: [BARE] }].map((match) =>
      both(ON_WORKER, key({ query: "none", host: false }), overlapping(match)),
    ),
    match: [
      matching({ except: ["/pages/*.css"], hosts: [WWW] }),
      matching({ queryString: ["a=*", "b=*"] }),
      matching({ not: { cookies: ["trade"] }, scheme: "https", methods: ["GET"] }),
      set({ match: { pathRegex: ["^/pages/[^.]*$"], all: [PAGES.match] } }),
      set({
        match: { paths: ["/MISC/*", "/PAGES/*"], ignoreCase: true, any: [{ hosts: [WWW] }, { headers: ["x-team"] }] },
      }),
    ],
    bypasses: [bypassing({ cookies: { member: "1" } }), bypassing({ query: ["page"] })],
    cache: ["static-forever", "micro", "respect-origin"].map((cache) => set({ cache })),
    edgeTtl: [
      set({ edgeTtl: "1h" }),
      set({ edgeTtl: 0 }),
      set({ edgeTtl: 0, staleWhileRevalidate: "1h" }),
      set({ edgeTtl: 0, staleIfError: "1h" }),
    ],
    "the origin's TTLs": [
      {},
      { maxEdgeTtl: "2m" },
      { maxEdgeTtl: "2m", store: "kv" },
      { statusTtl: { 401: "1h" } },
      { staleIfError: "1h" },
    ].map((settings) => set({ cache: "respect-origin", ...settings })),
    maxEdgeTtl: [
      set({ cache: "public-html" }),
      ...["5m", "1h"].map((maxEdgeTtl) => set({ cache: "public-html", maxEdgeTtl })),
    ],
    statusTtl: [{ 301: "1h", "4xx": "1m" }, { 200: "no-store" }].map((statusTtl) => set({ statusTtl })),
    redirects: ["all", "none"].map((query) => set({ cache: "respect-origin", key: { query } })),
    consent: [set({ respectNoCache: true }), set({ requirePublic: true })],
    browserTtl: [set({ browserTtl: "1d" }), set({ browserTtl: "respect-origin" })],
    query: [{ include: ["page"] }, { exclude: ["page"] }].map((query) => key({ query })),
    ignoreTracking: [true, "strip"].map((ignoreTracking) => key({ query: "all", ignoreTracking })),
    sortQuery: [true, false].map((sortQuery) => key({ query: "all", sortQuery })),
    "the visitor in the key": [key({ headers: ["x-team"], device: true }), key({ cookies: ["member"], country: true })],
    negotiation: [
      key({ language: ["en", "de"], accept: ["text/html", "application/json"] }),
      key({ language: ["en", "de"], accept: ["text/html", "application/json"], originVaries: true }),
      key({ language: ["en", "fr"], accept: ["text/html"] }),
    ],
    "less in the key": [key({ origin: false }), key({ lowercasePath: true, host: false })],
    escapedSlashes: [set({ escapedSlashes: true })],
    responseHeaders: [
      set({ responseHeaders: { "x-note": "a" } }),
      set({ responseHeaders: { "x-note": "b" } }, "account"),
    ],
    "the fetch store under a narrow key": ["fetch", "cache-api"].map((store) =>
      both(site({ plan: "pro" }), key({ query: "none" }), set({ store })),
    ),
    runOn: [set({ runOn: "auto" }), ON_WORKER],
    store: ["none", "kv", "fetch"].map((store) => set({ store })),
    maxSize: ["2KB", "1MB"].map((maxSize) => set({ maxSize })),
    unsafe: [{ ignorePrivate: true }, { stripSetCookie: true }].map((unsafe) => set({ unsafe })),
    origin: [
      { url: second },
      { url: second, rewrite: { from: "/pages", to: "/" } },
      { tenantHeader: "x-tenant", countryHeader: "x-country" },
      { r2: "pages" },
    ].map((origin) => set({ origin })),
    secrets: [secret("ONE"), secret("TWO"), secret("ONE", { url: second })],
    endpoint: [
      withAuth({ endpoint }),
      withAuth({ endpoint: { url: `${main}/check-lax`, remember: "1m", scope: "route", meter: true, timeout: 60 } }),
    ],
    jwt: [
      withAuth({ jwt }),
      set({ auth: { cookie: "member", jwt } }),
      set({ auth: { header: "x-pass", jwt } }, "account"),
    ],
    cors: [set({ cors: { origins: ["https://app.example.net"], headers: ["x-team"], maxAge: 60 } })],
    wordpress: [ON_WORKER, set({ wordpress: true })],
    "front end": [
      set({ spaFallback: "/pages/index", outagePage: "<p>Down</p>" }),
      set({ inject: { head: "<meta>", body: "<p>More</p>" } }),
    ],
    // With a single outcome, since a new visitor's A/B bucket is random.
    variants: [
      set({ experiments: { hero: { a: 1, b: 0 } } }),
      ...[0, 100].map((beta) => both(site({ flags: { beta } }), set({ flags: ["beta"] }))),
    ],
    hooks: ["marking.js", "forgetting.js"].map((file) => worker({ hooks: `${folder}/${file}` })),
    worker: [ON_WORKER, worker({ tracing: { header: "x-trace", sample: 0 }, memory: "1MB", kvWritesPerMinute: 1 })],
    "what no visit shows": [
      both(
        set({ tags: ["a"], originTags: "xkey", acceptWarnings: ["unsafe"] }),
        site({ version: 1, tieredCache: "smart", cacheReserve: true, acceptWarnings: ["unsafe"], tests: [] }),
      ),
      both(worker({ metrics: true }), set({ originTimeout: 100 })),
    ],
    preset: [site({ extends: ["static-site"] })],
  };
}

export const HOOKS = {
  "marking.js": 'export const onResponse = (response) => void response.headers.set("x-hook", "1");',
  "forgetting.js": 'export const onRequest = ({ url }) => new Request(url.split("?")[0]);',
};
