import { brotliCompressSync, brotliDecompressSync, gunzipSync, gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { Miniflare } from "miniflare";
import { afterAll, expect, test } from "vitest";
import { COMPATIBILITY_DATE } from "../../compiler/bundle/bundle.js";
import { ROOT } from "../../test/support/files.js";
import { send, startOrigin } from "../../test/support/http.js";

const contents = `
  import { cached } from "./worker/public.ts";
  const WAYS = {
    fetched: (url) => fetch(url),
    async bytes(url) {
      const raw = await fetch(url, { encodeResponseBody: "manual" });
      return new Response(await raw.arrayBuffer(), { headers: raw.headers, encodeBody: "manual" });
    },
    async streamed(url) {
      const raw = await fetch(url, { encodeResponseBody: "manual" });
      const bytes = new Uint8Array(await raw.arrayBuffer());
      const start = (stream) => [stream.enqueue(bytes.slice(0, 1)), stream.enqueue(bytes.slice(1)), stream.close()];
      return new Response(new ReadableStream({ start }), { headers: raw.headers, encodeBody: "manual" });
    },
    async plain(url) {
      const decoded = await fetch(url);
      return new Response(await decoded.arrayBuffer(), { headers: decoded.headers });
    },
  };
  export default {
    fetch(request, env, ctx) {
      const { pathname } = new URL(request.url);
      return cached(request, ctx, { name: "a", edgeTtl: 60 }, () => WAYS[pathname.split("/")[1]](env.ORIGIN + pathname));
    },
  };`;
const origin = await startOrigin();
const runtime = new Miniflare({
  script: buildSync({ stdin: { contents, resolveDir: ROOT }, bundle: true, format: "esm", write: false }).outputFiles[0]
    .text,
  modules: true,
  cf: false,
  compatibilityDate: COMPATIBILITY_DATE,
  bindings: { ORIGIN: origin.url },
  unsafeDirectSockets: [{ host: "127.0.0.1" }],
});
afterAll(() => Promise.all([runtime.dispose(), origin.close()]));

const CODECS = { gzip: [gzipSync, gunzipSync], br: [brotliCompressSync, brotliDecompressSync] };
const BODIES = {
  short: Buffer.from("hi"),
  text: Buffer.from(Array.from({ length: 3000 }, (_item, index) => `Zeile ${index} über\n`).join("")),
  wasm: Buffer.from(`\0asm\x01\0\0\0${"\x01\x07".repeat(300)}`),
};
const cases = ["fetched", "bytes", "streamed", "plain"].flatMap((way) =>
  Object.keys(CODECS).flatMap((encoding) => Object.keys(BODIES).map((body) => [way, encoding, body])),
);

test.each(cases)("cached gives visitors what was computed: %s, %s, %s", async (way, encoding, body) => {
  const path = `/${way}/${encoding}/${body}`;
  origin.on(path, { headers: { "content-encoding": encoding }, body: CODECS[encoding][0](BODIES[body]) });
  for (const status of ["MISS", "HIT"]) {
    const { cache, headers, bytes } = await send((await runtime.unsafeGetDirectURL()).href, path, {
      headers: { "accept-encoding": "gzip, br" },
    });
    const decoded = CODECS[headers["content-encoding"]]?.[1](bytes) ?? bytes;
    expect([cache, decoded.toString("latin1")]).toEqual([status, BODIES[body].toString("latin1")]);
  }
});
