import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { fileReply, latch, sleep } from "../../test/support/http.js";
import { route, useSite } from "../../test/support/site.js";

const FILE = randomBytes(5_000_000);
const SIZE = FILE.length;

describe.each(["cache-api", "kv", "r2"])("in the %s store", (store) => {
  const site = useSite({
    routes: [route("v", "static", { store }), route("capped", "static", { store, maxSize: "3MB" })],
  });
  const wholeFetches = (path) => site.origin.seen(path).filter(({ headers }) => !headers.range).length;
  const stored = (path) =>
    expect.poll(async () => (await site.get(path, { range: "bytes=5-5" })).cache, { timeout: 20_000 }).toBe("HIT");

  async function expectRange(path, range, start, end, cache) {
    const response = await site.get(path, { range });
    expect(response).toMatchObject({
      status: 206,
      cache,
      headers: { "content-range": `bytes ${start}-${end}/${SIZE}`, "content-length": String(end - start + 1) },
    });
    expect(response.bytes.equals(FILE.subarray(start, end + 1))).toBe(true);
  }

  test("a range that missed just before the whole was stored does not fetch it again", async () => {
    const [whole, late, reply] = [latch(), latch(), fileReply(FILE)];
    const held = { undefined: whole.opened, "bytes=7-7": late.opened };
    const path = site.page("/v", async (request) => {
      await held[request.headers.range];
      return reply(request);
    });
    await expectRange(path, "bytes=0-1", 0, 1, "MISS");
    const slow = expectRange(path, "bytes=7-7", 7, 7, "MISS");
    await expect.poll(() => site.origin.seen(path).length).toBe(3);
    whole.release();
    await stored(path);
    late.release();
    await slow;
    await sleep(300);
    expect(wholeFetches(path)).toBe(1);
  });

  test("a cold range is served while the whole is still being fetched, once; later ranges hit", async () => {
    const { opened, release } = latch();
    const reply = fileReply(FILE);
    const path = site.page("/v", (request) =>
      request.headers.range ? reply(request) : opened.then(() => reply(request)),
    );
    await expectRange(path, "bytes=0-1", 0, 1, "MISS");
    await expectRange(path, "bytes=-10", SIZE - 10, SIZE - 1, "MISS");
    release();
    await stored(path);
    expect(wholeFetches(path)).toBe(1);

    await expectRange(path, "bytes=0-1", 0, 1, "HIT");
    await expectRange(path, "bytes=0-", 0, SIZE - 1, "HIT");
    await expectRange(path, "bytes=4000000-", 4_000_000, SIZE - 1, "HIT");
    await expectRange(path, "bytes=-500", SIZE - 500, SIZE - 1, "HIT");
    await expectRange(path, "bytes=4999990-9999999", SIZE - 10, SIZE - 1, "HIT");
    expect(await site.get(path, { range: `bytes=${SIZE}-` })).toMatchObject({
      status: 416,
      headers: { "content-range": `bytes */${SIZE}` },
    });
    expect((await site.get(path, { range: "bytes=0-1", "if-range": '"v1"' })).status).toBe(206);
    for (const headers of [
      {},
      { range: "bytes=0-1", "if-range": '"v0"' },
      { range: "bytes=9-1" },
      { range: "bytes=0-1,5-6" },
    ]) {
      expect(await site.get(path, headers)).toMatchObject({
        status: 200,
        cache: "HIT",
        headers: { "content-length": String(SIZE) },
      });
    }
  });

  test("a cold bytes=0- is stored from that one fetch", async () => {
    const path = site.page("/v", fileReply(FILE));
    await expectRange(path, "bytes=0-", 0, SIZE - 1, "MISS");
    expect(await site.get(path)).toMatchObject({ status: 200, cache: "HIT" });
    expect(site.origin.seen(path)).toHaveLength(1);
  });

  test("an origin that ignores Range still yields a 206, and is asked once", async () => {
    const path = site.page("/v", { body: FILE });
    await expectRange(path, "bytes=3000000-3000099", 3_000_000, 3_000_099, "MISS");
    expect((await site.get(path)).bytes.equals(FILE)).toBe(true);
    expect(site.origin.seen(path)).toHaveLength(1);
  });

  test("a cold 416 is passed on and not stored", async () => {
    const path = site.page("/v", fileReply(FILE));
    expect((await site.get(path, { range: "bytes=9000000-" })).status).toBe(416);
    expect((await site.get(path)).status).toBe(200);
  });

  test("a fill that fails is not started again by every request", async () => {
    const reply = fileReply(FILE);
    const path = site.page("/v", (request, response) =>
      request.headers.range ? reply(request) : void response.destroy(),
    );
    for (let round = 0; round < 5; round++) await expectRange(path, "bytes=0-1", 0, 1, "MISS").then(() => sleep(30));
    await expect.poll(() => wholeFetches(path)).toBe(1);
  });

  test("nothing is filled that is private or over the cap", async () => {
    const paths = [
      site.page("/capped", fileReply(FILE)),
      site.page("/v", fileReply(FILE, { "cache-control": "private" })),
    ];
    for (const path of [...paths, ...paths]) await expectRange(path, "bytes=0-1", 0, 1, "BYPASS");
    expect(paths.map(wholeFetches)).toEqual([0, 0]);
  });

  test("a body of unknown length that outgrows the cap arrives whole and is not stored", async () => {
    const path = site.page("/capped", (_request, response) => void response.write(FILE, () => response.end()));
    for (let round = 0; round < 2; round++) expect((await site.get(path)).bytes.equals(FILE)).toBe(true);
    expect(site.origin.seen(path)).toHaveLength(2);
  });

  test("a large body of unknown length is stored", async () => {
    const path = site.page("/v", (_request, response) => void response.write(FILE, () => response.end()));
    await site.get(path);
    const again = await site.get(path);
    expect([again.cache, again.bytes.equals(FILE), again.headers["content-length"]]).toEqual([
      "HIT",
      true,
      String(SIZE),
    ]);
    await expectRange(path, "bytes=-7", SIZE - 7, SIZE - 1, "HIT");
  });
});
