import { createHash } from "node:crypto";
import { once } from "node:events";
import { Readable } from "node:stream";
import { describe, expect, test } from "vitest";
import { sleep } from "../../test/support/http.js";
import { route, useSite } from "../../test/support/site.js";

const MB = 2 ** 20;
const BLOCKS = 400;
const block = (index) => Buffer.alloc(MB, `block ${index} `);

async function checksum(chunks) {
  const hash = createHash("sha1");
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest("hex");
}

function* blocks(from, to, onEach = () => {}) {
  for (let index = from; index < to; index++) {
    onEach();
    yield block(index);
  }
}

describe.each(["cache-api", "r2"])("in the %s store", (store) => {
  const site = useSite({ routes: [route("v", "static", { store })] });

  test("400 MB pass through at a slow visitor's pace, and are then served by range", { timeout: 240_000 }, async () => {
    let sent = 0;
    const path = site.page("/v", (_request, response) => {
      Readable.from(
        blocks(0, BLOCKS, () => sent++),
        { highWaterMark: 1 },
      ).pipe(response.writeHead(200, { "content-length": BLOCKS * MB }));
    });

    // While the visitor reads nothing, the origin must be held back. What it got rid of sits in sockets' buffers.
    const response = await site.open(path);
    for (let before = -1; before !== sent; await sleep(500)) before = sent;
    expect(sent).toBeLessThan(64);
    expect(await checksum(response)).toBe(await checksum(blocks(0, BLOCKS)));
    expect(site.origin.seen(path)).toHaveLength(1);

    site.origin.on(path, { status: 503 });
    await expect
      .poll(async () => (await site.get(path, { range: "bytes=0-1" })).cache, { timeout: 60_000 })
      .toBe("HIT");
    const tail = await site.open(path, { headers: { range: `bytes=${390 * MB}-` } });
    expect([tail.statusCode, tail.headers["content-range"]]).toEqual([
      206,
      `bytes ${390 * MB}-${BLOCKS * MB - 1}/${BLOCKS * MB}`,
    ]);
    await once(tail, "readable");
    await sleep(500);
    expect(await checksum(tail)).toBe(await checksum(blocks(390, BLOCKS)));
  });
});
