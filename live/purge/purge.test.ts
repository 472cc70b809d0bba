import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { compile } from "../../compiler/compile.js";
import { purge } from "../../policy.js";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";
import { deployTo, openSandbox, TOKEN, useSandbox } from "../../test/support/sandbox.js";
import { HOST, policyOf, route } from "../../test/support/site.js";
import { Pacer } from "./pacer.js";

const ROUTES = ["rules", "custom", "cache-api", "fetch", "kv", "r2"];
const key = { device: true, query: { exclude: ["ref"] } };

describe("on the local zone", () => {
  const policy = {
    hosts: [HOST],
    plan: "enterprise",
    worker: { memory: "off" },
    trustHeaders: ["x-tenant"],
    routes: [
      route("rules", "static", { key, tags: ["shared"] }),
      route("custom", "static", { key: { ...key, headers: ["x-tenant"] } }),
      ...ROUTES.slice(2).map((store) => route(store, "static", { store, key, tags: ["shared"] })),
    ],
  };
  const cwd = folderWith({ "policies/site.yaml": policy });
  let sandbox = {};
  beforeAll(async () => {
    sandbox = await openSandbox("enterprise");
    await deployTo(sandbox, compile(policyOf(policy)));
  });
  afterAll(() => sandbox.close());

  const variants = [{}, { "user-agent": "iPhone Mobile", "x-tenant": "a" }];
  const statuses = async (...paths) => {
    const all = [];
    for (const path of paths) for (const headers of variants) all.push((await sandbox.get(path, headers)).cache);
    return all.join();
  };
  const warm = (...paths) =>
    expect
      .poll(() => statuses(...paths))
      .toBe(
        Array(paths.length * 2)
          .fill("HIT")
          .join(),
      );
  const purging = (targets) => purge({ policy, zoneId: "z", apiToken: TOKEN, baseUrl: sandbox.apiUrl, ...targets });

  test.each(ROUTES)("%s: warm, hit, purge one URL, and every variant misses while its neighbour hits", async (name) => {
    const [page, neighbour] = [`/${name}/page`, `/${name}/page2`];
    await cachewright(["warm", "--variants", ...[page, neighbour].map((path) => sandbox.zone.url + path)], { cwd });
    expect((await sandbox.get(page)).cache).toBe("HIT");
    await warm(page, neighbour);
    expect(await cachewright(["purge", `https://${HOST}${page}?ref=mail`], { cwd, env: sandbox.env })).toMatchObject({
      code: 0,
    });
    expect([await statuses(page), await statuses(neighbour)]).toEqual(["MISS,MISS", "HIT,HIT"]);
  });

  test.each([
    ["tags", "purge_cache", 1, ["/cache-api/x", "/fetch/x", "/kv/x", "/r2/x"]],
    ["KV keys", "bulk/delete", 0, ["/kv/x"]],
    ["R2 objects", "objects", 1, ["/r2/x"]],
  ])("a failed call for the Worker's %s is traced back to its URLs", async (_name, path, skip, left) => {
    sandbox.account.faults.push({ status: 400, path, skip });
    const urls = ROUTES.map((name) => `/${name}/x`);
    expect((await purging({ urls })).remaining).toEqual({ urls: left.map((one) => `https://${HOST}${one}`) });
  });

  test("a tag that is not the policy's comes with a warning for the routes whose cache entries it misses", async () => {
    const notes = async (tag) => (await purging({ tags: [tag], dryRun: true })).notes;
    expect([await notes("post-1"), await notes("Shared")]).toEqual([
      [expect.stringMatching(/cache entries, of cache-api, kv, r2\. .*originTags/)],
      [],
    ]);
  });

  test("by route, prefix, tag, host and everything, each within the stated time", async () => {
    const paths = ["/rules/a/1", "/cache-api/a/1", "/fetch/a/1"];
    const after = async (targets) => {
      await warm(...paths);
      expect((await purging(targets)).ok).toBe(true);
      return (await statuses(...paths)).replace(/(\w)\w+,\w+,?/g, "$1");
    };
    expect([await after({ routes: ["rules"] }), await after({ routes: ["cache-api", "fetch"] })]).toEqual([
      "MHH",
      "HMM",
    ]);
    expect([
      await after({ prefixes: [`${HOST}/cache-api/a/`, "/rules/a"] }),
      await after({ prefixes: ["/rules/b"] }),
    ]).toEqual(["MMH", "HHH"]);
    expect([
      await after({ tags: ["shared"] }),
      await after({ hosts: [HOST] }),
      await after({ tags: ["shared"], soft: true }),
    ]).toEqual(["MMM", "MMM", "EMM"]);

    await warm("/kv/a", "/r2/a");
    const bodies = async () => [(await sandbox.get("/kv/a")).text, (await sandbox.get("/r2/a")).text];
    const before = await bodies();
    await purging({ everything: true });
    // An isolate reads a generation again after ten seconds.
    await expect
      .poll(async () => (await bodies()).filter((text, index) => text === before[index]), {
        timeout: 15_000,
        interval: 500,
      })
      .toEqual([]);
  });
});

describe.each(["rules", "worker"])("the percent-encodings of a URL, on %s", (runOn) => {
  const policy = {
    hosts: [HOST],
    stripTracking: true,
    worker: { memory: "off" },
    routes: [route("a", "static", { runOn })],
  };
  let sandbox = {};
  beforeAll(async () => {
    sandbox = await openSandbox();
    await deployTo(sandbox, compile(policyOf(policy)));
  });
  afterAll(() => sandbox.close());

  test.each([
    ["/a/caf%c3%a9", ["/a/caf%c3%a9", "/a/caf%C3%A9"]],
    ["/a/%7Eann", ["/a/%7Eann", "/a/~ann"]],
    ["/a/x|y#top", ["/a/x|y", "/a/x%7Cy"]],
    ["/a/é b", ["/a/%C3%A9%20b"]],
    ["/a/q?name=o'neil", ["/a/q?name=o'neil", "/a/q?name=o%27neil"]],
    ["/a/t?utm_source=mail&page=2", ["/a/t?page=2"]],
  ])("%s purges %j", async (typed, sent) => {
    const statuses = async () => {
      const all = [];
      for (const path of sent) all.push((await sandbox.get(path)).cache);
      return all;
    };
    const bodies = () => Promise.all(sent.map(async (path) => (await sandbox.get(path)).text));
    await expect.poll(statuses).toEqual(sent.map(() => "HIT"));
    const before = await bodies();
    await purge({ policy, zoneId: "z", apiToken: TOKEN, baseUrl: sandbox.apiUrl, urls: [typed] });
    expect((await bodies()).filter((text) => before.includes(text))).toEqual([]);
  });
});

test("a purge that the plan's limits make long says so beforehand", async () => {
  const policy = { hosts: [HOST], routes: [route("a", "static", { runOn: "worker" })] };
  const urls = Array.from({ length: 5000 }, (_item, index) => `/a/${index}`);
  // 50 calls of tags, of which 25 are the burst and the rest go at 5 a minute.
  expect((await purge({ policy, zoneId: "z", urls, dryRun: true })).notes).toEqual([
    expect.stringContaining("take about 5m"),
  ]);
});

describe("the calls", () => {
  const sandbox = useSandbox();
  const run = (args, options = {}) =>
    cachewright(["purge", ...args], { cwd: folderWith(), env: sandbox.env, ...options });
  const urls = Array.from({ length: 250 }, (_item, index) => `https://${HOST}/${index}`);

  test("are batched to the plan's limits, from a list on stdin, and outlast a 429", async () => {
    sandbox.account.faults.push({ status: 429, path: "purge", retryAfter: 1 });
    const { done, ok } = (await run(["--json"], { input: `# pages\r\n\r\n${urls.join("\r\n")}` })).json();
    expect([ok, done.map(({ items }) => items.length), sandbox.account.faults[0].count]).toEqual([
      true,
      [100, 100, 50],
      0,
    ]);
  });

  test("are none for an empty list that was asked for, though naming nothing is a mistake", async () => {
    expect([(await run(["-"])).code, (await run([])).code]).toEqual([0, 2]);
  });

  test("one that fails, if only in its envelope, leaves a list that purges the rest", async () => {
    sandbox.account.faults.push({ status: 200, path: "purge", skip: 1 });
    const { code, stdout } = await run(urls);
    expect([code, stdout.trim().split("\n")]).toEqual([
      1,
      ["# Cloudflare accepted 2 of 3 calls.", expect.stringMatching(/^# Not purged: /), ...urls.slice(100, 200)],
    ]);
    expect((await run(["--json"], { input: stdout })).json()).toMatchObject({
      ok: true,
      done: [{ items: urls.slice(100, 200) }],
    });
  });

  test("what is left and is no URL is named by its flag, and a URL that looks like columns is quoted", async () => {
    sandbox.account.faults.push({ status: 400, path: "purge", count: 3 });
    const odd = `https://${HOST}/to/,https://b`;
    const { stdout, stderr } = await run([odd, "--tag", "a$b", "--prefix", `${HOST}/blog`]);
    for (const output of [stdout, stderr]) expect(output).toContain(`again with --tag 'a$b' --prefix ${HOST}/blog\n`);
    expect((await run(["--dry-run"], { input: stdout })).stdout).toBe(`Would make 1 call:\n  files ${odd}\n`);
  });

  test("a kind of call that keeps failing is given up, and all of it is left", async () => {
    sandbox.account.faults.push({ status: 403, path: "purge", count: 100 });
    const many = Array.from({ length: 700 }, (_item, index) => `https://${HOST}/${index}`);
    const { remaining } = (await run(["--json"], { input: many.join("\n") })).json();
    expect([remaining, sandbox.account.faults[0].count]).toEqual([{ urls: many }, 95]);
  });

  test("a dry run needs no token, and everything needs a yes", async () => {
    expect(await run(["--tag", "a", "--dry-run"], { env: {} })).toMatchObject({
      code: 0,
      stdout: "Would make 1 call:\n  tags a\n",
    });
    expect([
      (await run(["--everything", "--zone", "z"])).code,
      (await run(["--everything", "--zone", "z", "--yes"])).code,
    ]).toEqual([2, 0]);
    expect(await run([`https://${HOST}/blog/*`])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`--prefix ${HOST}/blog/`),
    });
  });

  test("--changed purges what the diff advises", async () => {
    const policy = (edgeTtl) => ({ hosts: [HOST], routes: [route("a", "static", { edgeTtl }), route("b", "static")] });
    const cwd = folderWith({ "old.json": policy(99), "policies/site.yaml": policy(9) });
    expect((await run(["--changed", "old.json", "--dry-run"], { cwd })).stdout).toBe(
      `Would make 1 call:\n  prefixes ${HOST}/a/\n`,
    );
  });
});

test("the pacer lets a burst through, and then keeps to the rate", () => {
  let now = 0;
  const pacer = new Pacer(2, 5 / 60, () => now);
  expect([pacer.take(1), pacer.take(1), pacer.take(1)]).toEqual([0, 0, 12_000]);
  now = 60_000;
  expect(pacer.take(1)).toBe(0);
});
