import { expect, test } from "vitest";
import { useApplication, useDeployment } from "./deployment.js";
import { expectUnshared, pageWith, settle, sharedHit } from "./sharing.js";
import { analytics } from "./visitor.js";
import { startWordPress } from "./wordpress.js";

const wordpress = useApplication(startWordPress);
const site = useDeployment(wordpress, { extends: ["wordpress"] });

test("a post and its stylesheet are hits", async () => {
  const page = await site.visitor().get("/first-post/");
  expect(page).toMatchObject({ ...pageWith("The text of first-post"), cache: "MISS" });
  expect((await sharedHit(site, "/first-post/")).text).toBe(page.text);

  const [stylesheet] = /\/wp-includes\/[^'"]+\.css[^'"]*/.exec(page.text);
  expect((await sharedHit(site, stylesheet)).headers["content-type"]).toContain("text/css");
});

test("the second visitor gets a hit, though both have analytics cookies", async () => {
  const page = pageWith("The text of second-post");
  expect(await site.visitor(analytics()).get("/second-post/")).toMatchObject({ ...page, cache: "MISS" });
  await settle();
  expect(await site.visitor(analytics()).get("/second-post/")).toMatchObject({ ...page, cache: "HIT" });
});

test.each([
  ["calls nocache_headers()", "/nocache-account/", "no-cache, must-revalidate, max-age=0"],
  ["only defines DONOTCACHEPAGE", "/donotcache-account/", undefined],
])("a plugin's PHP session is not shared from a page that %s", async (_way, path, cacheControl) => {
  const user = site.visitor();
  await user.post("/", { member: "member-1" });
  expect(Object.keys(user.cookies())).toEqual(["PHPSESSID"]);
  expect((await site.direct(user.cookies()).get(path)).headers["cache-control"]).toBe(cacheControl);

  expect(await user.get(path)).toMatchObject(pageWith("Account of member-1"));
  await expectUnshared(site, path, "member-1", pageWith("Account of nobody"));
});

test("nocache_headers() keeps a page out of the cache, whoever asks", async () => {
  for (const cookies of [{}, {}, analytics()]) {
    expect((await site.visitor(cookies).get("/nocache-account/")).cache).not.toBe("HIT");
    await settle();
  }
});

test("the redirect to the site's icon, and the admin's files, are hits", async () => {
  await site.visitor(analytics()).get("/favicon.ico");
  await settle();
  expect(await site.visitor(analytics()).get("/favicon.ico")).toMatchObject({ status: 302, cache: "HIT" });
  await sharedHit(site, "/wp-admin/css/login.min.css");
});

test.each(["/wp-json/wp/v2/posts", "/index.php/wp-json/wp/v2/posts"])("%s is never stored", async (path) => {
  expect(await site.visitor().get(path)).toMatchObject({ ...pageWith("protected-post"), cache: "DYNAMIC" });
});

test("a newsletter's subscriber id stays out of others' pagination links", async () => {
  const path = "/category/uncategorized/";
  const { text } = await site.visitor().get(`${path}?mc_cid=campaign1&mc_eid=subscriber1`);
  expect(text).toMatch(/href="[^"]*\/page\/2\/\?[^"]*mc_eid=subscriber1/);

  await expectUnshared(site, path, "subscriber1", pageWith(`${path}page/2/`));
  const hit = await sharedHit(site, `${path}?mc_cid=campaign1&mc_eid=subscriber2`);
  expect(hit.text).not.toContain("mc_eid");
});

test("a user of wp-login.php neither fills the cache nor gets a hit", async () => {
  const editor = site.visitor();
  await editor.get("/wp-login.php");
  const login = await editor.post("/wp-login.php", { log: "editor", pwd: wordpress.password, testcookie: "1" });
  expect(login.status).toBe(302);

  expect(await editor.get("/third-post/")).toMatchObject(pageWith("Howdy, "));
  await expectUnshared(site, "/third-post/", "Howdy, ", pageWith("The text of third-post"));
  await sharedHit(site, "/third-post/");
  expect(await editor.get("/third-post/")).toMatchObject(pageWith("Howdy, "));

  expect(await editor.get("/wp-admin/profile.php")).toMatchObject(pageWith("editor@example.com"));
  await expectUnshared(site, "/wp-admin/profile.php", "editor@example.com", { status: 302 });
});

test("a post with a password opens only for the reader who gave it", async () => {
  const [path, text] = ["/protected-post/", "The text of protected-post"];
  const reader = site.visitor();
  await reader.post("/wp-login.php?action=postpass", { post_password: wordpress.password });

  expect(await reader.get(path)).toMatchObject(pageWith(text));
  await expectUnshared(site, path, text, pageWith('name="post_password"'));
  expect(await reader.get(path)).toMatchObject(pageWith(text));
});
