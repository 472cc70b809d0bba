import { brotliCompressSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { useSite } from "../../test/support/site.js";

const PAGE = "<p>a page</p>".repeat(100);
const site = useSite((origin) => ({
  signedIn: { cookies: ["session"] },
  worker: { tracing: true, metrics: true },
  routes: {
    plain: { match: { paths: "/plain/*" }, cache: "public-html", wordpress: true },
    all: {
      match: { paths: "/all/*" },
      cache: "public-html",
      wordpress: true,
      auth: { endpoint: { url: `${origin.url}/check` } },
      experiments: { a: { only: 1 } },
      outagePage: "<p>Down</p>",
      spaFallback: "/index.html",
    },
  },
}));

const cases = ["/plain", "/all"].flatMap((prefix) => [
  [prefix, "gzip", gzipSync],
  [prefix, "br", brotliCompressSync],
]);

test.each(cases)("%s: a body in %s comes through the features whole", async (prefix, encoding, compress) => {
  const path = site.page(prefix, { headers: { "content-encoding": encoding }, body: compress(PAGE) });
  for (const [cache, headers] of [["MISS"], ["HIT"], ["HIT"], ["DYNAMIC", { cookie: "session=1" }]])
    expect(await site.get(path, headers)).toMatchObject({ cache, text: PAGE });
});

test.each(["/plain", "/all"])("%s: an upload comes through the features whole", async (prefix) => {
  const path = site.page(prefix, async (request) => ({ body: Buffer.concat(await request.toArray()) }));
  expect((await site.get(path, {}, { method: "POST", body: PAGE })).text).toBe(PAGE);
});
