import { afterAll, beforeAll, expect, test } from "vitest";
import { compile } from "../compiler/compile.js";
import { diff, purge } from "../policy.js";
import { deployTo, openSandbox, TOKEN, ZONE_ID } from "./support/sandbox.js";
import { HOST, policyOf, route } from "./support/site.js";

const originTags = "Surrogate-Key";
const policy = {
  hosts: [HOST],
  worker: { memory: "off" },
  routes: [
    route("rules", "static", { originTags }),
    route("commas", "static", { originTags: "xkey" }),
    route("listed", "static", { originTags: "xkey", runOn: "worker" }),
    ...["cache-api", "fetch", "kv", "r2"].map((store) => route(store, "static", { originTags, store })),
  ],
};

let sandbox = {};
beforeAll(async () => {
  sandbox = await openSandbox("free");
  await deployTo(sandbox, compile(policyOf(policy)));
});
afterAll(() => sandbox.close());

const purging = (targets) => purge({ policy, zoneId: ZONE_ID, apiToken: TOKEN, baseUrl: sandbox.apiUrl, ...targets });
const statusOf = async (path) => (await sandbox.get(path)).cache;

async function stored(path, headers) {
  sandbox.origin.on(path, { headers });
  await expect.poll(() => statusOf(path)).toBe("HIT");
  return path;
}

test.each([
  ["rules", "surrogate-key", "news  Post-1"],
  ["commas", "xkey", "news,post-1, sport"],
  ["listed", "xkey", "news,post-1 sport"],
  ["cache-api", "surrogate-key", "news  Post-1 caf\xe9"],
  ["fetch", "surrogate-key", "news post-1"],
])("a purge by tag drops the entries on %s that have it, and no others", async (name, header, tags) => {
  const tagged = await stored(`/${name}/a`, { [header]: tags });
  const others = [await stored(`/${name}/b`, { [header]: "news post-12" }), await stored(`/${name}/c`, {})];
  expect((await purging({ tags: ["post-1"] })).ok).toBe(true);
  expect(await Promise.all([tagged, ...others].map(statusOf))).toEqual(["MISS", "HIT", "HIT"]);
});

test("a soft purge drops the Worker's entry too", async () => {
  const path = await stored("/cache-api/soft", { "surrogate-key": "soft" });
  await purging({ tags: ["soft"], soft: true });
  expect(await statusOf(path)).toBe("MISS");
});

test("KV and R2 do not bring a purged entry back, and the purge says what that takes", async () => {
  const paths = [await stored("/kv/a", { "surrogate-key": "k" }), await stored("/r2/a", { "surrogate-key": "k" })];
  const { notes } = await purging({ tags: ["k"] });
  expect(notes).toEqual([expect.stringMatching(/^Route kv .* all of it/), expect.stringMatching(/^Route r2 /)]);
  for (const path of paths) sandbox.origin.on(path, { body: "new" });
  const texts = () => Promise.all(paths.map(async (path) => (await sandbox.get(path)).text));
  await expect.poll(texts, { timeout: 20_000 }).toEqual(["new", "new"]);
});

test("the Worker stores no entry with more tags than a purge could find it by", async () => {
  const tags = Array.from({ length: 1510 }, (_item, index) => `post-${1000 + index}`).join(" ");
  sandbox.origin.on("/cache-api/many", { headers: { "surrogate-key": tags } });
  expect(await statusOf("/cache-api/many")).toBe("BYPASS");
});

test("Cache-Tag cannot be named, since the Worker never sees it", () => {
  expect(() => policyOf({ routes: [route("a", "static", { originTags: "Cache-Tag" })] })).toThrow(/Surrogate-Key/);
});

const changing = (...settings) =>
  diff(...settings.map((one) => ({ hosts: [HOST], routes: [route("a", "static", one)] })));

test.each([
  [{}, { runOn: "worker" }, [/purge by URL from a plugin.*: a\./, /tag that the origin sends.*: a\..*originTags/]],
  [{ store: "fetch" }, { store: "kv", originTags }, [/purge by URL from a plugin/, /Only cachewright purge/]],
  [{ runOn: "worker", originTags }, { runOn: "worker" }, [/tag that the origin sends/]],
  [{ runOn: "worker" }, { runOn: "worker", edgeTtl: 5 }, []],
  [{}, { store: "fetch" }, []],
])("diff from %j to %j warns of what other purges would newly miss", (before, after, expected) => {
  const notes = changing(before, after).notes.filter((note) => /purge|\btag\b/.test(note));
  expect(notes).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
});

test("entries from before originTags go: by a purge on rules, and by themselves on the Worker", () => {
  expect(changing({}, { originTags }).purge).toEqual(["cachewright purge --route a"]);
  expect(changing({ runOn: "worker" }, { runOn: "worker", originTags }).notes).toEqual([
    "The Worker's cache starts cold for: a",
  ]);
});
