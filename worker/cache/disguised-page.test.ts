import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { sleep } from "../../test/support/http.js";
import { route, useSite } from "../../test/support/site.js";

const site = useSite({ routes: [route("a", "static-forever", { runOn: "worker", unsafe: { ignorePrivate: true } })] });
const PAGE = `<!DOCTYPE html><html>${"<p>The app</p>".repeat(500)}</html>`;
const SCRIPT = { "content-type": "text/javascript" };

test.each([
  ["as it is", ".js", { headers: SCRIPT, body: PAGE }],
  [
    "after a byte-order mark and a comment",
    ".js",
    { headers: SCRIPT, body: "\uFEFF\n <!-- built -->\n<html lang=en>" },
  ],
  ["in gzip", ".js", { headers: { ...SCRIPT, "content-encoding": "gzip" }, body: gzipSync(PAGE) }],
  ["under a path without an extension", "", { headers: SCRIPT, body: PAGE }],
  ["as an image", ".png", { headers: { "content-type": "image/png" }, body: PAGE }],
])("a page that is labelled as a file is kept nowhere: %s", async (_name, suffix, reply) => {
  const path = site.page("/a", reply, suffix);
  await site.get(path);
  const { cache, headers, bytes } = await site.get(path, { "accept-encoding": "gzip" });
  expect([cache, headers["cache-control"], headers["content-type"]]).toEqual([
    "BYPASS",
    "no-store",
    reply.headers["content-type"],
  ]);
  expect(bytes).toEqual(Buffer.from(reply.body));
  expect(Object.keys(headers).join()).not.toContain("x-cachewright");
});

test("one that comes a few bytes at a time is found too", async () => {
  const trickle = async (_request, response) => {
    response.writeHead(200, SCRIPT);
    for (const piece of ["\n", "<!doc", "type html>", "<p>"]) await sleep(30).then(() => response.write(piece));
    return response.end();
  };
  const path = site.page("/a", trickle, ".js");
  expect(await site.get(path)).toMatchObject({
    text: "\n<!doctype html><p>",
    headers: { "cache-control": "no-store" },
  });
});

test.each([
  [".js", 'document.write("<html>")'],
  [".js", ""],
  [".svg", '<!DOCTYPE svg PUBLIC "a"><svg/>'],
  [".txt", PAGE],
])("a real %s file is stored", async (suffix, body) => {
  const path = site.page("/a", { body }, suffix);
  await site.get(path);
  expect(await site.get(path)).toMatchObject({ cache: "HIT", text: body });
});

test("a file is asked for in an encoding that the Worker can look into", async () => {
  const paths = [site.page("/a", {}, ".js"), site.page("/a")];
  await site.statuses(...paths);
  expect(paths.map((path) => site.origin.seen(path)[0].headers["accept-encoding"])).toEqual(["gzip", "br, gzip"]);
});
