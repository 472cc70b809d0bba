import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";
import { startOrigin } from "../../test/support/http.js";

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

test("audit prints a JSON line for each URL and the stats, retries, and fails on the miss rate", async () => {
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

test("a URL that hangs is an error after its timeout, and a bad line is named", async () => {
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
