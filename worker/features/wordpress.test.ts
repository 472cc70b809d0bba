import { expect, test } from "vitest";
import { eventually } from "../../test/support/http.js";
import { useSite } from "../../test/support/site.js";

const HEADER = "x-html-edge-cache";
const ANONYMOUS = "cache,bypass-cookies=wp-|wordpress|comment_|woocommerce_";
const site = useSite({ extends: "wordpress" });

/** As the plugin does: it says nothing unless the Worker has announced itself. */
const plugin = (commands) => (request) => ({
  headers: {
    "content-type": "text/html",
    ...(request.headers[HEADER]?.includes("supports=") && { [HEADER]: commands }),
  },
});
const said = async (...request) => (await site.get(...request)).headers[`${HEADER}-status`];

test("anonymous pages hit, and the control header stays between the origin and the Worker", async () => {
  const path = site.page("", plugin(ANONYMOUS));
  expect([await said(path), await said(path, { cookie: "wordpress_test_cookie=1" })]).toEqual(["Miss", "Hit"]);
  expect((await site.get(path)).headers[HEADER]).toBeUndefined();
  expect(site.origin.seen(path).map(({ headers }) => headers[HEADER])).toEqual([
    "supports=cache|purgeall|bypass-cookies",
  ]);
});

test.each(["wordpress_logged_in_a=1", "comment_author_a=1", "a=1; wp-settings-1=x"])(
  "a visitor with %s neither fills nor reads the cache",
  async (cookie) => {
    const path = site.page("", plugin(ANONYMOUS));
    const texts = [];
    for (const headers of [{ cookie }, {}, { cookie }, {}]) texts.push((await site.get(path, headers)).text);
    expect(texts).toEqual(["copy 1", "copy 2", "copy 3", "copy 2"]);
    expect(await said(path, { cookie })).toBe("Bypass Cookie");
  },
);

test.each([
  ["nocache", plugin("nocache")],
  ["private, without the plugin", { headers: { "cache-control": "private" } }],
])("a page that says %s is not stored", async (_name, reply) => {
  const path = site.page("", reply);
  await site.get(path);
  expect((await site.get(path)).text).toBe("copy 2");
});

test.each([
  ["/wp-admin", "POST", 302],
  ["/wp-json", "PUT", 200],
  ["/wp-admin", "GET", 500],
  ["/front-end-editor", "POST", 200],
])("an edit through %s (%s, %i) purges pages at once, and no assets", async (prefix, method, status) => {
  const [page, asset] = [site.page("", plugin(ANONYMOUS)), site.page("/wp-content", {}, ".css")];
  expect(await site.statuses(page, page, asset, asset)).toEqual(["MISS", "HIT", "MISS", "HIT"]);
  const edit = site.page(prefix, (request) => ({ ...plugin("purgeall")(request), status }));
  const response = await site.get(edit, { cookie: "wordpress_logged_in_a=1" }, { method });
  expect([response.status, response.headers[HEADER]]).toEqual([status, undefined]);
  expect(await site.statuses(page, page, asset)).toEqual(["MISS", "HIT", "HIT"]);
});

test("a new isolate learns of the edit from KV", async () => {
  const page = site.page("", plugin(ANONYMOUS));
  await site.get(site.page("/wp-admin", plugin("purgeall")));
  const version = (await site.get(page)).headers[`${HEADER}-version`];
  const namespace = await site.zone.runtime.namespace(site.deployment.kvNamespaces[0].title);
  await eventually(async () => expect(await namespace.get("html_cache_version")).toBe(version));
  await site.redeploy({ extends: "wordpress", worker: { memory: "8MB" } });
  expect((await site.get(page)).headers[`${HEADER}-version`]).toBe(version);
});

test("a visitor cannot order a purge, and a cache in front is left to speak for itself", async () => {
  const path = site.page("", plugin(ANONYMOUS));
  await site.get(path);
  expect((await site.get(path, { [HEADER]: "purgeall" })).text).toBe("copy 2");
  expect((await site.get(path, { [HEADER]: "supports=cache" })).headers[HEADER]).toBe(ANONYMOUS);
  expect(await site.get(path)).toMatchObject({ text: "copy 1", cache: "HIT" });
});
