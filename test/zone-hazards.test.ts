/** What Cloudflare documents of its cache, and what the rules do about it. Each hazard is first shown without the fix. */
import { describe, expect, onTestFinished, test } from "vitest";
import { CACHE_PHASE, HEADER_PHASE, ORIGIN_PHASE, RESPONSE_PHASE } from "../cloudflare/rulesets.js";
import { compile } from "../compiler/compile.js";
import { withoutPrefixTest } from "../compiler/rules/known-cookies.js";
import { cacheSettings } from "../local/phases.js";
import { normaliseUrl } from "../policies/decision/url.js";
import { cacheApiUrl } from "../worker/stores/addresses.js";
import { sleep } from "./support/http.js";
import { HOST, policyOf, route, startSite } from "./support/site.js";

async function siteOf(definition, edit = (rulesets) => rulesets) {
  const change = (deployment) => ({ ...deployment, rulesets: edit(deployment.rulesets) });
  const site = await startSite({ signedIn: { cookies: ["session"] }, ...definition }, { change });
  onTestFinished(site.close);
  return site;
}

const eachRule = (phase, edit) => (rulesets) => ({ ...rulesets, [phase]: { rules: rulesets[phase].rules.map(edit) } });

describe("with an Origin Rule that overrides Host", () => {
  const overriding = (rulesets) => ({
    ...rulesets,
    [ORIGIN_PHASE]: {
      rules: [{ expression: "true", action: "route", action_parameters: { host_header: "origin.example.net" } }],
    },
  });
  const routes = [route("pages", "public-html", { match: { paths: ["/pages/*"], hosts: [HOST] } })];

  test.each([
    ["none of the Cache Response Rules applies", undefined, ["HIT", "BYPASS"]],
    ["upstreamHosts makes them apply", { [HOST]: "origin.example.net" }, ["MISS", "HIT"]],
  ])("%s", async (_name, upstreamHosts, expected) => {
    const site = await siteOf({ routes, upstreamHosts }, overriding);
    const [own, plain] = [site.page("/pages", { headers: { "cache-control": "max-age=60" } }), site.page("/pages")];
    const [, second, , fourth] = await site.statuses([own, { cookie: "login=alice" }], own, plain, plain);
    expect([second, fourth, site.origin.seen(plain)[0].headers.host]).toEqual([...expected, "origin.example.net"]);
  });

  test.each([
    [{ "shop.example.com": "a.example.net" }, /upstreamHosts.*is not among the policy's hosts/],
    [
      { [HOST]: "a.example.net", "example.com": "a.example.net" },
      /a.example.net, which stands for hosts that route "pages" tells apart/,
    ],
    [{ "example.com": HOST }, /tells apart/],
  ])("upstreamHosts %j is refused", (upstreamHosts, message) => {
    expect(() => policyOf({ hosts: [HOST, "example.com"], routes, upstreamHosts })).toThrow(message);
  });
});

const withoutStaleIfError = eachRule(
  RESPONSE_PHASE,
  ({ action_parameters: { "stale-if-error": _zero, ...rest }, ...rule }) => ({ ...rule, action_parameters: rest }),
);

test.each([
  ["without stale-if-error the zone serves stale", "public-html", {}, withoutStaleIfError, 200],
  ["no staleIfError is said as 0", "public-html", {}, undefined, 503],
  ["so is staleIfError: 0 beside the origin's TTL", "respect-origin", { staleIfError: 0 }, undefined, 503],
  ["and beside one below a cap", "respect-origin", { staleIfError: 0, maxEdgeTtl: "1h" }, undefined, 503],
])("%s", async (_name, cache, settings, edit, status) => {
  const site = await siteOf(
    { routes: [route("a", cache, { ...(cache === "public-html" && { edgeTtl: 1 }), ...settings })] },
    edit,
  );
  const path = site.page("/a", (_request, _response, count) =>
    count > 1 ? { status: 503 } : { headers: { "cache-control": "max-age=1" } },
  );
  expect(await site.statuses(path, path)).toEqual(["MISS", "HIT"]);
  await sleep(1100);
  expect((await site.get(path)).status).toBe(status);
});

test.each([
  [
    "a cap that reaches redirects stores a loop",
    eachRule(RESPONSE_PHASE, (rule) => ({
      ...rule,
      expression: rule.expression.replace("in {304 400", "in {300..399 400").replace("in {400", "in {300..399 400"),
    })),
    301,
  ],
  ["ours does not", undefined, 200],
])("under a key without the query %s", async (_name, edit, status) => {
  const site = await siteOf(
    { routes: [route("a", "respect-origin", { maxEdgeTtl: "1m", key: { query: "none" } })] },
    edit,
  );
  const path = site.page("/a", ({ url }) => ({
    status: url.includes("?") ? 301 : 200,
    headers: { "cache-control": "max-age=3600", location: url.split("?")[0] },
  }));
  await site.get(`${path}?a=1`);
  expect((await site.get(path)).status).toBe(status);
});

test.each([
  [
    "a test for no Set-Cookie loses the browser TTL to __cf_bm",
    eachRule(HEADER_PHASE, (rule) => ({ ...rule, expression: rule.expression.replace('"__cf"', '"none"') })),
    undefined,
  ],
  ["ours keeps it", undefined, "public, max-age=31536000, immutable"],
])("%s", async (_name, edit, label) => {
  const site = await siteOf({ routes: [route("a", "static-forever")] }, edit);
  site.zone.botManagement = true;
  const [file, own] = [site.page("/a"), site.page("/a", { headers: { "set-cookie": "id=1" } })];
  const responses = [await site.get(file), await site.get(file), await site.get(own)];
  expect(responses.map(({ headers }) => headers["cache-control"])).toEqual([label, label, undefined]);
  expect(responses[1].headers["set-cookie"]).toEqual([expect.stringMatching(/^__cf_bm=/)]);
});

test.each([
  [false, undefined],
  [true, '"1"'],
])("with respect_strong_etags %s a page's ETag reaches visitors as %s", async (respects, etag) => {
  const edit = eachRule(CACHE_PHASE, (rule) => ({
    ...rule,
    action_parameters: { ...rule.action_parameters, respect_strong_etags: respects },
  }));
  const site = await siteOf({ routes: [route("a", "public-html")] }, edit);
  const etagOf = async (type) =>
    (await site.get(site.page("/a", { headers: { etag: '"1"', "content-type": type } }))).headers.etag;
  expect([await etagOf("text/html"), await etagOf("text/css")]).toEqual([etag, '"1"']);
});

test.each(["bypass", "cloudflare-default"])(
  "with otherwise: %s our default bypass spares the Worker's Cache API keys",
  (otherwise) => {
    const { rulesets } = compile(
      policyOf({ otherwise, routes: [{ name: "all", match: { paths: ["/*"] }, cache: "micro", runOn: "worker" }] }),
    );
    const cache = (url) =>
      cacheSettings(rulesets, { method: "GET", url: normaliseUrl(url), headers: new Headers() }).cache;
    expect([cache(cacheApiUrl(HOST, "v1/0a")), cache(cacheApiUrl(HOST, "a.js")), cache(`https://${HOST}/a`)]).toEqual([
      undefined,
      false,
      false,
    ]);
  },
);

describe("on the Free plan's rules", () => {
  const fills = async (site, cookie) => {
    const path = site.page("/pages");
    return (await site.statuses([path, { cookie }], path))[1] === "HIT";
  };
  const ANALYTICS = "_ga=GA1.1.1; _ga_4XK2P9=GS1.1; _fbp=fb.1.2; __cf_bm=a-b; cf_clearance=c; _hjSessionUser_1=e30=";

  test("analytics cookies fill the cache, and nothing that hides among them", async () => {
    const site = await siteOf({ routes: [route("pages", "public-html")] });
    expect(await fills(site, ANALYTICS)).toBe(true);
    const hidden = [
      "_ga=1; id=1",
      "_ga=1;id=1",
      "_ga=1, id=1",
      "_ga=1 id=1",
      "_ga_session=1",
      "_gateway=1",
      `${"_gid=1; ".repeat(130)}id=1`,
    ];
    for (const cookie of hidden) expect(await fills(site, cookie), cookie).toBe(false);
  });

  test("where the zone refuses that test, only a request without cookies does", async () => {
    const site = await siteOf({ routes: [route("pages", "public-html")] }, eachRule(RESPONSE_PHASE, withoutPrefixTest));
    expect([await fills(site, ANALYTICS), await fills(site, "id=1"), await fills(site, "")]).toEqual([
      false,
      false,
      true,
    ]);
  });
});
