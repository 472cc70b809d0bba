import fc from "fast-check";
import { expect, test } from "vitest";
import { CACHE_PHASE, REQUEST_HEADER_PHASE, RESPONSE_PHASE } from "../../cloudflare/rulesets.js";
import { workerConfig } from "../../compiler/bundle/worker-config.js";
import { layOut } from "../../compiler/compile.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { eitherPolicies } from "../../test/support/arbitraries.js";
import { HOST, policyOf, route } from "../../test/support/site.js";
import { Solver } from "../solver/solver.js";
import { violations } from "./proof.js";

const PAGES = { name: "pages", match: { paths: ["/*"] }, cache: "public-html" };

test("the proof holds for what the compiler makes of any policy", () => {
  fc.assert(
    fc.property(eitherPolicies, (definition) => {
      expect(violations(layOut(loadPolicy(definition)), new Solver())).toEqual([]);
    }),
    { seed: Number(process.env.SEED ?? 12), numRuns: Number(process.env.RUNS ?? 150), endOnFailure: true },
  );
});

const rewriting =
  (from, to) =>
  ({ rulesets }) => {
    for (const rule of Object.values(rulesets).flatMap(({ rules }) => rules))
      rule.expression = rule.expression.replaceAll(from, to);
  };
const cacheRules = ({ rulesets }) => rulesets[CACHE_PHASE].rules;

test.each([
  [
    "the bypass comes first",
    (layout) =>
      cacheRules(layout)
        .reverse()
        .push(...cacheRules(layout).splice(1, 2)),
    /the rules cache/,
  ],
  [
    "the bypass is disabled",
    (layout) => Object.assign(cacheRules(layout).at(-1), { enabled: false }),
    /the rules cache/,
  ],
  [
    "the bypass is case-sensitive",
    rewriting('path wildcard "/account', 'path strict wildcard "/account'),
    /route account bypasses.*\/\w*[A-Z]/,
  ],
  [
    "a cookie is seen only first in its header",
    rewriting(' or http.cookie contains ";session="', ""),
    /by the cookie session.*cookie: .*;session=/,
  ],
  ["Authorization is forgotten", rewriting('["authorization"]', '["authorisation"]'), /by the header authorization/],
  [
    "an ambiguous percent-encoding is forgotten",
    rewriting('contains "%2F"', 'contains "%2G"'),
    /origins read in different ways.*%2F/,
  ],
  ["the default rule is missing", (layout) => cacheRules(layout).shift(), /the rules cache.*\.\w+ {2}cookie/],
  [
    "a TTL overrides the origin",
    (layout) =>
      Object.assign(cacheRules(layout)[1].action_parameters, { edge_ttl: { mode: "override_origin", default: 9 } }),
    /overrides the origin's private or no-store/,
  ],
  [
    "the guard is missing",
    ({ rulesets }) => rulesets[RESPONSE_PHASE].rules.splice(0),
    /no rule keeps a response with set-cookie/,
  ],
  [
    "the guard misses a header",
    rewriting('["cdn-cache-control"]', '["cdn-control"]'),
    /with cdn-cache-control: private/,
  ],
  [
    "the guard overlooks cookies",
    rewriting("len(http.cookie) > 0", "not true"),
    /store text.html for the cookie other0/,
  ],
  [
    "the guard trusts a page for its type",
    rewriting('wildcard "text/css*"', 'wildcard "text/*"'),
    /store text.html for the cookie other0.*\/assets\//,
  ],
  [
    "the guard trusts a logged-in user's image",
    ({ rulesets }) => rewriting("session=", "login=")({ rulesets: { guards: rulesets[RESPONSE_PHASE] } }),
    /store image.png for the cookie session/,
  ],
  ["the guard overlooks a tracking id", rewriting('"mc_eid"', '"mc_xid"'), /response to a tracking parameter.*mc_eid/],
  ["the guard overlooks a credential", rewriting('"*token*"', '"*tokin*"'), /a response to the header 0token0/],
  ["the guard overlooks a prefix", rewriting('"x-forwarded-prefix"', '"x-a"'), /the header x-forwarded-prefix/],
  ["the guard overlooks a body", rewriting('"content-length"', '"x-a"'), /the header content-length/],
  ["the guard takes any cookie for analytics", rewriting('"_gid="', '"other"'), /for the cookie other0/],
  ["the guard stores a logged-in user's HTML", rewriting('"*html*"', '"*xml*"'), /HTML for a logged-in user/],
  ["a fragment is cached", rewriting('["hx-request"]', '["x-a"]'), /the rules cache.*hx-request/],
  ["a hidden dot segment is cached", rewriting('"%252E"', '"%252G"'), /the rules cache.*\. or \.\. segment/],
  ["the guard overlooks event streams", rewriting("text/event-stream", "text/x"), /content-type: text.event-stream/],
  [
    "a logged-in user loses their cookies",
    ({ rulesets }) => rewriting("session=", "login=")({ rulesets: { strip: rulesets[REQUEST_HEADER_PHASE] } }),
    /loses cookies that it must keep.*\/forms\/.*session=/,
  ],
  [
    "a header is removed on one path only",
    rewriting("not (cf.worker.upstream_zone in", 'http.request.uri.path eq "/" and not (cf.worker.upstream_zone in'),
    /a client can spoof the header x-tenant/,
  ],
  [
    "the Worker trusts more than the policy",
    (_layout, bundled) => Object.assign(bundled.routes[3], { otherCookies: "trust" }),
    /does not trust the same cookies, parameters and headers as the route/,
  ],
  [
    "a Worker route is cut out",
    (layout) => layout.workerRoutes.push({ pattern: `${HOST}/w/deep/*` }),
    /no Worker route covers.*\/w\/deep\//,
  ],
  [
    "the Worker lacks the login cookie",
    (_layout, bundled) => Object.assign(bundled, { signedIn: { cookies: [], headers: ["authorization"] } }),
    /the Worker caches.*session=/,
  ],
  [
    "the Worker lacks a bypass",
    (_layout, bundled) => bundled.routes.shift(),
    /the Worker caches.*route account bypasses/,
  ],
])("catches an injected bug: %s", (_name, plant, message) => {
  const routes = [
    { name: "account", match: { paths: ["/account/*", "/w/*/edit"] }, cache: "bypass" },
    route("assets", "static"),
    route("hashed", "static-forever"),
    route("w", "micro", { origin: { tenantHeader: "x-tenant" } }),
    route("forms", "public-html", { otherCookies: "strip" }),
    route("bare", "public-html", { key: { query: "none" } }),
    PAGES,
  ];
  const layout = layOut(policyOf({ signedIn: { cookies: ["session"] }, routes }));
  const bundled = workerConfig(layout.policy);
  expect(violations(layout, new Solver(), bundled)).toEqual([]);
  plant(layout, bundled);
  expect(violations(layout, new Solver(), bundled).map((violation) => violation.message)).toContainEqual(
    expect.stringMatching(message),
  );
});

test("catches a Worker route that lets a request bypass edge authentication", () => {
  const auth = { endpoint: { url: "https://auth.example.com/check" } };
  const layout = layOut(policyOf({ routes: [route("a", "public-html", { runOn: "worker", auth })] }));
  expect(violations(layout, new Solver(1))).toEqual([]);
  const narrow = { ...layout, workerRoutes: [{ pattern: `${HOST}/a/*`, script: "a" }] };
  expect(violations(narrow, new Solver(1))[0].message).toContain("bypasses edge authentication");
});
