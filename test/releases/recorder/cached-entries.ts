import assert from "node:assert/strict";
import { sleep } from "../../support/http.js";
import { CACHED_STORES, startCachedWorker } from "../cached-worker.js";
import { summaryOf } from "../response-summary.js";

/** A title, a path below the store, and the request's headers. */
const VISITS = [
  ["a plain response", "plain"],
  ["a response to a query", "plain?b=2&a=1"],
  ["a response to a request with a cookie", "cookie", { cookie: "theme=dark" }],
  ["the first Vary variant", "vary", { "x-theme": "light" }],
  ["the second Vary variant", "vary", { "x-theme": "dark" }],
];

async function inBase64(keys, read) {
  const values = await Promise.all(keys.map(read));
  return Object.fromEntries(keys.map((key, index) => [key, Buffer.from(values[index]).toString("base64")]));
}

export async function recordCachedEntries(root) {
  const { get, kv, r2, close } = await startCachedWorker(root);
  try {
    const visits = [];
    for (const store of CACHED_STORES) {
      for (const [title, below, headers = {}] of VISITS) {
        const path = `/${store}/${below}`;
        const first = await get(path, headers);
        // Stores are written in the background.
        await sleep(500);
        const second = await get(path, headers);
        assert.deepEqual([first.cache, second.cache, second.text], ["MISS", "HIT", first.text], path);
        visits.push({ title: `${title}, in ${store}`, path, headers, answer: summaryOf(second) });
      }
    }
    const kvKeys = (await kv.list()).keys.map(({ name }) => name);
    const r2Keys = (await r2.list()).objects.map(({ key }) => key);
    return {
      visits,
      cacheApi: JSON.parse((await get("/puts")).text),
      kv: await inBase64(kvKeys, (key) => kv.get(key, "arrayBuffer")),
      r2: await inBase64(r2Keys, async (key) => (await r2.get(key)).arrayBuffer()),
    };
  } finally {
    await close();
  }
}
