import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { sleep } from "../../test/support/http.js";
import { HOST, route, startSite, useSite, wrapped } from "../../test/support/site.js";
import { generationKey, prefixTag, routeTag, urlTag } from "../stores/addresses.js";

// Lets a test move the Worker's clock, where real waiting would take minutes.
const CLOCK = `{fetch(request,env,ctx){globalThis.real??=Date.now;const ahead=Number(request.headers.get("x-ahead")??0)*1000;Date.now=()=>real()+ahead;return worker.fetch(request,env,ctx)}}`;
const withClock = { change: (deployment) => wrapped(deployment, CLOCK) };
const from = ({ headers }) => /detail=(\S+)/.exec(headers["cache-status"])?.[1] ?? "origin";

async function siteFor(definition, options) {
  const site = await startSite(definition, options);
  onTestFinished(site.close);
  return site;
}

describe.each(["kv", "r2"])("the %s store", (store) => {
  const site = useSite(
    {
      worker: { memory: "off" },
      routes: [route("a", "static", { store }), route("b", "static", { store }), route("c", "static", { store })],
    },
    withClock,
  );
  const namespace = () => site.zone.runtime.namespace(site.deployment.kvNamespaces[0].title);

  /** As a visitor at another data centre, whose Cache API is empty. Polls, since the write is in the background. */
  async function elsewhere(path, headers) {
    let response = {};
    await expect
      .poll(
        async () => {
          await site.zone.purge({ everything: true });
          response = await site.get(path, headers);
          return from(response);
        },
        { timeout: 20_000, interval: 200 },
      )
      .toBe(store);
    return response;
  }

  test("sits behind the Cache API, and refills it", async () => {
    const body = gzipSync("text ".repeat(999));
    const path = site.page(
      `/a`,
      { body, headers: { "content-encoding": "gzip", link: `<${"x".repeat(9000)}>` } },
      `-${"long".repeat(300)}`,
    );
    await site.get(path);
    await expect.poll(async () => from(await site.get(path))).toBe("cache-api");
    const response = await elsewhere(path, { "accept-encoding": "gzip" });
    expect([response.cache, response.bytes.equals(body), response.headers.link.length]).toEqual(["HIT", true, 9002]);
    await expect.poll(async () => from(await site.get(path))).toBe("cache-api");
  });

  test("serves a large body whole and by range", async () => {
    const body = Buffer.alloc(4_000_000, "0123456789");
    const path = site.page("/a", { body });
    await site.get(path);
    const whole = await elsewhere(path);
    expect([whole.bytes.equals(body), whole.headers["content-length"]]).toEqual([true, "4000000"]);
    expect(await elsewhere(path, { range: "bytes=3000002-3000004" })).toMatchObject({ status: 206, text: "234" });
  });

  test("loses an entry to an unsafe request", async () => {
    const path = site.page("/a");
    await site.get(path);
    await elsewhere(path);
    await site.get(path, {}, { method: "DELETE" });
    // Past the isolate's own memory of the request.
    expect((await site.get(path, { "x-ahead": "200" })).cache).toBe("MISS");
  });

  test("is purged by a new generation, which is not read on every request", async () => {
    const [purged, neighbour] = [site.page("/b"), site.page("/c")];
    await site.statuses(purged, purged, neighbour, neighbour);
    await (await namespace()).put(generationKey({ id: "b" }), "next");
    expect((await site.get(purged)).cache).toBe("HIT");
    expect(await site.statuses([purged, { "x-ahead": "11" }], [neighbour, { "x-ahead": "11" }])).toEqual([
      "MISS",
      "HIT",
    ]);
  });
});

test("an entry that KV put in the Cache API is kept for a minute, not for the TTL", async () => {
  const code = `{fetch(request,env,ctx){globalThis.put??=Cache.prototype.put;Cache.prototype.put=function(key,response){console.log(response.headers.get("cache-control"));return put.call(this,key,response)};return worker.fetch(request,env,ctx)}}`;
  const site = await siteFor(
    { worker: { memory: "off" }, routes: [route("a", "static", { store: "kv" })] },
    { change: (deployment) => wrapped(deployment, code) },
  );
  const namespace = await site.zone.runtime.namespace(site.deployment.kvNamespaces[0].title);
  await site.get("/a/1");
  await expect.poll(async () => (await namespace.list()).keys.length).toBe(1);
  await expect.poll(async () => from(await site.get("/a/1"))).toBe("cache-api");
  await site.zone.purge({ everything: true });
  expect(from(await site.get("/a/1"))).toBe("kv");
  await expect.poll(() => [...new Set(site.notices)]).toEqual(["max-age=86400", "max-age=60"]);
});

test("KV gets no TTL under a minute, and no more writes than the policy allows", async () => {
  const code = `{fetch(request,env,ctx){Date.now=()=>1e12;return worker.fetch(request,env,ctx)}}`;
  const site = await siteFor(
    { worker: { kvWritesPerMinute: 3 }, routes: [route("a", "micro", { store: "kv" })] },
    { change: (deployment) => wrapped(deployment, code) },
  );
  for (let page = 0; page < 8; page++) expect(await site.statuses(`/a/${page}`, `/a/${page}`)).toEqual(["MISS", "HIT"]);
  const namespace = await site.zone.runtime.namespace(site.deployment.kvNamespaces[0].title);
  await expect.poll(async () => (await namespace.list()).keys.length).toBe(3);
  expect(site.notices).toEqual([]);
});

test("memory holds an entry for five seconds at most, and only as much as fits", async () => {
  const site = await siteFor(
    { worker: { memory: "200KB" }, routes: [route("a", "static", { runOn: "worker" })] },
    withClock,
  );
  const paths = Array.from({ length: 8 }, () => site.page("/a", { body: Buffer.alloc(40_000) }));
  await site.statuses(...paths);
  expect([from(await site.get(paths[7])), from(await site.get(paths[0]))]).toEqual(["memory", "cache-api"]);
  await site.zone.purge({ everything: true });
  expect(from(await site.get(paths[7]))).toBe("memory");
  expect(from(await site.get(paths[7], { "x-ahead": "5" }))).toBe("origin");
});

test("Cloudflare's purge by tag reaches entries by URL, prefix, route and the policy's own tags", async () => {
  const site = await siteFor({
    worker: { memory: "off" },
    routes: [
      route("a", "static", { tags: ["Mine"], key: { language: ["en", "de"] } }),
      route("b", "static", { runOn: "worker" }),
    ],
  });
  const all = ["/a/x/1", ["/a/x/1", { "accept-language": "de" }], "/a/x/2", "/a/y", "/b/1"];
  const purging = async (tag) => {
    await site.statuses(...all, ...all);
    await site.zone.purge({ tags: [tag] });
    return (await site.statuses(...all)).map((status) => status[0]).join("");
  };
  expect(await purging(urlTag(`https://${HOST}/a/x/1`))).toBe("MMHHH");
  expect(await purging(prefixTag(`${HOST}/a/x`))).toBe("MMMHH");
  expect(await purging("mine")).toBe("MMMMH");
  expect(await purging(routeTag([HOST], { id: "b" }))).toBe("HHHHM");
  expect(await purging(prefixTag(HOST))).toBe("MMMMM");
});

test("entries outlive a change of TTL, which applies to them, and no change of key or privacy", async () => {
  const policy = (settings = {}, rest = {}) => ({
    ...rest,
    routes: [...(rest.routes ?? []), route("a", "public-html", { store: "kv", ...settings })],
  });
  const site = await siteFor(policy());
  await site.statuses("/a/1", "/a/1");
  await sleep(1100);
  const after = async (next) => {
    await site.redeploy(next);
    return (await site.get("/a/1")).cache;
  };
  expect(await after(policy({ edgeTtl: "1h", browserTtl: "1m" }, { routes: [route("other", "bypass")] }))).toBe("HIT");
  expect(await after(policy({ edgeTtl: 1 }))).toBe("EXPIRED");
  expect(await after(policy({ key: { ignoreTracking: true } }))).toBe("MISS");
  expect(await after(policy({}, { signedIn: { cookies: ["session"] } }))).toBe("MISS");
  expect(await after(policy({}, { routes: [{ name: "cart", match: { cookies: ["cart"] }, cache: "bypass" }] }))).toBe(
    "MISS",
  );
  expect(await after(policy({ unsafe: { ignorePrivate: true } }))).toBe("MISS");
  expect(await after(policy({ cache: "static" }))).toBe("MISS");
});
