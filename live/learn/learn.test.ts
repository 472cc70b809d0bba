import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { compile } from "../../compiler/compile.js";
import { startDeployedZone } from "../../local/dev/deployed-zone.js";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";
import { send } from "../../test/support/http.js";
import {
  file,
  front,
  learnFrom,
  learnt,
  links,
  SECRET,
  SESSION,
  serveSite,
  TO_LOGIN,
} from "../../test/support/mock-sites.js";
import { HOST, policyOf } from "../../test/support/site.js";

const session = SESSION;
const withSession = ({ requests }) => new Set(requests.filter(({ loggedIn }) => loggedIn).map(({ url }) => url));

describe("the crawl", () => {
  test("it sends only GET, and nothing to another site, port or redirect's target", async () => {
    const other = await serveSite({});
    const site = await serveSite({
      "/": (request) =>
        `${front(other.url, "/away")(request)} <script src="${other.url}a.js"></script> <form method="post" action="/send">`,
      "/away": { status: 302, headers: { location: other.url } },
      "/sitemap.xml": file("application/xml", {}, `<urlset><url><loc>${other.url}b</loc></url></urlset>`),
    });
    await learnFrom(site, { session });
    expect(other.requests).toEqual([]);
    expect(new Set(site.requests.map(({ method }) => method))).toEqual(new Set(["GET"]));
    expect(withSession(site)).toContain("/away");
  });

  test("the session goes to no link that logs out or changes something", async () => {
    const acting = [
      links(
        "/logout",
        "/users/sign_out",
        "/?action=logOut",
        "/posts/7/delete",
        "/cart?remove_item=3",
        "/go?_wpnonce=a",
      ),
      links("/hop", "/%6Cogout", "/posts/new", "/secret-button"),
      '<a href="/bye">Sign out</a> <a href="/x/7" data-method="delete">Bin</a> <a href="/y"><img alt="Log out"></a>',
    ];
    const site = await serveSite({
      "/": ({ loggedIn }) => links("/orders") + (loggedIn ? acting.join("") : ""),
      "/hop": { status: 302, headers: { location: "/session/destroy" } },
      "/*": "Page",
    });
    await learnFrom(site, { session, exclude: ["secret-button"] });
    expect([...withSession(site)].sort()).toEqual(["/", "/hop", "/orders"]);
  });

  test("a site without end is crawled up to --max-pages, and no section is starved", async () => {
    const site = await serveSite({
      "/": links(...Array.from({ length: 100 }, (_, n) => `/archive/${n}`), "/shop/hat"),
      "/*": ({ path }) => links(`${path}/more`),
    });
    const result = await learnFrom(site, { maxPages: 10 });
    expect(result.urls).toBeLessThanOrEqual(10);
    expect(result.cached("/shop/hat")).toHaveLength(1);
    expect(result.notes).toMatch(/linked pages went unvisited. Raise --max-pages/);
  });

  test("a body without end is cut off", async () => {
    const chunk = Buffer.alloc(2 ** 16);
    const endless = ({ response }) => {
      const more = () => response.write(chunk);
      response.writeHead(200, { "content-type": "video/mp4" }).on("drain", more);
      more();
      return response;
    };
    const site = await learnt({ "/": '<video src="/films/a.mp4">', "/films/a.mp4": endless });
    expect(site.cached("/films/a.mp4")).toHaveLength(1);
  });

  test("requests wait their turn at --rate", async () => {
    const [site, started] = [await serveSite({ "/": "Page" }), performance.now()];
    await learnFrom(site, { rate: 20 });
    // A busy machine can only make it slower.
    expect(performance.now() - started).toBeGreaterThan((site.requests.length - 2) * 50);
  });

  test("a server at an IP address gets its public Host, and its full links are followed", async () => {
    const site = await learnt({
      "/*": ({ headers }) => (headers.host === HOST ? links(`https://${HOST}/docs/a`) : { status: 400 }),
    });
    expect(site.cached("/docs/a")).toHaveLength(1);
  });

  test("pages that nothing links to come from the sitemap and the arguments", async () => {
    const sitemap = file("application/xml", {}, `<urlset><url><loc>https://${HOST}/a/1</loc></url></urlset>`);
    const site = await learnt({ "/sitemap.xml": sitemap, "/*": "Page" }, { paths: ["/b/1"] });
    expect(site.cached("/a/1", "/b/1", "/c/1")).toEqual(["/a/1", "/b/1"]);
  });
});

describe("behind a cache that trusts every cookie", () => {
  async function cached(key) {
    const origin = await serveSite({ "/*": front("/news/a") });
    const routes = { pages: { match: { paths: ["/*"] }, cache: "public-html", key } };
    const policy = policyOf({ signedIn: { cookies: [] }, routes });
    const { zone } = await startDeployedZone(compile(policy), { origin: origin.url, plan: "free" });
    onTestFinished(() => zone.close());
    return { origin, url: `${zone.url}/` };
  }

  test("it sees the origin, and leaves no logged-in user's page where a visitor would find it", async () => {
    const site = await cached({});
    expect((await learnFrom(site, { session })).cookies).toEqual(["uid"]);
    for (const url of withSession(site.origin)) expect(url).toMatch(/\?cachewright=\w{15}$/);
    expect((await send(site.url, "/news/a")).text).toContain("Hello anonymous");
  });

  test("it does not send the session if the cache ignores the query", async () => {
    const site = await cached({ query: "none" });
    await expect(learnFrom(site, { session })).rejects.toThrow("Give the origin's own address");
    expect(withSession(site.origin).size).toBe(0);
  });
});

describe("errors", () => {
  let asked = 0;
  test.each([
    ["is down", { "/": { status: 503 } }, "it returns 503"],
    ["is broken", { "/": { status: 500 } }, "it returns 500"],
    ["sends a challenge", { "/": { status: 403, headers: { "cf-mitigated": "challenge" } } }, "with a challenge"],
    ["sends another firewall's challenge", { "/": { status: 202 } }, "it returns 202, and no page"],
    ["wants a password", { "/": { status: 401 } }, "it returns 401 to an anonymous visitor"],
    ["limits the rate", { "/": { status: 429 } }, "Give a lower --rate"],
    ["lives elsewhere", { "/": { status: 301, headers: { location: "https://other.example/" } } }, "other.example"],
    ["does not know the session", { "/": "Hello" }, "has probably expired"],
    [
      "sends the session to its login",
      { "/": ({ loggedIn }) => (loggedIn ? TO_LOGIN : "Hello") },
      "has probably expired",
    ],
    [
      "only clears the session's cookie",
      { "/": ({ loggedIn }) => ({ headers: loggedIn ? { "set-cookie": "uid=; Max-Age=0" } : {}, body: "Hello" }) },
      "has probably expired",
    ],
    [
      "ends the session midway",
      {
        "/": ({ loggedIn }) => (loggedIn && !asked ? `Alice ${links("/x")}` : "Hello"),
        "/x": ({ loggedIn }) => {
          if (loggedIn) asked++;
          return "Bye";
        },
      },
      "ended during the crawl",
    ],
  ])("a site that %s gives no policy", async (_what, pages, cause) => {
    await expect(learnt(pages, { session })).rejects.toThrow(cause);
  });

  test.each([
    ["breaks", { status: 500 }, "stopped responding: it returns 500"],
    ["goes down", { status: 502 }, "stopped responding: it returns 502"],
    ["starts to challenge", { status: 403, headers: { "cf-mitigated": "challenge" } }, "with a challenge"],
  ])("a site that %s midway gives no policy", async (_what, failure, cause) => {
    for (const after of [3, 8, 20]) {
      let count = 0;
      const page = () => (++count > after ? failure : links("/a", "/b"));
      await expect(learnt({ "/*": page }), `after ${after}`).rejects.toThrow(cause);
    }
  });
});

describe("the commands", () => {
  const shop = () => serveSite({ "/": front("/orders"), "/orders": ({ loggedIn }) => (loggedIn ? "Mine" : TO_LOGIN) });
  const flags = ["--host", "shop.example", "--session", "session.txt"];

  test("learn prints the policy on stdout, and progress and notes on stderr", async () => {
    const [{ url }, cwd] = [await shop(), folderWith({ "session.txt": session })];
    const { code, stdout, stderr } = await cachewright(["learn", url.replace("http://", ""), ...flags], { cwd });
    expect([code, stdout]).toEqual([0, expect.stringContaining("hosts: [shop.example]")]);
    expect(stderr).toMatch(/^Found 1 URL as an anonymous visitor.*\nnote: Only the session's cookies were tried/s);
    expect(stdout + stderr).not.toContain(SECRET);
  });

  test("init --from writes a project that passes check --strict in each environment", async () => {
    const [{ url }, cwd] = [await shop(), folderWith({ "session.txt": session })];
    expect(await cachewright(["init", "--from", url, ...flags], { cwd })).toMatchObject({ code: 0 });
    expect(readFileSync(join(cwd, "policies/site.yaml"), "utf8")).toContain("signedIn: {cookies: [uid]}");
    const checked = (await cachewright(["check", "--strict", "--json"], { cwd })).json();
    expect(checked).toMatchObject({ ok: true, environments: ["prod", "staging"] });
    expect(readFileSync(join(cwd, ".gitignore"), "utf8")).toContain("session.txt");
  });

  test("a site that is not there leaves no policy and no project", async () => {
    const [site, cwd] = [await serveSite({}), folderWith()];
    await site.close();
    for (const command of [["learn"], ["init", "--from"]])
      expect(await cachewright([...command, site.url], { cwd })).toMatchObject({
        code: 1,
        stdout: "",
        stderr: expect.stringContaining(`Cannot learn from ${site.url}`),
      });
    expect(existsSync(join(cwd, "Pulumi.yaml"))).toBe(false);
  });
});
