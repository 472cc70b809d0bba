import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { startOrigin } from "../../test/support/http.js";
import { HOST, route, startSite } from "../../test/support/site.js";
import { prefixTag } from "../stores/addresses.js";

async function siteFor(definition, options) {
  const site = await startSite(definition, options);
  onTestFinished(site.close);
  return site;
}

test("the zone keeps no second entry behind the Worker, even under Cloudflare's defaults", async () => {
  const site = await siteFor({
    otherwise: "cloudflare-default",
    worker: { memory: "off" },
    routes: [route("a", "static", { runOn: "worker" })],
  });
  await site.statuses("/a/1.css", "/a/1.css", "/b/1.css");
  await site.zone.purge({ tags: [prefixTag(HOST)] });
  expect([(await site.get("/a/1.css")).text, (await site.get("/b/1.css")).text]).toEqual(["copy 2", "copy 1"]);
});

test("below Enterprise the fetch store asks the zone for the key's URL, and a redirect keeps its parameters", async () => {
  const site = await siteFor({
    worker: { memory: "off" },
    routes: [route("a", "public-html", { store: "fetch", key: { ignoreTracking: true } })],
  });
  expect(await site.statuses("/a/1?x=1&utm_source=a", "/a/1?gclid=b&x=1", "/a/1?x=2")).toEqual(["MISS", "HIT", "MISS"]);
  site.origin.on("/a/old", ({ url }) => ({ status: 301, headers: { location: url.replace("old", "new") } }));
  expect((await site.get("/a/old?utm_source=a")).headers.location).toBe("/a/new?utm_source=a");
  await site.zone.purge({ files: [{ url: `https://${HOST}/a/1?x=1` }] });
  expect(await site.statuses("/a/1?x=1&utm_source=c", "/a/1?x=2")).toEqual(["MISS", "HIT"]);
});

test("a route serves an R2 bucket", async () => {
  const site = await siteFor({ routes: [route("media", "static", { origin: { r2: "my-media" } })] });
  const bucket = await site.zone.runtime.bucket("my-media");
  await bucket.put("media/a b.txt", "0123456789", { httpMetadata: { contentType: "text/plain" } });
  await bucket.put("secret.txt", "secret");
  expect(await site.get("/media/a%20b.txt", { range: "bytes=-3" })).toMatchObject({ status: 206, text: "789" });
  const whole = await site.get("/media/a%20b.txt");
  expect(whole).toMatchObject({ cache: "HIT", text: "0123456789", headers: { "content-type": "text/plain" } });
  expect(await site.get("/media/a%20b.txt", { authorization: "x", "if-none-match": whole.headers.etag })).toMatchObject(
    { status: 304, cache: "DYNAMIC" },
  );
  for (const path of ["/media/none", "/media/..%2Fsecret.txt", "/media/%ff"])
    expect((await site.get(path)).status).toBe(404);
  expect((await site.get("/media/a%20b.txt", {}, { method: "DELETE" })).status).toBe(405);
  expect(site.origin.requests).toEqual([]);
});

test("a route fetches with a secret credential, caches the result, and lends the credential to nobody", async () => {
  const files = await startOrigin();
  onTestFinished(files.close);
  const origin = { url: files.url, headers: { authorization: { secret: "FILES_TOKEN" }, "x-site": "main" } };
  const site = await siteFor(
    { routes: [route("files", "static", { origin }), route("other", "static", { runOn: "worker" })] },
    { secrets: { FILES_TOKEN: "Bearer s3cret" } },
  );
  expect(await site.statuses("/files/a?v=1", "/files/a?v=1", "/other/a")).toEqual(["MISS", "HIT", "MISS"]);
  expect((await site.get("/files/a", {}, { method: "PUT" })).status).toBe(405);
  expect((await site.get("/files/..%2Fadmin")).status).toBe(400);
  expect(files.requests).toMatchObject([
    { url: "/files/a?v=1", headers: { authorization: "Bearer s3cret", "x-site": "main" } },
  ]);
  files.on("/files/packed", { headers: { "content-encoding": "gzip" }, body: gzipSync("text") });
  for (const headers of [{}, { authorization: "mine" }])
    expect((await site.get("/files/packed", headers)).text).toBe("text");
  expect(JSON.stringify([site.origin.requests, site.deployment])).not.toContain("s3cret");
});
