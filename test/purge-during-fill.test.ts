import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { compile } from "../compiler/compile.js";
import { purge } from "../policy.js";
import { cachewright } from "./support/cli.js";
import { folderWith } from "./support/files.js";
import { eventually, latch } from "./support/http.js";
import { deployTo, openSandbox, TOKEN } from "./support/sandbox.js";
import { HOST, policyOf, route, wrapped } from "./support/site.js";

// /settled responds once all background work is done. While `x-hold` is on, writes to the Cache API wait.
const WATCHED = `{async fetch(request,env,ctx){
  const state=globalThis.state??={pending:0,waiting:0,put:Cache.prototype.put};
  Cache.prototype.put=async function(...args){state.waiting++;while(state.hold)await scheduler.wait(10);state.waiting--;return state.put.apply(this,args)};
  if(request.headers.has("x-hold"))state.hold=request.headers.get("x-hold")==="on";
  if(request.url.endsWith("/state"))return Response.json(state);
  return worker.fetch(request,env,{waitUntil(work){state.pending++;ctx.waitUntil(work.finally(()=>state.pending--))}})}}`;

describe.each(["kv", "r2"])("a purge by URL, with the %s store", (store) => {
  const policy = { hosts: [HOST], routes: [route("a", "static", { store })] };
  let sandbox = {};
  beforeAll(async () => {
    sandbox = await openSandbox();
    await deployTo(sandbox, wrapped(compile(policyOf({ ...policy, worker: { memory: "off" } })), WATCHED));
  });
  afterAll(() => sandbox.close());

  const state = async (headers) => JSON.parse((await sandbox.get("/a/state", headers)).text);
  const settled = () => expect.poll(state).toMatchObject({ pending: 0 });
  const edition = async (path) => (await sandbox.get(path)).text.slice(0, 6);
  async function purging(path) {
    const result = await purge({ policy, zoneId: "z", apiToken: TOKEN, baseUrl: sandbox.apiUrl, urls: [path] });
    expect(result.left).toEqual([]);
  }

  /** The origin has begun its first response, and ends it only after `meanwhile`. */
  async function fillAround(path, meanwhile, size = 6) {
    const { opened, release } = latch();
    sandbox.origin.on(path, async (_request, response, count) => {
      const body = Buffer.alloc(size, `copy ${count}`);
      response.writeHead(200, { "content-length": size }).write(body.subarray(0, -1));
      if (count === 1) await opened;
      response.end(body.subarray(-1));
    });
    const first = edition(path);
    await eventually(() => expect(sandbox.origin.seen(path)).toHaveLength(1));
    await meanwhile();
    release();
    expect(await first).toBe("copy 1");
    await settled();
  }

  test.each([
    ["small", 6],
    ["streamed", 3_000_000],
  ])("is not undone by a %s fill that began before it, and the next fill is kept", async (name, size) => {
    const path = `/a/${name}`;
    await fillAround(path, () => purging(path), size);
    expect(await edition(path)).toBe("copy 2");
    await settled();
    expect(await edition(path)).toBe("copy 2");
  });

  test("leaves another URL's fill alone", async () => {
    await fillAround("/a/neighbour", () => purging("/a/other"));
    expect(await edition("/a/neighbour")).toBe("copy 1");
  });

  test("goes by Cloudflare's clock where this machine's is behind", async () => {
    const cwd = folderWith({
      "policies/site.yaml": policy,
      "clock.cjs": "const { now } = Date; Date.now = () => now() - 3.6e6;",
    });
    const env = { ...sandbox.env, NODE_OPTIONS: "--require ./clock.cjs" };
    await fillAround("/a/clock", async () =>
      expect(await cachewright(["purge", "/a/clock"], { cwd, env })).toMatchObject({ code: 0 }),
    );
    expect(await edition("/a/clock")).toBe("copy 2");
  });

  // An entry copied from KV expires within the time that its purge takes.
  test.runIf(store === "r2")("is not undone by an entry that is being copied to the Cache API", async () => {
    await edition("/a/copied");
    await settled();
    await sandbox.zone.purge({ everything: true });
    expect((await sandbox.get("/a/copied", { "x-hold": "on" })).headers["cache-status"]).toContain("detail=r2");
    await expect.poll(state).toMatchObject({ waiting: 1 });
    await purging("/a/copied");
    await state({ "x-hold": "off" });
    await settled();
    expect(await edition("/a/copied")).toBe("copy 2");
  });
});
