import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { compile } from "../../compiler/compile.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { folderWith } from "../../test/support/files.js";
import { eventually } from "../../test/support/http.js";
import { route, useSite } from "../../test/support/site.js";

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

  test("hooks respond, rewrite and edit, and their edits are not stored", async () => {
    expect((await site.get("/a/ping")).text).toBe("pong");
    await site.get("/a/page");
    expect(await site.get("/a/to/a/page")).toMatchObject({ cache: "HIT", headers: { "x-hooked": "a" } });
  });

  test("after an error in a hook the request goes to the origin", async () => {
    expect(await site.get("/a/broken")).toMatchObject({ status: 200, text: "copy 1" });
  });

  test("each request has its own id at the origin, in the response and in a log without secrets", async () => {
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

describe("hooks with edge authentication", () => {
  const site = useSite((origin) => {
    origin.on("/check", { status: 401 });
    const auth = { endpoint: { url: `${origin.url}/check` } };
    return {
      worker: { hooks },
      routes: [route("a", "public-html", { runOn: "worker" }), route("gated", "static", { auth })],
    };
  });

  test("a rewritten request is authenticated, and an error lets nothing through", async () => {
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
