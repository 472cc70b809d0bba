import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { compile } from "../compiler/compile.js";
import { Pacer } from "../live/purge/pacer.js";
import { purge } from "../policy.js";
import { cachewright } from "./support/cli.js";
import { folderWith } from "./support/files.js";
import { deployTo, openSandbox, TOKEN, useSandbox } from "./support/sandbox.js";
import { HOST, policyOf, route } from "./support/site.js";

const ROUTES = ["rules", "custom", "cache-api", "fetch", "kv", "r2"];
const key = { device: true, query: { exclude: ["ref"] } };

describe("on the local zone", () => {
  const policy = {
    hosts: [HOST],
    plan: "enterprise",
    worker: { memory: "off" },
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
    const copies = async () => [(await sandbox.get("/kv/a")).text, (await sandbox.get("/r2/a")).text];
    const before = await copies();
    await purging({ everything: true });
    // An isolate reads a generation again after ten seconds.
    await expect
      .poll(async () => (await copies()).filter((text, index) => text === before[index]), {
        timeout: 15_000,
        interval: 500,
      })
      .toEqual([]);
  });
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

  test("one that fails, if only in its envelope, is listed as left", async () => {
    sandbox.account.faults.push({ status: 200, path: "purge", skip: 1 });
    const { code, stdout } = await run(urls);
    expect([code, stdout.match(/files https/g).length]).toEqual([1, 100]);
    expect(stdout).toMatch(/accepted 2 of 3 calls.*\nNot purged: .*\n {2}files \S+\/100\n/);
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
