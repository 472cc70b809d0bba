import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { CACHE_PHASE, REQUEST_HEADER_PHASE } from "../cloudflare/rulesets.js";
import { compile } from "../compiler/compile.js";
import { cachewright } from "./support/cli.js";
import { folderWith } from "./support/files.js";
import { startOrigin } from "./support/http.js";
import { cacheRule, deployTo, useSandbox } from "./support/sandbox.js";
import { HOST, policyOf, route, startSite, wrapped } from "./support/site.js";

const page = (...links) => ({
  headers: { "content-type": "text/html" },
  body: links.map((link) => `<A HREF='${link}'>x</a>`).join(""),
});
const lines = ({ stdout }) => stdout.trim().split("\n");

async function origin() {
  const started = await startOrigin();
  onTestFinished(started.close);
  return started;
}

test("audit prints a JSON line for each URL and the stats, retries, and gates on the miss rate", async () => {
  const site = await origin();
  site.on("/hit", {
    headers: { "cf-cache-status": "HIT", "cf-ray": "1-AMS", age: "7", "cache-control": "max-age=9", vary: "Accept" },
  });
  site.on("/flaky", (_request, _response, count) => ({
    status: count % 3 ? 503 : 200,
    headers: { "cf-cache-status": "MISS" },
  }));
  const cwd = folderWith({
    "urls.txt": `\ufeff# list\r\n ${site.url}/hit \r\n\r\n${site.url}/flaky\r\n${site.url}/skip`,
  });
  const audit = (...args) =>
    cachewright(
      ["audit", "--urls-file", "urls.txt", "--exclude", "skip", "--concurrency", "1", "--retry-base-ms", "1", ...args],
      { cwd },
    );

  const result = await audit("--user-agent", "mine", "--log-file", "out/log");
  const [hit, flaky] = lines(result).map((line) => JSON.parse(line));
  expect(hit).toEqual({
    url: `${site.url}/hit`,
    timestamp: expect.any(String),
    method: "HEAD",
    statusCode: 200,
    cfCacheStatus: "HIT",
    cfRay: "1-AMS",
    age: 7,
    cacheControl: "max-age=9",
    vary: "Accept",
    contentType: "text/plain",
    durationMs: expect.any(Number),
    byteLength: 6,
    error: null,
    attempt: 1,
  });
  expect([
    result.code,
    flaky.attempt,
    site.requests[0].headers["user-agent"],
    readFileSync(join(cwd, "out/log"), "utf8"),
  ]).toEqual([0, 3, "mine", result.stdout]);
  const stats = JSON.parse(result.stderr);
  expect(stats).toMatchObject({
    totalUrls: 2,
    completed: 2,
    errors: 0,
    byStatus: { HIT: 1, MISS: 1 },
    byHttpStatus: { 200: 2 },
    hitRate: 0.5,
    missRate: 0.5,
  });
  expect([...Object.keys(stats.latency), ...Object.keys(stats).slice(-3)]).toEqual([
    "min",
    "max",
    "avg",
    "p50",
    "p95",
    "startedAt",
    "finishedAt",
    "durationMs",
  ]);
  expect([
    (await audit("--fail-on-miss-rate", "0.5")).code,
    (await audit("--fail-on-miss-rate", "0.4", "--stats-file", "stats.json")).code,
  ]).toEqual([0, 1]);
});

test("a URL that hangs is an error after its time, and a bad line is named", async () => {
  const site = await origin();
  site.on("/", () => undefined);
  const hung = await cachewright(["warm", site.url, "--timeout-ms", "50", "--retries", "0"]);
  expect([hung.code, JSON.parse(hung.stdout)]).toMatchObject([
    1,
    { method: "GET", statusCode: null, error: "timed out after 50 ms" },
  ]);
  expect(await cachewright(["warm", "--urls-file", "-"], { input: `${site.url}\nnonsense` })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^-:2 /),
  });
});

test("the crawler keeps to its origin, its depth and its bound", async () => {
  const [site, elsewhere] = [await origin(), await origin()];
  site.on("/", page("/a#top", "a?x=1&amp;y=2", `${elsewhere.url}/linked`, "mailto:a@b", "/away", "/logout"));
  site.on("/a", page("deep/1"));
  site.on("/deep/1", page("2"));
  site.on("/away", { status: 302, headers: { location: `${elsewhere.url}/redirected` } });
  const crawl = async (...args) =>
    lines(await cachewright(["warm", "--host", site.url, "--exclude", "logout", "--dry-run", ...args])).map((url) =>
      url.replace(site.url, ""),
    );
  expect(await crawl("--crawl-depth", "2")).toEqual(["/", "/a", "/a?x=1&y=2", "/away", "/deep/1"]);
  expect(await crawl("--max-urls", "2")).toEqual(["/", "/a"]);
  await cachewright(["warm", "--host", site.url, "--exclude", "logout"]);
  expect([elsewhere.requests, site.seen("/logout"), site.seen("/deep/2").length]).toEqual([[], [], 1]);
});

test("a sitemap may be an index, gzipped, with relative locations; a bomb or a page is refused", async () => {
  const site = await origin();
  site.on("/sitemap.xml", {
    body: "<sitemapindex><sitemap><loc>maps/1.gz</loc></sitemap><sitemap><loc>/sitemap.xml</loc></sitemap></sitemapindex>",
  });
  site.on("/maps/1.gz", {
    body: gzipSync(
      "<s:urlset><s:url><s:loc> /a?b=1&amp;c=2 </s:loc><image:image><image:loc>/i.png</image:loc></image:image></s:url><url><loc><![CDATA[/d]]></loc></url></s:urlset>",
    ),
  });
  site.on("/bomb", { body: gzipSync(Buffer.alloc(60 * 2 ** 20)) });
  const from = (path) => cachewright(["warm", "--sitemap", site.url + path, "--dry-run"]);
  expect(lines(await from("/sitemap.xml"))).toEqual([`${site.url}/a?b=1&c=2`, `${site.url}/d`]);
  expect([await from("/bomb"), await from("/page")]).toMatchObject([
    { code: 2, stderr: expect.stringContaining("over 50 MB") },
    { code: 2, stderr: expect.stringContaining("not a sitemap") },
  ]);
});

describe("audit --verify", () => {
  const sandbox = useSandbox();
  const policy = {
    hosts: [HOST],
    signedIn: { cookies: ["session"] },
    routes: [
      route("account", "bypass"),
      route("assets", "static"),
      route("tracked", "micro", { key: { ignoreTracking: true } }),
      { name: "pages", match: {}, cache: "public-html" },
    ],
  };

  async function verified(planted = [], deployed = policy, written = policy) {
    sandbox.origin.on("/", page("/tracked/a", "/login"));
    sandbox.origin.on("/login", { headers: { "set-cookie": "a=b" } });
    await deployTo(sandbox, compile(policyOf(deployed)));
    await sandbox.setRules(CACHE_PHASE, [...sandbox.account.state.rulesets[CACHE_PHASE].rules, ...planted]);
    return cachewright(["audit", "--verify", "--host", sandbox.zone.url], {
      cwd: folderWith({ "policies/site.yaml": written }),
    });
  }

  test("passes on a correct zone, and says why for what is not cached", async () => {
    const { code, stdout } = await verified();
    expect(stdout).toMatch(/BYPASS +\S+\/login {2}hit: the origin sets a cookie/);
    expect(stdout).toMatch(/DYNAMIC +\S+\/account\/cachewright {2}bypass: route account bypasses/);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/\n\d\d checks on 4 URLs; 0 failed/)]);
  });

  test("names the true reason where requirePublic keeps a page out", async () => {
    const strict = { ...policy, routes: policy.routes.with(3, { ...policy.routes[3], requirePublic: true }) };
    const { stdout } = await verified([], strict, strict);
    expect(stdout).toMatch(/BYPASS +\S+\/ {2}hit: the origin says neither public nor s-maxage/);
  });

  test("names the header that the zone adds, and that keeps every request from filling", async () => {
    const headers = { "x-origin-token": { operation: "set", value: "1" } };
    await deployTo(sandbox, compile(policyOf(policy)));
    const ours = sandbox.account.state.rulesets[REQUEST_HEADER_PHASE]?.rules ?? [];
    await sandbox.setRules(REQUEST_HEADER_PHASE, [
      ...ours,
      { expression: "true", action: "rewrite", action_parameters: { headers } },
    ]);
    const { code, stdout } = await cachewright(["audit", "--verify", "--host", sandbox.zone.url], {
      cwd: folderWith({ "policies/site.yaml": policy }),
      env: sandbox.env,
    });
    expect([code, stdout]).toEqual([1, expect.stringContaining('trustHeaders: ["x-origin-token"]')]);
  });

  test.each([
    [
      "a rule that caches for signed-in visitors",
      [cacheRule('http.request.uri.path eq "/"', { cache: true })],
      policy,
      /FAIL .*signed-in: .*by the cookie session got the shared copy/,
    ],
    [
      "a rule that undoes a bypass",
      [cacheRule('http.request.uri.path contains "account"', { cache: true })],
      policy,
      /FAIL .*bypass: route account .* served from the cache/,
    ],
    [
      "a rule that turns caching off",
      [cacheRule("true", { cache: false })],
      policy,
      /FAIL {2}DYNAMIC .*hit: no rule or Worker route makes it eligible/,
    ],
    [
      "a key that counts order and tracking",
      [],
      { ...policy, routes: policy.routes.with(2, route("tracked", "micro", { key: { sortQuery: false } })) },
      /FAIL .*tracking: .*FAIL .*parameter-order/s,
    ],
  ])("fails on %s, naming the cause", async (_name, planted, deployed, cause) => {
    expect(await verified(planted, deployed)).toMatchObject({ code: 1, stdout: expect.stringMatching(cause) });
  });

  test("fails on a copy older than its TTL, and on an index page kept for a missing script", async () => {
    const site = await origin();
    site.server
      .removeAllListeners("request")
      .on("request", (_request, response) =>
        response.writeHead(200, { "cf-cache-status": "HIT", age: "9000" }).end("<!DOCTYPE html>"),
      );
    const { stdout } = await cachewright(["audit", "--verify", site.url], {
      cwd: folderWith({ "policies/site.yaml": policy }),
    });
    expect(stdout).toMatch(
      /age: it is 9000s old, and its TTL is 300s.*made-up-asset: the HTML page that answers for it is cached/s,
    );
  });
});

test("the Worker writes a point for each request, and stats reads them back by route", async () => {
  const policy = { hosts: [HOST], worker: { metrics: true }, routes: [route("a", "micro", { runOn: "worker" })] };
  const code =
    "{fetch:(request,env,ctx)=>worker.fetch(request,{CACHEWRIGHT_METRICS:{writeDataPoint:(point)=>console.log(JSON.stringify(point))}},ctx)}";
  const site = await startSite(policy, { change: (deployment) => wrapped(deployment, code) });
  onTestFinished(site.close);
  await site.statuses("/a/1", "/a/1");
  await expect.poll(() => site.notices.length).toBe(2);
  const points = site.notices.map((line) => JSON.parse(line));
  expect(points.map(({ blobs, doubles }) => [...blobs, doubles[1]])).toEqual([
    ["a", "MISS", "origin", "1", 200],
    ["a", "HIT", "memory", "1", 200],
  ]);

  const api = await origin();
  const json = (body) => ({ headers: { "content-type": "application/json" }, body: JSON.stringify(body) });
  const { name, routes, bindings } = site.deployment.worker;
  api.on("/zones/z/workers/routes", json({ success: true, result: routes }));
  api.on("/zones/z", json({ success: true, result: { account: { id: "a" } } }));
  api.on(`/accounts/a/workers/scripts/${name}/settings`, json({ success: true, result: { bindings } }));
  let query = "";
  api.on("/accounts/a/analytics_engine/sql", async (request) => {
    query = String(await request.toArray());
    return json({
      data: points.map(({ blobs: [route, status, store] }, index) => ({
        route,
        status,
        store,
        requests: String(1 + 2 * index),
        milliseconds: 4,
      })),
    });
  });
  const stats = await cachewright(["stats", "--zone", "z", "--since", "1h", "--json"], {
    cwd: folderWith({ "policies/site.yaml": policy }),
    env: { CLOUDFLARE_BASE_URL: api.url, CLOUDFLARE_API_TOKEN: "t" },
  });
  expect(stats.json().routes).toEqual([
    {
      route: "a",
      requests: 4,
      hitRatio: 0.75,
      averageMs: 2,
      byStatus: { MISS: 1, HIT: 3 },
      byStore: { origin: 1, memory: 3 },
    },
  ]);
  expect(query).toMatch(/^SELECT .*SUM\(_sample_interval\).* FROM cw_cachewright_local_\w+ WHERE .*'3600' SECOND/);
});
