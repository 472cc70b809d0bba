import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import { sleep, startOrigin } from "../../support/http.js";
import { ZONE_ID } from "../../support/sandbox.js";
import { withAuthEndpoint } from "../auth-endpoint.js";
import { OWNER } from "../deployed-names.js";
import { commandOf } from "../public-face.js";
import { summaryOf } from "../response-summary.js";
import { inZone } from "./zone.js";

const STORES = ["kv", "r2"];

const ROUTES = {
  pages: { cache: "public-html" },
  files: { cache: "static" },
  prices: { cache: "public-html", key: { cookies: ["currency"] } },
  search: { cache: "public-html", key: { query: { include: ["q", "page[size]"] }, language: ["en", "de"] } },
  members: { cache: "public-html", auth: { cookie: "token", endpoint: { url: "$GATE/may-read" } } },
  purged: { cache: "public-html" },
};

const POLICY = {
  hosts: ["www.example.com"],
  signedIn: { cookies: ["session"] },
  routes: STORES.flatMap((store) =>
    Object.entries(ROUTES).map(([name, settings]) => ({
      name: `${store}-${name}`,
      match: { paths: [`/${store}/${name}/*`] },
      // The longest that a policy may ask for.
      edgeTtl: "10y",
      store,
      ...settings,
    })),
  ),
};

/** Past what the Worker stores in one piece. Its period is prime, so a shifted or repeated chunk shows. */
const LARGE = Buffer.alloc(2 * 2 ** 20 + 100_000, Buffer.from(Array.from({ length: 251 }, (_item, index) => index)));

const VARY = { headers: { vary: "x-theme" } };
const BINARY = { "content-type": "application/octet-stream" };

/** A title, a path below the store, the visitor's headers, and what is special about the origin's response. */
const VISITS = [
  ["a plain page", "pages/plain"],
  ["a page filled by a request with a cookie", "pages/cookie", { cookie: "theme=dark" }],
  ["the first Vary variant", "pages/vary", { "x-theme": "light" }, VARY],
  ["the second Vary variant", "pages/vary", { "x-theme": "dark" }, VARY],
  ["one value of a keyed cookie", "prices/list", { cookie: "currency=eur" }],
  ["another value of a keyed cookie", "prices/list", { cookie: "currency=usd" }],
  ["a keyed query and language", "search/all?q=a&other=1", { "accept-language": "de" }],
  ["a page behind edge authentication", "members/news", { cookie: "token=member" }],
  ["a page stored after its route was purged", "purged/page"],
  [
    "a gzip body",
    "pages/gzip",
    { "accept-encoding": "gzip" },
    { headers: { "content-encoding": "gzip" }, body: gzipSync("<p>Packed</p>".repeat(50)) },
  ],
  ["a streamed body, stored apart", "files/large.bin", {}, { headers: BINARY, body: LARGE }],
];

/** The API can neither list nor read a bucket, so a Worker does. */
const READER = `export default { async fetch(_request, { KV, R2 }) {
  const base64 = (buffer) => btoa(Array.from(new Uint8Array(buffer), (byte) => String.fromCharCode(byte)).join(""));
  const [kv, r2] = [{}, {}];
  for (const { name } of (await KV.list()).keys) kv[name] = base64(await KV.get(name, "arrayBuffer"));
  for (const { key } of (await R2.list()).objects) r2[key] = base64(await (await R2.get(key)).arrayBuffer());
  return Response.json({ kv, r2 });
} }`;

async function storedIn({ api, get }) {
  const [{ id: script }] = await api("GET", "/accounts/a/workers/scripts");
  const settings = await api("GET", `/accounts/a/workers/scripts/${script}/settings`);
  const bindings = Object.entries({ KV: "kv_namespace", R2: "r2_bucket" }).map(([name, type]) => ({
    ...settings.bindings.find((binding) => binding.type === type),
    name,
  }));
  const form = new FormData();
  form.set("metadata", JSON.stringify({ ...settings, main_module: "reader.js", bindings }));
  form.set("reader.js", new File([READER], "reader.js"));
  // In the Worker's place, so that it has its routes.
  await api("PUT", `/accounts/a/workers/scripts/${script}`, form);
  return JSON.parse((await get("/kv/pages/")).text);
}

async function visit(zone, store, [title, below, headers = {}, reply = {}]) {
  const path = `/${store}/${below}`;
  const body = reply.body ?? `<p>${title}, in ${store}: naïve café</p>`;
  zone.origin.on(path.split("?")[0], {
    body,
    headers: { "content-type": "text/html; charset=utf-8", etag: '"1"', "x-page": title, ...reply.headers },
  });
  const first = await zone.get(path, headers);
  // Stores are written in the background.
  await sleep(body === LARGE ? 3000 : 500);
  const second = await zone.get(path, headers);
  assert.deepEqual([first.cache, second.cache, second.bytes], ["MISS", "HIT", Buffer.from(body)], path);
  return { title: `${title}, in ${store}`, path, headers, answer: summaryOf(second) };
}

export async function recordEntries(root) {
  const endpoint = await startOrigin();
  const policy = withAuthEndpoint(POLICY, endpoint.url);
  return inZone(root, async (zone) => {
    await zone.deploy({ policy });
    writeFileSync(join(zone.folder, "policy.json"), JSON.stringify(policy));
    const routes = STORES.flatMap((store) => ["--route", `${store}-purged`]);
    const purge = ["purge", ...routes, "--policy", "policy.json", "--stack", OWNER.stack, "--zone", ZONE_ID];
    await promisify(execFile)(process.execPath, [commandOf(root), ...purge], { cwd: zone.folder });

    const visits = [];
    for (const store of STORES) for (const one of VISITS) visits.push(await visit(zone, store, one));
    return { policy: POLICY, visits, ...(await storedIn(zone)) };
  }).finally(endpoint.close);
}
