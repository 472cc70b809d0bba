import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";
import { startOrigin } from "../../test/support/http.js";
import { route } from "../../test/support/site.js";

const [A, B] = ["https://a.example/a?x=1,2", "https://a.example/café"];
const dryRun = (command, list) =>
  cachewright([...command.split(" "), "list", "--dry-run"], { cwd: folderWith({ list }) });

describe.each(["warm --urls-file", "purge --file"])("%s", (command) => {
  test("reads a list as PowerShell saves it, with comments, quotes and stray spaces", async () => {
    const { stdout } = await dryRun(
      command,
      Buffer.from(`\ufeff# pages\r\n "${A}"\t\r\n\r\n${B}\u00a0# new\r\n`, "utf16le"),
    );
    expect(stdout.match(/https:\S+/g)).toEqual([A, "https://a.example/caf%C3%A9"]);
  });

  test.each([
    [`${B}\t200`, "has a space or a tab"],
    [`${B},${A}`, "several columns"],
    [`${B};;`, "several columns"],
    ["Address", "is not a URL"],
  ])("refuses the line %j", async (line, cause) => {
    expect(await dryRun(command, `${A}\n${line}\n`)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(new RegExp(`^list:2 .*${cause}`)),
    });
  });
});

test("a sitemap that is cut off is refused", async () => {
  expect(await dryRun("warm --sitemap", "<urlset><url><loc>https://a.example/pri")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("cut off"),
  });
});

test("in a .csv file a comma parts columns, unless the line is in quotes", async () => {
  const read = (text) =>
    cachewright(["warm", "--urls-file", "urls.csv", "--dry-run"], { cwd: folderWith({ "urls.csv": text }) });
  expect(await read("https://a.example/x,12\n")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^urls\.csv:1 .*several columns/),
  });
  expect((await read('"https://a.example/x,12"\n"https://a.example/to/,https://b"\n')).stdout).toBe(
    "https://a.example/x,12\nhttps://a.example/to/,https://b\n",
  );
});

test.each(["warm --urls-file", "audit --urls-file", "audit --verify --urls-file", "purge --file"])(
  "%s takes 200,000 URLs",
  async (command) => {
    const list = Array.from({ length: 200_000 }, (_item, index) => `https://a.example/${index}\n`).join("");
    const { code, stdout } = await cachewright([...command.split(" "), "list", "--dry-run"], {
      cwd: folderWith({ list, "policies/site.yaml": { hosts: ["b.example"], routes: [route("a", "static")] } }),
    });
    expect([code, stdout.match(/https:/g).length]).toEqual([0, 200_000]);
  },
);

describe("with a site", () => {
  const site = {};
  beforeEach(async () => {
    Object.assign(site, await startOrigin());
    site.on("/", { headers: { "content-type": "text/html" }, body: "<a href=/linked>" });
  });
  afterEach(() => site.close());
  const urlset = (path) => `<urlset><url><loc>${path}</loc></url></urlset>`;
  const index = (...paths) =>
    `<sitemapindex>${paths.map((path) => `<sitemap><loc>${path}</loc></sitemap>`).join("")}</sitemapindex>`;
  const listed = async (...args) => {
    const cwd = folderWith({ empty: "", paths: "/a\n", urls: `${site.url}/a\n`, "map.xml": urlset("/a") });
    const { stdout } = await cachewright(["warm", "--host", site.url, "--dry-run", ...args], { cwd });
    return stdout.replaceAll(site.url, "").trim().split("\n");
  };

  test.each(["--urls-file paths", "--sitemap map.xml", "/a"])("paths need no crawl: %s", async (args) => {
    expect([await listed(...args.split(" ")), site.requests]).toEqual([["/a"], []]);
  });

  test("an empty list is no reason to crawl", async () => {
    expect([await listed("--urls-file", "empty"), site.requests]).toEqual([[""], []]);
  });

  test.each(["--urls-file urls", "--urls-file paths --crawl-depth 1"])("the host is crawled too: %s", async (args) => {
    expect(await listed(...args.split(" "))).toEqual(["/a", "/", "/linked"]);
  });

  test("a page may have 200,000 links", async () => {
    const body = Array.from({ length: 200_000 }, (_item, number) => `<a href=${number}></a>`).join("");
    site.on("/", { headers: { "content-type": "text/html" }, body });
    expect(await listed("--crawl-depth", "1", "--max-urls", "300000")).toHaveLength(200_001);
  });

  test("an index's broken sitemaps are named and skipped, unless all are", async () => {
    site.on("/gone", { status: 404 });
    site.on("/cut", { body: urlset("/lost").slice(0, -9) });
    site.on("/gzip", { body: Buffer.from([0x1f, 0x8b, 1, 2]) });
    site.on("/good", { body: urlset("/a") });
    site.on("/some.xml", { body: index("http://[", "/gone", "/cut", "/gzip", "/", "/good") });
    site.on("/none.xml", { body: index("/gone") });
    const warm = (path, ...args) => cachewright(["warm", "--sitemap", site.url + path, ...args]);
    const reasons = [/not a URL/, /gone: it returns 404/, /cut off/, /broken gzip/, /not a sitemap/].map((reason) =>
      expect.stringMatching(reason),
    );

    const told = await warm("/some.xml");
    expect([told.code, told.json().url, told.stderr.match(/^Skipped.*/gm)]).toEqual([0, `${site.url}/a`, reasons]);
    expect(JSON.parse((await warm("/some.xml", "--quiet")).stderr).skippedSitemaps).toEqual(reasons);
    expect(await warm("/none.xml")).toMatchObject({ code: 2, stderr: expect.stringMatching(/404.*\nNone of/) });
  });
});
