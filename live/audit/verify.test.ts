/** `audit --verify` against a server that plays Cloudflare's edge, with responses that the local zone never gives. */
import { expect, onTestFinished, test } from "vitest";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";
import { startOrigin } from "../../test/support/http.js";
import { HOST, route } from "../../test/support/site.js";

const PAGES = { name: "pages", match: { paths: ["/*"] }, cache: "public-html" };
const ADMIN = route("admin", "bypass");
const PRIVATE = { "cache-control": "private, max-age=0, no-store, no-cache" };
const CHALLENGE = { status: 403, headers: { ...PRIVATE, "cf-mitigated": "challenge" } };
const redirect = (location, headers = PRIVATE) => ({ status: 302, headers: { ...headers, location } });
const ACCESS = redirect("https://team.cloudflareaccess.com/cdn-cgi/access/login/www.example.com?kid=1");
const cached = (status, headers = {}, body = "") => ({
  headers: { "cf-cache-status": status, "content-type": "text/html", ...headers },
  body,
});
const MISSING = { status: 404, headers: { "cf-cache-status": "BYPASS" } };

/** A correct edge, except for the paths in `responses`, or `*` for all. */
async function verified(responses, { routes = [ADMIN, PAGES], paths = [] } = {}) {
  const edge = await startOrigin();
  onTestFinished(edge.close);
  edge.server.removeAllListeners("request").on("request", ({ url, headers: sent }, response) => {
    const path = url.split("?")[0];
    const isLoggedIn = sent.cookie || sent.authorization;
    const usual = path.startsWith("/admin/") ? cached("DYNAMIC") : url.includes("cachewright") ? MISSING : undefined;
    const reply = responses["*"] ?? (isLoggedIn ? cached("DYNAMIC") : (responses[path] ?? usual ?? cached("HIT")));
    const { status = 200, headers, body } = url.includes("cachewright=") && !responses["*"] ? cached("MISS") : reply;
    response.writeHead(status, headers).end(body);
  });
  const result = await cachewright(["audit", "--verify", "--json", "--retries", "0", "--host", edge.url, ...paths], {
    cwd: folderWith({ "policies/site.yaml": { hosts: [HOST], signedIn: { cookies: ["session"] }, routes } }),
  });
  const lines = result
    .json()
    .observations.map(({ ok, url, check, why }) => `${ok ? "ok" : "FAIL"} ${new URL(url).pathname} ${check}: ${why}`);
  return { code: result.code, text: lines.join("\n") };
}

const exits = (code, pattern) => ({ code, text: expect.stringMatching(pattern) });
const linking = (path) => cached("HIT", {}, `<a href="${path}">`);

test.each([
  ["a challenge", { "*": CHALLENGE }, /^FAIL \/ reachable: .*challenge/m],
  ["a challenge on one page", { "/": linking("/a"), "/a": CHALLENGE }, /^FAIL \/a reachable: .*challenge/m],
  ["an origin that is down", { "*": { status: 521, headers: PRIVATE } }, /^FAIL \/ reachable: .*521/m],
  ["a tunnel that is down for a bypass", { "/admin/cachewright": { status: 530 } }, /^FAIL \/admin.*530/m],
  ["Cloudflare Access", { "*": ACCESS }, /^FAIL \/ reachable: Cloudflare Access/m],
  ["a password", { "*": { status: 401, headers: PRIVATE } }, /^FAIL \/ reachable: .*401/m],
  ["a login whose own page hits", { "/": redirect("/users/sign_in?next=/") }, /^FAIL \/ reachable: .*login/m],
  ["a block of no known kind", { "*": redirect("https://id.example/") }, /^FAIL \/ route: .*nothing is verified/m],
  ["a site in maintenance", { "*": { status: 503 } }, /^FAIL \/ route: .*status 503/m],
  ["a cookie on every page", { "/": cached("BYPASS", { "set-cookie": "a=b" }) }, /^FAIL \/ route: .*sets a cookie/m],
])("fails on %s", async (_name, responses, cause) => {
  expect(await verified(responses)).toEqual(exits(1, cause));
});

test.each([
  ["a challenge before a bypass", { "/admin/cachewright": CHALLENGE }, /^ok \/admin.*not checked.*challenge/m],
  ["Access before a bypass", { "/admin/cachewright": ACCESS }, /^ok \/admin.*not checked.*Access/m],
  ["a page for logged-in users", { "/": linking("/a"), "/a": redirect("/login") }, /^ok \/a hit: .*private/m],
  ["a start page that moved", { "/": redirect("/authors/") }, /^ok \/authors\/ hit/m],
])("passes with %s", async (_name, responses, line) => {
  expect(await verified(responses)).toEqual(exits(0, line));
});

test("Cloudflare's own cookies are neither a leak nor a reason for a miss, and hide none of the origin's", async () => {
  const own = ["__cf_bm=a; expires=Wed, 01 Jan 2031 00:00:00 GMT", "__cflb=b", "_cfuvid=c", "cf_clearance=d"];
  const responding = (status, cookies) => verified({ "/": cached(status, { "set-cookie": cookies }) }, { routes });
  const routes = [{ ...PAGES, cache: "respect-origin", edgeTtl: 60 }];
  expect([
    await responding("HIT", own),
    await responding("BYPASS", own),
    await responding("HIT", [...own, "cf_id=1"]),
  ]).toEqual([
    exits(0, /^ok \/ hit/m),
    exits(1, /^FAIL \/ hit: it is eligible/m),
    exits(1, /^FAIL \/ hit: .*though the origin sets a cookie/m),
  ]);
});

test("the undocumented assumption is named for a route on rules that misses for no visible reason, and only then", async () => {
  const names = async (response, settings) =>
    (await verified({ "/": response }, { routes: [{ ...PAGES, ...settings }] })).text.includes("bypass_by_default");
  expect([
    await names(cached("BYPASS")),
    await names(cached("BYPASS"), { runOn: "worker" }),
    await names(cached("BYPASS", PRIVATE)),
    await names(cached("DYNAMIC")),
  ]).toEqual([true, false, false, false]);
});

test("a route that never hit is named while another did, and a page's files are samples of their routes", async () => {
  const routes = [route("assets", "static"), PAGES];
  const start = cached(
    "BYPASS",
    PRIVATE,
    '<script src="//cdn.example/a.js"></script><script src="/assets/a.js"></script>',
  );
  const script = cached("HIT", { "content-type": "text/javascript" });
  expect(await verified({ "/": start, "/assets/a.js": script }, { routes })).toEqual(
    exits(0, /^ok \/assets\/a\.js hit.*^ok \/ route: route pages never hit, on 1 URL, so it is not verified/ms),
  );
});

test("a crawl that finds nothing cacheable fails, and a bypass may be checked by itself", async () => {
  const routes = [ADMIN, route("blog", "public-html")];
  expect([
    await verified({ "/": cached("DYNAMIC") }, { routes }),
    await verified({}, { routes, paths: ["/admin/a"] }),
  ]).toEqual([exits(1, /^FAIL \/ route: no URL of a cached route \(blog\)/m), exits(0, /^ok \/admin\/a bypass/m)]);
});
