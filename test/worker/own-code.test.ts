import { join } from "node:path";
import { buildSync } from "esbuild";
import { Miniflare } from "miniflare";
import { afterAll, describe, expect, test } from "vitest";
import { COMPATIBILITY_DATE } from "../../compiler/bundle/bundle.js";
import { compile } from "../../compiler/compile.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { folderWith, ROOT } from "../support/files.js";
import { eventually } from "../support/http.js";
import { route, useSite } from "../support/site.js";

const HOOKS = `
export function onRequest(request: Request): Request | Response | undefined {
  const { pathname } = new URL(request.url);
  if (pathname === "/a/ping") return new Response("pong");
  if (pathname === "/a/broken") throw new Error("broken hook");
  if (pathname.startsWith("/a/to/")) return new Request(request.url.replace("/a/to/", "/"), request);
}
export function onResponse(response: Response, _request: Request, { route }: { route: string }): void {
  response.headers.append("x-hooked", route);
}`;
const hooks = join(folderWith({ "hooks.ts": HOOKS }), "hooks.ts");

describe("hooks and tracing", () => {
  const site = useSite({
    worker: { hooks, tracing: { sample: "100%" } },
    otherCookies: "trust",
    routes: [route("a", "public-html", { runOn: "worker" })],
  });

  test("hooks answer, rewrite and edit, and their edits are not stored", async () => {
    expect((await site.get("/a/ping")).text).toBe("pong");
    await site.get("/a/page");
    expect(await site.get("/a/to/a/page")).toMatchObject({ cache: "HIT", headers: { "x-hooked": "a" } });
  });

  test("a fault in a hook costs a trip to the origin", async () => {
    expect(await site.get("/a/broken")).toMatchObject({ status: 200, text: "copy 1" });
  });

  test("each request has its own id at the origin, in the answer and in a log without secrets", async () => {
    const path = site.page("/a", ({ headers }) => ({ headers: { "x-request-id": headers["x-request-id"] } }));
    const sent = { cookie: "a=hush", "x-request-id": "hush" };
    const [miss, hit] = [await site.get(`${path}?token=hush`, sent), await site.get(`${path}?token=hush`, sent)];
    const id = hit.headers["x-request-id"];
    expect(miss.headers["x-request-id"]).toBe(site.origin.seen(path)[0].headers["x-request-id"]);
    expect(id).not.toBe(miss.headers["x-request-id"]);
    const line = await eventually(() => site.notices.find((notice) => notice.includes(id)) ?? expect.unreachable());
    expect(JSON.parse(line.slice(line.indexOf("{")))).toMatchObject({
      id,
      path,
      route: "a",
      status: 200,
      cache: "HIT",
    });
    expect(site.notices.join()).not.toContain("hush");
  });
});

describe("hooks beside a gate", () => {
  const site = useSite((origin) => {
    origin.on("/check", { status: 401 });
    const auth = { endpoint: { url: `${origin.url}/check` } };
    return {
      worker: { hooks },
      routes: [route("a", "public-html", { runOn: "worker" }), route("gated", "static", { auth })],
    };
  });

  test("a rewritten request meets the gate, and a fault passes nothing through", async () => {
    expect((await site.get("/a/to/gated/file")).status).toBe(401);
    expect((await site.get("/a/broken")).status).toBe(503);
    expect(site.origin.requests.map(({ url }) => url)).toEqual(["/check"]);
  });
});

describe("the module of hooks", () => {
  const policy =
    "hosts: a.example\nworker: { hooks: ./hooks.ts }\nroutes: { a: { match: { paths: /* }, cache: micro, runOn: worker } }";
  const compiled = (files) => compile(loadPolicy(join(folderWith({ "site.yaml": policy, ...files }), "site.yaml")));

  test("gives the same bundle from any folder", () => {
    expect(compiled({ "hooks.ts": HOOKS }).worker.sha256).toBe(compiled({ "hooks.ts": HOOKS }).worker.sha256);
  });

  test.each([
    [{}, /site.yaml:2:\d+.*hooks.ts, which is not there/],
    [{ "hooks.ts": "export const a = 1;" }, /export onRequest or onResponse/],
    [{ "hooks.ts": '\nimport "node:fs";' }, /hooks.ts:2:8.*cannot be bundled/],
  ])("%j is refused", (files, message) => expect(() => compiled(files)).toThrow(message));
});

describe("cached, in someone's own Worker", () => {
  const contents = `
    import { cached } from "./worker/public.ts";
    let computed = 0;
    export default {
      fetch(request, env, ctx) {
        const [, store, name = store] = /^\\/(\\w+)(?:-(\\w+))?/.exec(new URL(request.url).pathname);
        return cached(request, ctx, { name, store: env[store] ?? "cache-api", edgeTtl: 60 }, (asked) =>
          new Response(++computed + " " + asked.headers.get("cookie"), { headers: request.url.endsWith("private") ? { "cache-control": "private" } : {} }));
      },
    };`;
  const script = buildSync({ stdin: { contents, resolveDir: ROOT }, bundle: true, format: "esm", write: false })
    .outputFiles[0].text;
  const runtime = new Miniflare({
    script,
    modules: true,
    cf: false,
    compatibilityDate: COMPATIBILITY_DATE,
    kvNamespaces: ["KV"],
    r2Buckets: ["R2"],
  });
  afterAll(() => runtime.dispose());
  const text = async (path, headers) => (await runtime.dispatchFetch(`https://a.example${path}`, { headers })).text();

  test.each(["edge", "KV", "R2"])("computes once with the store %s, and keeps the promises", async (store) => {
    const first = await text(`/${store}/a`, { cookie: "a=1" });
    expect(first).toMatch(/^\d+ null$/);
    expect(await text(`/${store}/a`)).toBe(first);
    expect(await text(`/${store}/a`, { authorization: "a" })).not.toBe(first);
    expect(await text(`/${store}/private`)).not.toBe(await text(`/${store}/private`));
    if (store === "KV")
      await eventually(async () => expect((await (await runtime.getKVNamespace("KV")).list()).keys.length).toBe(1));
    if (store === "R2")
      await eventually(async () => expect((await (await runtime.getR2Bucket("R2")).list()).objects.length).toBe(1));
  });

  test("one name may be used with two stores", async () => {
    const count = async () => (await (await runtime.getR2Bucket("R2")).list()).objects.length;
    await text("/KV-both/a");
    const before = await count();
    await text("/R2-both/a");
    await eventually(async () => expect(await count()).toBe(before + 1));
  });
});
