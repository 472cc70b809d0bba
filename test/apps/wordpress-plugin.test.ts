import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { sleep, startOrigin } from "../support/http.js";
import { TOKEN, ZONE_ID } from "../support/sandbox.js";
import { HOST } from "../support/site.js";
import { useApplication, useDeployment } from "./deployment.js";
import { pageWith, settle } from "./sharing.js";
import { startWordPress } from "./wordpress.js";

/** The Worker reads the last edit's time from KV this often, and a purge by tag leaves its memory for as long. */
const LAG = 5000;

describe.each([
  ["wordpress", ""],
  ["wordpress-rules", ""],
  ["wordpress", "/blog"],
])("%s under '%s/'", (preset, base) => {
  const wordpress = useApplication((folder, url) => startWordPress(folder, url + base));
  const site = useDeployment(wordpress, { extends: [preset] });
  const onWorker = preset === "wordpress";
  const api = (url = site.sandbox.apiUrl) => ({
    CACHEWRIGHT_API_URL: url,
    CACHEWRIGHT_ZONE_ID: ZONE_ID,
    CACHEWRIGHT_API_TOKEN: TOKEN,
  });
  const get = (path) => site.visitor().get(base + path);
  const inWordPress = (code) =>
    wordpress.php("-r", `$_SERVER['HTTP_HOST'] = '${HOST}'; require 'wp-load.php'; ${code}`);
  let rest = async () => ({});

  beforeAll(async () => {
    // The Worker needs no token for an edit whose response it sees.
    wordpress.usePlugin(onWorker ? {} : api());
    const editor = site.visitor();
    await editor.get(`${base}/wp-login.php`);
    await editor.post(`${base}/wp-login.php`, { log: "editor", pwd: wordpress.password, testcookie: "1" });
    const nonce = (await editor.get(`${base}/wp-admin/admin-ajax.php?action=rest-nonce`)).text;
    rest = async (path, fields) => {
      const { status, text } = await editor.post(`${base}/wp-json/wp/v2${path}`, fields, { "x-wp-nonce": nonce });
      expect(status, text).toBeLessThan(300);
      return JSON.parse(text);
    };
  });

  const warm = (path) => expect.poll(async () => (await get(path)).cache).toBe("HIT");

  /** Whether a page that was stored before the change is fetched again after it. */
  async function purges(change) {
    await warm("/first-post/");
    await change();
    await settle();
    return (await get("/first-post/")).cache !== "HIT";
  }

  test("publishing, editing and unpublishing show", async () => {
    await warm("/");
    const { id } = await rest("/posts", { slug: "news", title: "Fresh news", content: "Old", status: "publish" });
    expect(await get("/")).toMatchObject(pageWith("Fresh news"));
    await warm("/news/");
    await rest(`/posts/${id}`, { content: "Edited text" });
    expect(await get("/news/")).toMatchObject(pageWith("Edited text"));
    await warm("/news/");
    await rest(`/posts/${id}`, { status: "private" });
    expect((await get("/news/")).status).toBe(404);
  });

  test("a comment purges once it is approved, and again when it is taken down", async () => {
    const fields = { comment_post_ID: 1, author: "Reader", email: "reader@example.com", comment: "Well said" };
    let id = 0;
    const hold = async () => {
      id = /#comment-(\d+)/.exec(
        (await site.visitor().post(`${base}/wp-comments-post.php`, fields)).headers.location,
      )[1];
    };
    expect(await purges(hold)).toBe(false);
    expect(await purges(() => rest(`/comments/${id}`, { status: "approved" }))).toBe(true);
    expect(await get("/hello-world/")).toMatchObject(pageWith("Well said"));
    expect(await purges(() => rest(`/comments/${id}`, { status: "spam" }))).toBe(true);
  });

  test.each([
    ["the site's title", true, () => rest("/settings", { title: "Another title" })],
    [
      "a menu",
      true,
      async () => rest("/menu-items", { title: "A", url: "/", menus: (await rest("/menus", { name: "Top" })).id }),
    ],
    ["a block menu", true, () => rest("/navigation", { title: "Top", status: "publish" })],
    [
      "a widget",
      true,
      () => rest("/widgets", { id_base: "text", sidebar: "wp_inactive_widgets", "instance[raw][text]": "Hi" }),
    ],
    ["a category's name", true, () => rest("/categories/1", { name: "General" })],
    [
      "a draft",
      false,
      async () => rest(`/posts/${(await rest("/posts", { title: "Draft" })).id}`, { content: "More" }),
    ],
    ["an autosave of a published post", false, () => rest("/posts/1/autosaves", { content: "Not yet" })],
  ])("%s purges: %s", async (_name, expected, change) => {
    expect(await purges(change)).toBe(expected);
  });

  test("a page that only defines DONOTCACHEPAGE is private, whoever asks", async () => {
    for (const _visit of [1, 2]) {
      const { cache, headers } = await get("/donotcache-account/");
      expect([cache === "HIT", headers["cache-control"]]).toEqual([false, expect.stringContaining("private")]);
      await settle();
    }
  });

  test("a post that the system's cron publishes shows, through the API", async () => {
    wordpress.usePlugin(api());
    const { id } = await rest("/posts", { title: "On time", status: "future", date_gmt: "2100-01-01T00:00:00" });
    // Its time has come.
    await inWordPress(`$now = gmdate('Y-m-d H:i:s');
      $wpdb->update($wpdb->posts, ['post_date' => $now, 'post_date_gmt' => $now], ['ID' => ${id}]);
      wp_schedule_single_event(time() - 1, 'publish_future_post', [${id}]);`);
    await warm("/");
    expect((await get("/")).text).not.toContain("On time");
    await wordpress.php("wp-cron.php");
    if (onWorker) await sleep(LAG);
    expect(await get("/")).toMatchObject(pageWith("On time"));
  });

  test.runIf(!onWorker)("a failed purge is logged and tried again, and the edit stands", async () => {
    const broken = await startOrigin();
    onTestFinished(broken.close);
    broken.on(`/zones/${ZONE_ID}/purge_cache`, { status: 429, body: '{"success":false,"errors":[{"code":1134}]}' });
    wordpress.usePlugin(api(broken.url));
    expect(await purges(() => rest("/settings", { title: "A late title" }))).toBe(false);
    expect(wordpress.log()).toMatch(/Cachewright: the purge failed \(status 429 .*1134.*It will be tried again/);
    expect(wordpress.log()).not.toContain(TOKEN);

    wordpress.usePlugin(api());
    await inWordPress(`foreach (_get_cron_array() as $time => $hooks) foreach ($hooks['cachewright_retry'] ?? [] as $event) {
      wp_unschedule_event($time, 'cachewright_retry', $event['args']);
      wp_schedule_single_event(time() - 1, 'cachewright_retry', $event['args']);
    }`);
    await wordpress.php("wp-cron.php");
    expect(await get("/first-post/")).toMatchObject(pageWith("A late title"));
  });

  test.runIf(!onWorker)("a purge by URL, as Cloudflare's plugin sends it, reaches the page", async () => {
    const byUrl = () =>
      fetch(`${site.sandbox.apiUrl}/zones/${ZONE_ID}/purge_cache`, {
        method: "DELETE",
        headers: { authorization: `Bearer ${TOKEN}` },
        body: JSON.stringify({ files: [`https://${HOST}/first-post/`] }),
      });
    expect(await purges(byUrl)).toBe(true);
  });

  test("the plugin raises no PHP notice", () => {
    expect(wordpress.log()).not.toContain("cachewright.php");
  });
});
