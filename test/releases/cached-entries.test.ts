import { Response } from "miniflare";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ROOT } from "../support/files.js";
import { startCachedWorker } from "./cached-worker.js";
import { recordingClock } from "./recording-clock.js";
import { RELEASES, recorded } from "./recordings.js";
import { summaryOf } from "./response-summary.js";

const bytesOf = (base64) => new Uint8Array(Buffer.from(base64, "base64"));

describe.each(RELEASES)("what cached() of %s stored", (release) => {
  const { visits, cacheApi, ...stores } = recorded(release, "cached-entries.json.br");
  let worker = {};

  beforeAll(async () => {
    worker = await startCachedWorker(ROOT, recordingClock(Object.values(stores.kv)));
    for (const [store, entries] of Object.entries(stores))
      for (const [key, value] of Object.entries(entries)) await worker[store].put(key, bytesOf(value).buffer);
    for (const { url, headers, body } of cacheApi)
      await worker.cache.put(url, new Response(bytesOf(body), { headers }));
  });
  afterAll(() => worker.close());

  // The first release kept Cache API entries under a made-up host, and later ones look under the site's own.
  const isCold = ({ path }) => release === "v1" && path.startsWith("/cache-api/");

  test.each(visits.filter(isCold))("is computed again: $title", async ({ path, headers }) => {
    expect(await worker.get(path, headers)).toMatchObject({ status: 200, cache: "MISS" });
  });

  // Each computed body has a random part, so only the stored one can match.
  test.each(visits.filter((visit) => !isCold(visit)))(
    "is a hit, byte for byte: $title",
    async ({ path, headers, answer }) => {
      const response = await worker.get(path, headers);
      expect([response.cache, summaryOf(response)]).toEqual(["HIT", answer]);
    },
  );
});
