import { buildSync } from "esbuild";
import { Miniflare } from "miniflare";
import { afterAll, describe, expect, test } from "vitest";
import { COMPATIBILITY_DATE } from "../../compiler/bundle/bundle.js";
import { ROOT } from "../../test/support/files.js";
import { eventually } from "../../test/support/http.js";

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

  test.each(["edge", "KV", "R2"])("computes once with the store %s, and keeps the guarantees", async (store) => {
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
