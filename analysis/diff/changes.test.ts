import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { layOut } from "../../compiler/compile.js";
import { cachedByDefault } from "../../local/zone-cache/ttl.js";
import { cookiePairs } from "../../policies/decision/cookies.js";
import { decide } from "../../policies/decision/decide.js";
import { browserCacheControl, isSelected } from "../../policies/decision/storage/downstream.js";
import { edgeTtlFor } from "../../policies/decision/storage/response.js";
import { blockerOf, sharingOf } from "../../policies/decision/storage/sharing.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { eitherPolicies, requests } from "../../test/support/arbitraries.js";
import { policyOf, route } from "../../test/support/site.js";
import { asRequest } from "../example-request.js";
import { explanationOf } from "../explain/explanation.js";
import { isWithin, scopesOf } from "./change.js";
import { changesBetween } from "./changes.js";

const isOther = (route, cookie = "") =>
  !!cookie &&
  sharingOf({ signedIn: { cookies: [], headers: [] }, routes: [] }, route).cleanCookie(cookie) !==
    cookiePairs(cookie).join("; ");

const fillsWith = (blockers) =>
  ["text/html", "image/png"].map((type) => !blockerOf(blockers, new Headers({ "content-type": type })));

/** All that a visitor or a bill could tell, which the route's name is not. */
const toBrowsers = (route) => browserCacheControl(route, 200) ?? (isSelected(route) ? "private" : null);

function behaviour(policy, request) {
  const { route, cacheable, key, outcome, url } = decide(policy, asRequest(request));
  const headers = route?.responseHeaders ?? {};
  const byDefault =
    ["other-host", "cloudflare-default"].includes(outcome) && request.method !== "POST" && cachedByDefault(url.path);
  if (!cacheable)
    return JSON.stringify([byDefault && outcome, headers, outcome === "no-store" ? toBrowsers(route) : null]);
  const ttls = [200, 204, 301, 403, 404, 410, 500].map((status) => edgeTtlFor(route, status));
  const store = route.runOn === "worker" ? (route.store ?? "cache-api") : "zone";
  return JSON.stringify([
    key.url,
    fillsWith(sharingOf(policy, route).blockers(url, new Headers(request.headers))),
    route.otherCookies === "strip" && isOther(route, request.headers.cookie),
    key.variant.split(" ").sort(),
    ttls,
    route.staleWhileRevalidate,
    route.staleIfError,
    toBrowsers(route),
    store,
    route.tags.toSorted(),
    headers,
  ]);
}

const authFor = (policy, request) =>
  decide({ ...policy, routes: policy.routes.filter(({ auth }) => auth) }, asRequest(request)).route?.auth;
const isAboutAuth = ({ summary }) => summary.includes(": auth ");

const entryOf = (policy, request) => {
  const { route, key } = decide(policy, asRequest(request));
  return JSON.stringify([route.runOn === "worker" && route.name, key]);
};

function blockingHeaders(policy, request) {
  const { route, url } = decide(policy, asRequest(request));
  return sharingOf(policy, route)
    .blockers(url, new Headers(request.headers))
    .filter(({ reason }) => reason === "header")
    .map(({ cause }) => cause);
}

const originSeesAndFills = ({ makesCopy, otherCookies }) => makesCopy === "yes" && otherCookies.setting !== "strip";

/** For each kind of change, what must differ for its example. */
const SHOWN_BY = [
  [/: auth /, ({ policy }, example) => authFor(policy, example)],
  [/runs? the Worker/, (layout, example) => !!explanationOf(layout, example).workerRoute?.runsWorker],
  [/gets 40[05]$/, (layout, example) => explanationOf(layout, example).refusal],
  [/with (a|the) header /, ({ policy }, example) => blockingHeaders(policy, example)],
  [/fills the cache$/, (layout, example) => originSeesAndFills(explanationOf(layout, example))],
  [/at their quota or length limit/, ({ omissions }) => omissions],
  [
    /expired response for as long/,
    ({ policy }, example) =>
      (({ runOn, store, staleIfError, edgeTtl, maxEdgeTtl, statusTtl }) => [
        runOn,
        store,
        staleIfError,
        edgeTtl,
        maxEdgeTtl,
        statusTtl,
      ])(decide(policy, asRequest(example)).route),
  ],
  [/ separate cache entries/, ({ policy }, example, { twin }) => entryOf(policy, example) === entryOf(policy, twin)],
  [/./, ({ policy }, example) => behaviour(policy, example)],
];

/** A second policy that is the first with a few of another's parts. */
const pairs = fc.tuple(eitherPolicies, eitherPolicies, fc.nat(7), fc.nat(5)).map(([old, other, index, edit]) => {
  const at = index % old.routes.length;
  const donor = { ...other.routes[0], match: { ...other.routes[0].match, hosts: undefined } };
  const edits = [
    {
      routes: old.routes.with(at, {
        ...donor,
        name: old.routes[at].name,
        match: old.routes[at].match,
        auth: old.routes[at].auth,
      }),
    },
    { routes: old.routes.with(at, { ...old.routes[at], match: donor.match, auth: donor.auth }) },
    { routes: old.routes.toSpliced(at, 0, { ...donor, name: "new" }) },
    { routes: old.routes.toReversed().slice(0, Math.max(1, old.routes.length - (index % 2))) },
    { signedIn: other.signedIn, otherwise: other.otherwise, plan: other.plan },
    other,
  ];
  return [old, { ...old, ...edits[edit] }];
});

test("every request that is decided differently falls in a change, and every example really differs", () => {
  const traffic = fc.sample(requests, { seed: 10, numRuns: 400 });
  const tally = { differing: 0, changes: 0, unproven: 0 };
  fc.assert(
    fc.property(pairs, (definitions) => {
      const [old, next] = definitions.map((definition) => layOut(loadPolicy(definition)));
      const changes = changesBetween(old, next);
      for (const change of changes) {
        const { example, before, after, summary } = change;
        const [, shown] = SHOWN_BY.find(([kind]) => kind.test(summary));
        tally.changes++;
        if (/ may (now|no longer|not show) /.test(summary)) tally.unproven++;
        else expect(shown(old, example, change), summary).not.toEqual(shown(next, example, change));
        for (const [layout, { outcome: _outcome, ...side }] of [
          [old, before],
          [next, after],
        ])
          expect(explanationOf(layout, example)).toMatchObject(side);
      }
      const losesAuth = (request) => authFor(old.policy, request) && !authFor(next.policy, request);
      if (traffic.slice(0, 50).some(losesAuth)) expect(changes.filter(isAboutAuth)[0].risk).toBe("high");
      for (const request of traffic.filter((one) => behaviour(old.policy, one) !== behaviour(next.policy, one))) {
        tally.differing++;
        const falls = changes.flatMap(scopesOf).some((scope) => isWithin(scope, request));
        expect(falls, JSON.stringify([request, behaviour(old.policy, request), behaviour(next.policy, request)])).toBe(
          true,
        );
      }
    }),
    { seed: Number(process.env.SEED ?? 11), numRuns: Number(process.env.RUNS ?? 200), endOnFailure: true },
  );
  expect(tally.differing).toBeGreaterThan(3000);
  expect(tally.unproven).toBeLessThan(tally.changes / 100);
});

const SIGNED_IN = { cookies: ["session"] };
const ACCOUNT = route("account", "bypass");
const PAGES = { name: "pages", match: { paths: ["/*"] }, cache: "public-html" };
const diff = (before, after) =>
  changesBetween(
    ...[before, after].map((part) =>
      layOut(policyOf({ signedIn: SIGNED_IN, ...(Array.isArray(part) ? { routes: part } : part) })),
    ),
  );
const lines = (before, after) => diff(before, after).map(({ risk, summary }) => `${risk} ${summary}`);

test("more trust on a route that only tracked requests reach is high, and says that its example may not show it", () => {
  const tracked = route("a", "static", { match: { query: ["utm_*"] }, key: { query: "none" } });
  expect(lines([tracked], { routes: [tracked], signedIn: { cookies: [] } })).toContainEqual(
    expect.stringMatching(/^high a: otherCookies trust-media -> trust: .*\(the example may not show it\)$/),
  );
});

test("trusting every header is high, whatever the policy calls its login header", () => {
  const signedIn = { ...SIGNED_IN, headers: ["x-token"] };
  expect(lines({ signedIn, routes: [PAGES] }, { signedIn, routes: [{ ...PAGES, trustHeaders: "*" }] })).toEqual([
    expect.stringMatching(/^high pages: trustHeaders: .* the header \* is now stored for everyone/),
  ]);
});

test("a header that the Worker no longer overwrites is high where the visitor's own then fills the cache", () => {
  const highs = (more) =>
    lines([{ ...PAGES, ...more, origin: { headers: { "x-key": "a" } } }], [{ ...PAGES, ...more }]).filter((line) =>
      /^high.* x-key /.test(line),
    );
  expect([highs({ otherCookies: "trust" }).length, highs({}).length]).toEqual([1, 0]);
});

describe("a refactoring is no change", () => {
  const [a, b] = [route("a", "static"), route("b", "micro")];
  test.each([
    ["a rename", [a, b], [{ ...a, name: "renamed" }, b]],
    ["reordering disjoint routes", [a, b, ACCOUNT], [ACCOUNT, b, a]],
    ["a split list", [{ ...a, match: { paths: ["/a/*", "/c/*"] } }], [a, route("c", "static")]],
    ["a pattern that others already cover", [a], [{ ...a, match: { paths: ["/a/*", "/a/*/x.js"] } }]],
    ["a kind written out", [PAGES], [{ ...PAGES, edgeTtl: 300, browserTtl: 0, otherCookies: "read-only" }]],
    ["a change to a route that never matches", [PAGES, a], [PAGES, { ...a, edgeTtl: 1 }]],
    [
      "an except that only hands over to an earlier route",
      [a, PAGES],
      [a, { ...PAGES, match: { paths: ["/*"], except: ["/a/*"] } }],
    ],
  ])("%s", (_name, before, after) => {
    expect(lines(before, after)).toEqual([]);
  });
});

describe("risks", () => {
  const pages = (settings) => [ACCOUNT, { ...PAGES, ...settings }];

  test.each([
    [pages(), [route("other", "bypass"), PAGES], "high /account/* was bypassed and is now cached for 5m (route pages)"],
    [
      pages(),
      pages({ cache: "static", edgeTtl: 300 }),
      "high /* with a login cookie was not cached and is now cached for 5m (route pages)",
    ],
    [
      pages(),
      pages({ key: { query: "none" } }),
      "high pages: the cache key loses the parameter of any unlisted name, so requests that differ in it share a cache entry",
    ],
    [
      pages({ key: { device: true } }),
      pages(),
      "high pages: the cache key loses the device, so requests that differ in it share a cache entry",
    ],
    [
      pages(),
      pages({ unsafe: { ignorePrivate: true } }),
      "high pages: unsafe.ignorePrivate is turned on, so private responses can be shared",
    ],
    [
      pages(),
      pages({ trustHeaders: "x-api-key" }),
      "high pages: trustHeaders: a response to a request with the header x-api-key is now stored for everyone",
    ],
    [
      pages({ trustHeaders: "x-*" }),
      pages({ trustHeaders: "x-origin-token" }),
      "medium pages: trustHeaders: a response to a request with the header x-* is no longer stored for everyone",
    ],
    [pages(), pages({ statusTtl: { 404: "1m" } }), "high pages: edge TTL of status 404 no-store -> 1m"],
    [pages(), pages({ key: { device: true } }), "medium pages: the cache key gains the device; the cache starts cold"],
    [
      pages(),
      pages({ runOn: "worker" }),
      "medium pages: moves from rules to the Worker, which is billed by the request; its cache starts cold",
    ],
    [pages(), pages({ edgeTtl: "10m" }), "low pages: edge TTL 5m -> 10m"],
  ])("case %#", (before, after, line) => {
    expect(lines(before, after)).toContain(line);
    expect(lines(before, after).find((one) => !/otherCookies|analytics|a header that/.test(one))).toMatch(
      line.split(" ")[0],
    );
  });

  test("a change of login cookies is reported on a static route that stores a response to a cookie", () => {
    const routes = [route("a", "static", { otherCookies: "read-only", key: { cookies: ["theme"] } })];
    expect(lines(routes, { routes, signedIn: { cookies: ["login"] } })).toContainEqual(
      expect.stringMatching(/^high a: an HTML response for a request with this cookie (is now|may now be) shared$/),
    );
  });

  test("a plan with regex rules also trusts a matched cookie that comes with analytics cookies", () => {
    const routes = [route("a", "public-html", { match: { paths: ["/a/*"], cookies: ["trade"] } })];
    expect(lines({ routes, plan: "pro" }, { routes, plan: "business" })).toContain(
      "high a: on Cache Rules, a response to the cookie trade together with analytics cookies is now shared",
    );
  });

  test("a narrow change that no sample would find", () => {
    const hole = { ...ACCOUNT, match: { paths: ["/account/*"], except: ["/account/*/invoice-*.pdf"] } };
    expect(diff(pages(), [hole, PAGES])).toMatchObject([
      { risk: "high", example: { url: expect.stringMatching(/\/account\/.*\/invoice-.*\.pdf$/) } },
    ]);
  });

  test("a purge is advised where the zone would keep old cache entries, and not where the Worker applies the change", () => {
    const purges = (before, after) => diff(before, after).flatMap(({ purge }) => purge ?? []);
    expect(purges(pages(), pages({ edgeTtl: 10 }))).toEqual(["--route", "pages"]);
    expect(purges(pages(), { routes: pages(), signedIn: { cookies: ["session", "login"] } })).toEqual([
      "--route",
      "pages",
    ]);
    expect([
      purges(pages(), pages({ edgeTtl: 999 })),
      purges(pages({ runOn: "worker" }), pages({ runOn: "worker", edgeTtl: 10 })),
    ]).toEqual([[], []]);
  });
});

test("a non-ASCII path that is no longer bypassed gets an example in normal form", () => {
  const cached = { name: "cached", match: { paths: ["/é/*"] }, cache: "static" };
  const policy = (routes) => layOut(loadPolicy({ hosts: "www.example.com", routes }));
  const changes = changesBetween(policy([{ ...cached, cache: "bypass" }, PAGES]), policy([cached, PAGES]));
  expect(changes.map(({ example }) => example.url)).toContain("https://www.example.com/%C3%A9/x");
});
