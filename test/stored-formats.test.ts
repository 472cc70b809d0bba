/** What users have stored must open in every later release. A value here changes only with a migration. */
import { expect, onTestFinished, test } from "vitest";
import { compile } from "../compiler/compile.js";
import { ownerName, ruleRef } from "../compiler/names.js";
import { position } from "../worker/features/variants.js";
import { entryId, entryKey, entryTags, generationKey, purgeMark } from "../worker/stores/addresses.js";
import { HOST, policyOf, route, startSite } from "./support/site.js";

const URL = `https://${HOST}/a/1`;

test("names, refs, keys and tags stay as they are", async () => {
  const owner = { project: "shop", stack: "prod", name: "site" };
  const named = { id: "a", tags: [] };
  const { worker } = compile(policyOf({ routes: [route("a", "static", { store: "kv" })] }), owner);
  const stored = {
    scripts: [ownerName(owner), ownerName({ ...owner, part: HOST })],
    refs: [ruleRef(owner, "My pages", "ttl"), ruleRef({ ...owner, part: HOST }, undefined, "default")],
    bindings: worker.bindings,
    fingerprint: /fingerprint\W+(\w{16})/.exec(worker.content.slice(worker.content.lastIndexOf("JSON.parse")))[1],
    keys: [await entryKey(entryId(named, URL)), generationKey(named), purgeMark(await entryKey(entryId(named, URL)))],
    tags: entryTags([HOST], named, URL),
  };
  await expect(`${JSON.stringify(stored, null, 2)}\n`).toMatchFileSnapshot("golden/stored-names.json");
});

test("visitors keep their A/B buckets, and features their keys in KV", () => {
  expect([position("experiment hero", "v1"), position("flag search", "v2")]).toMatchInlineSnapshot(`
    [
      0.7137670360971242,
      0.017095649149268866,
    ]
  `);
  const { kvNamespaces } = compile(policyOf({ flags: { a: "5%" }, routes: [route("a", "static", { flags: "a" })] }));
  expect(kvNamespaces[0].entries).toEqual({ "v1/flags": '{"a":5}' });
});

test.each(["kv", "r2"])(
  "an entry of version 1 in %s is served, and one that is not an entry is a miss",
  async (store) => {
    const site = await startSite({ routes: [route("a", "static", { store })] });
    onTestFinished(site.close);
    const { content } = site.deployment.worker;
    const fingerprint = /fingerprint\W+(\w{16})/.exec(content.slice(content.lastIndexOf("JSON.parse")))[1];
    const now = Date.now();
    const meta = `{"version":1,"status":200,"headers":[["x-kept","yes"]],"size":3,"requested":${now},"born":${now},"freshness":{},"vary":[],"variant":"","family":"f","generation":"","fingerprint":"${fingerprint}"}`;
    const framed = Buffer.concat([Buffer.from([0, 0, 0, meta.length]), Buffer.from(`${meta}old`)]);
    const name = site.deployment.kvNamespaces[0].title;
    const target = await (store === "kv" ? site.zone.runtime.namespace(name) : site.zone.runtime.bucket(name));
    await target.put(await entryKey(`a ${URL}`), new Uint8Array(framed).buffer);
    await target.put(await entryKey(`a ${URL}0`), "something else");
    expect([await site.get("/a/1"), await site.get("/a/10")]).toMatchObject([
      { cache: "HIT", text: "old", headers: { "x-kept": "yes" } },
      { cache: "MISS", status: 200 },
    ]);
  },
);
