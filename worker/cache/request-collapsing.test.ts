import { once } from "node:events";
import { describe, expect, test } from "vitest";
import { latch, sleep } from "../../test/support/http.js";
import { route, useSite, wrapped } from "../../test/support/site.js";

const many = (count, ask) => Promise.all(Array.from({ length: count }, (_item, index) => ask(index)));

// Counts the requests that have reached the Worker, so that a test can hold the origin until all have.
const COUNTING = `{arrived:0,fetch(request,env,ctx){if(request.url.endsWith("/arrived"))return new Response(String(globalThis.wrapper.arrived));globalThis.wrapper.arrived++;return worker.fetch(request,env,ctx)}}`;

describe.each(["16MB", "off"])("with memory %s", (memory) => {
  const site = useSite(
    {
      worker: { memory },
      routes: [
        route("pages", "public-html", { runOn: "worker", originTimeout: "1m" }),
        route("swr", "micro", { runOn: "worker", edgeTtl: 1, staleWhileRevalidate: "1m" }),
        route("sie", "micro", { edgeTtl: 1, staleIfError: "1m", originTimeout: 1 }),
      ],
    },
    { change: (deployment) => wrapped(deployment, COUNTING) },
  );
  const arrived = async () => Number((await site.get("/pages/arrived")).text);

  /** Sends all requests, and lets the origin respond only once every one is inside the Worker. */
  async function burst(count, reply, headersOf = () => ({})) {
    const { opened, release } = latch();
    const path = site.page("/pages", (request, response, seen) => opened.then(() => reply(request, response, seen)));
    const before = await arrived();
    const responses = many(count, (index) => site.get(path, headersOf(index)));
    await expect.poll(arrived, { timeout: 30_000 }).toBe(before + count);
    release();
    return { path, responses: await responses };
  }

  test.each([1000, 600_000])("200 simultaneous cold requests for %i bytes reach the origin once", async (size) => {
    const { path, responses } = await burst(200, () => ({ body: "x".repeat(size) }));
    expect(site.origin.seen(path)).toHaveLength(1);
    expect(responses.filter(({ status, bytes }) => status === 200 && bytes.length === size)).toHaveLength(200);
  });

  test.each([{ "cache-control": "private" }, { "set-cookie": "a=b" }])(
    "collapsed requests never get a response with %o",
    async (headers) => {
      const { responses } = await burst(
        20,
        (request) => ({ headers, body: request.headers["x-visitor"] }),
        (index) => ({ "x-visitor": String(index) }),
      );
      expect(responses.map(({ text }) => text)).toEqual(responses.map((_response, index) => String(index)));
    },
  );

  test("collapsed requests get their own variant", async () => {
    const { path, responses } = await burst(
      30,
      ({ headers }) => ({ headers: { vary: "x-v" }, body: headers["x-v"] }),
      (index) => ({ "x-v": String(index % 3) }),
    );
    expect(responses.map(({ text }) => text)).toEqual(responses.map((_response, index) => String(index % 3)));
    expect(site.origin.seen(path)).toHaveLength(3);
  });

  test("requests for an uncacheable URL do not queue", async () => {
    const { opened, release } = latch();
    // Nobody gets a response until all five are at the origin at once.
    const path = site.page("/pages", async (_request, _response, count) => {
      if (count === 6) release();
      if (count > 1) await opened;
      return { headers: { "cache-control": "private" } };
    });
    await site.get(path);
    expect((await many(5, () => site.get(path))).map(({ status }) => status)).toEqual(Array(5).fill(200));
  });

  test("collapsed requests survive the first visitor's disconnect", async () => {
    const { opened, release } = latch();
    const path = site.page("/pages", () => opened.then(() => ({ body: "x".repeat(3_000_000) })));
    const leaving = new AbortController();
    const first = site.get(path, {}, { signal: leaving.signal }).catch(() => "left");
    await expect.poll(() => site.origin.seen(path).length).toBe(1);
    const waiting = many(5, () => site.get(path));
    leaving.abort();
    expect(await first).toBe("left");
    await sleep(100);
    release();
    expect((await waiting).map(({ bytes }) => bytes.length)).toEqual(Array(5).fill(3_000_000));
    expect(site.origin.seen(path)).toHaveLength(1);
  });

  test("a visitor who leaves half-way does not stop the fill", async () => {
    const path = site.page("/pages", { body: Buffer.alloc(24_000_000) });
    const response = await site.open(path);
    await once(response, "data");
    response.destroy();
    expect(await site.get(path)).toMatchObject({ cache: "HIT", headers: { "content-length": "24000000" } });
  });

  test("collapsed requests go on by themselves when the first one's body never ends", async () => {
    const path = site.page("/sie", (_request, response, count) => (count === 1 ? void response.write("start") : {}));
    const stuck = await site.open(path);
    expect((await site.get(path)).text).toBe("copy 2");
    stuck.destroy();
  });

  test.each([
    ["small, of known length", 1000, true],
    ["small, chunked", 1000, false],
    ["large, of known length", 5_000_000, true],
    ["large, chunked", 5_000_000, false],
  ])("a cut-off body is never stored: %s", async (_name, size, known) => {
    const path = site.page("/pages", (_request, response, count) => {
      if (count > 1) return {};
      response
        .writeHead(200, known ? { "content-length": size * 2 } : {})
        .write(Buffer.alloc(size), () => setTimeout(() => response.destroy(), 50));
      return undefined;
    });
    const first = await site.get(path).catch(() => "cut off");
    // workerd's own server ends a chunked body cleanly after any error, even one that no code touched.
    if (known) expect(first).toBe("cut off");
    await sleep(100);
    expect((await site.get(path)).text).toBe("copy 2");
  });

  test("a stale entry is served at once, with one background refresh", async () => {
    const { opened, release } = latch();
    const path = site.page("/swr", (_request, _response, count) => (count === 1 ? {} : opened.then(() => ({}))));
    await site.get(path);
    await sleep(1100);
    expect(new Set((await many(30, () => site.get(path))).map(({ cache, text }) => `${cache} ${text}`))).toEqual(
      new Set(["UPDATING copy 1"]),
    );
    await expect.poll(() => site.origin.seen(path).length).toBe(2);
    release();
    await expect.poll(async () => (await site.get(path)).text).toBe("copy 2");
  });

  test.each([{ status: 404 }, { headers: { "cache-control": "private" } }])(
    "a page that turns into %o leaves its stale window",
    async (reply) => {
      const path = site.page("/swr", (_request, _response, count) => (count === 1 ? {} : reply));
      await site.get(path);
      await sleep(1100);
      await expect.poll(async () => (await site.get(path)).cache, { timeout: 5000 }).toBe("BYPASS");
    },
  );

  test("an origin that hangs gives way to the stale entry, or to 504", async () => {
    const path = site.page("/sie", (_request, _response, count) => (count === 1 ? {} : undefined));
    await site.get(path);
    await sleep(1100);
    const [cold, ...stale] = await Promise.all([
      site.get(site.page("/sie", () => undefined)),
      site.get(path),
      site.get(path),
      site.get(path),
    ]);
    expect(stale.map(({ cache, text }) => `${cache} ${text}`)).toEqual(Array(3).fill("STALE copy 1"));
    expect(cold.status).toBe(504);
  });
});
