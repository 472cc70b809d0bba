import { describe, expect, onTestFinished, test } from "vitest";
import { compile } from "../../compiler/compile.js";
import { startDeployedZone } from "../../local/dev/deployed-zone.js";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";
import { send } from "../../test/support/http.js";
import { file, fileWith, front, links, SECRET, SESSION, serveSite, TO_LOGIN } from "../../test/support/mock-sites.js";
import { HOST, policyOf } from "../../test/support/site.js";
import { planVerification } from "./verify.js";

const SHOP = {
  "/": ({ loggedIn }) => (loggedIn ? `Alice ${links("/about", "/orders", "/logout")}` : links("/about")),
  "/about": "About us",
  "/orders": ({ loggedIn }) => (loggedIn ? "Orders of Alice" : TO_LOGIN),
};
const OPTIONS = {
  concurrency: 10,
  timeoutMs: 30_000,
  delayMs: 0,
  retries: 0,
  retryBaseMs: 1,
  userAgent: "test",
  maxUrls: 50,
};

const policy = (cookies, settings = {}, routes = {}) => ({
  hosts: [HOST],
  signedIn: { cookies },
  routes: { ...routes, pages: { match: { paths: ["/*"] }, cache: "public-html", ...settings } },
});

/** `deployed` is what the zone really runs. */
async function audited(pages, written, deployed = written) {
  const origin = await serveSite(pages);
  const { zone } = await startDeployedZone(compile(policyOf(deployed)), { origin: origin.url, plan: "free" });
  onTestFinished(() => zone.close());
  const cwd = folderWith({ "site.json": written });
  const options = { ...OPTIONS, policy: `${cwd}/site.json`, host: `${zone.url}/`, session: fileWith(SESSION) };
  const { ok, observations } = await (await planVerification([], options)).run();
  expect(JSON.stringify(observations)).not.toContain(SECRET);
  const withSession = origin.requests.filter(({ loggedIn }) => loggedIn);
  // Whatever the verdict, no visitor may now find the logged-in user's page.
  for (const path of new Set(withSession.map((request) => request.path)))
    expect((await send(zone.url, path)).text, path).not.toContain("Alice");
  const failures = observations.filter((one) => !one.ok && one.check === "session");
  return { ok, withSession, failed: failures.map(({ url, why }) => `${new URL(url).pathname} ${why}`).join("\n") };
}

describe.each(["rules", "worker"])("on %s", (runOn) => {
  test("a policy that names the cookie passes, and the user is not logged out", async () => {
    const { ok, failed, withSession } = await audited(SHOP, policy(["uid"], { runOn }));
    expect([ok, failed]).toEqual([true, ""]);
    expect(new Set(withSession.map(({ method, path }) => `${method} ${path}`))).toEqual(
      new Set(["GET /", "GET /about", "GET /orders"]),
    );
  });

  test.each([
    ["read-only", "/ a logged-in user gets the anonymous page. Add uid to signedIn.cookies."],
    ["strip", "/ a logged-in user gets the anonymous page. Add uid to signedIn.cookies."],
    [
      "trust",
      "/ a logged-in user's page reached an anonymous visitor, and a logged-in user gets the anonymous page. Add uid to signedIn.cookies.",
    ],
  ])("a forgotten cookie fails under %s, by name", async (otherCookies, message) => {
    const { ok, failed } = await audited(SHOP, policy(["session"], { runOn, otherCookies }));
    expect([ok, failed]).toEqual([false, expect.stringContaining(message)]);
    expect(failed).not.toMatch(/_ga|theme/);
  });

  test("a cache key without the query fails without a real leak", async () => {
    const { failed } = await audited(SHOP, policy([], { runOn, key: { query: "none" } }));
    expect(failed).toMatch(/^\/ the policy caches a logged-in user's page for everyone \(not tried.*Add uid/m);
  });
});

test("a zone that trusts every cookie fails though the policy is right", async () => {
  const { failed } = await audited(SHOP, policy(["uid"]), policy([]));
  expect(failed).toMatch(/reached an anonymous visitor.*deploy it/);
});

test("a zone that ignores the query too fails, and never sees the session on a page that it would store", async () => {
  const { ok, withSession } = await audited(SHOP, policy(["uid"]), policy([], { key: { query: "none" } }));
  expect(ok).toBe(false);
  expect(withSession.filter(({ headers }) => !headers.authorization)).toEqual([]);
});

test("a logged-in user's image on a route that logged-in users share needs a bypass", async () => {
  const pages = {
    "/": (request) => `${front()(request)} <img src="/img/me.png">`,
    "/img/me.png": ({ loggedIn }) => file("image/png", {}, loggedIn ? "Alice" : "nobody"),
  };
  const { failed } = await audited(
    pages,
    policy(["uid"], {}, { files: { match: { paths: ["/img/*"] }, cache: "static" } }),
  );
  expect(failed).toMatch(/^\/img\/me.png .*cookie uid, and route files shares its cache entries with logged-in users/);
});

test("a route that caches by a cookie's value is not taken for a bypass", async () => {
  const others = { match: { not: { cookies: { theme: "dark" } } }, cache: "bypass" };
  const { withSession } = await audited(SHOP, policy([], { otherCookies: "trust" }, { others }));
  expect(withSession.filter(({ url, headers }) => url === "/" && !headers.authorization)).toEqual([]);
});

test("servers that take turns are no leak", async () => {
  let count = 0;
  const pages = { ...SHOP, "/about": () => `About us, from server ${count++ % 2}` };
  expect(await audited(pages, policy(["uid"]))).toMatchObject({ ok: true, failed: "" });
});

test("a session that has expired fails, since it proves nothing", async () => {
  const { ok, failed } = await audited({ "/": "Hello" }, policy(["uid"]));
  expect([ok, failed]).toEqual([false, expect.stringContaining("It may have expired")]);
});

test("a logged-in user's secret URL is not printed", async () => {
  const pages = { "/": ({ loggedIn }) => (loggedIn ? links(`/u/${SECRET}`) : ""), "/u/*": front() };
  expect((await audited(pages, policy(["session"]))).failed).toContain("/u/* a logged-in user gets");
});

test.each([
  [["--urls-file", "urls.txt"], "--session needs --verify"],
  [["--verify", "--urls-file", "urls.txt"], "Say which site gets the session"],
])("audit %j refuses a session", async (flags, cause) => {
  const cwd = folderWith({ "s.txt": SESSION, "urls.txt": "", "policies/site.yaml": policy(["uid"]) });
  const result = await cachewright(["audit", ...flags, "--session", "s.txt"], { cwd });
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});
