/** A user's own Worker that calls `cached()`, built alike from a release and from today's code. */
import { buildSync } from "esbuild";
import { Miniflare } from "miniflare";
import { send } from "../support/http.js";

export const CACHED_STORES = ["cache-api", "kv", "r2"];

const SOURCE = `import { cached } from "cachewright/worker";

// The Cache API cannot be listed, so what is put into it is noted.
const puts = [];
const { put } = Cache.prototype;
Cache.prototype.put = async function (request, response) {
  const body = await response.arrayBuffer();
  puts.push({ url: request.url ?? request, headers: [...response.headers], body: btoa(String.fromCharCode(...new Uint8Array(body))) });
  return put.call(this, request, new Response(body, response));
};

function compute({ url, headers }) {
  const theme = headers.get("x-theme");
  return new Response(url + " " + theme + ": naïve café " + crypto.randomUUID(), {
    headers: { "content-type": "text/plain; charset=utf-8", etag: '"1"', ...(theme && { vary: "x-theme" }) },
  });
}

export default { fetch(request, env, ctx) {
  const [, name] = new URL(request.url).pathname.split("/");
  if (name === "puts") return Response.json(puts);
  return cached(request, ctx, { name: "cards", store: env[name], edgeTtl: 86400 }, compute);
} };`;

export async function startCachedWorker(root, banner = "") {
  // From the checkout's folder, the package's name means the checkout itself.
  const { outputFiles } = buildSync({
    stdin: { contents: SOURCE, resolveDir: root },
    banner: { js: banner },
    bundle: true,
    format: "esm",
    write: false,
  });
  const miniflare = new Miniflare({
    cf: false,
    script: outputFiles[0].text,
    modules: true,
    compatibilityDate: "2026-04-01",
    kvNamespaces: ["kv"],
    r2Buckets: ["r2"],
  });
  const { origin } = await miniflare.ready;
  return {
    get: (path, headers) => send(origin, path, { headers: { host: "www.example.com", ...headers } }),
    kv: await miniflare.getKVNamespace("kv"),
    r2: await miniflare.getR2Bucket("r2"),
    cache: await (await miniflare.getCaches()).open("cachewright"),
    close: () => miniflare.dispose(),
  };
}
