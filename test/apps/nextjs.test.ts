import { describe, expect, test } from "vitest";
import { HOST } from "../support/site.js";
import { useApplication, useDeployment } from "./deployment.js";
import { startNextjs } from "./nextjs.js";
import { expectUnshared, pageWith, settle, sharedHit } from "./sharing.js";

const nextjs = useApplication(startNextjs);

describe.each([
  ["rules", {}],
  ["worker", { routes: { pages: { runOn: "worker" } } }],
])("the preset, with pages on %s", (runsOn, changes) => {
  const site = useDeployment(nextjs, { extends: ["nextjs"], ...changes });

  async function logIn(cookie) {
    const user = site.visitor();
    await user.post("/api/login", { user: "member-1", cookie });
    expect(Object.keys(user.cookies())).toEqual([cookie]);
    return user;
  }

  /** Next.js names the parameter that goes with these headers. */
  async function payloadOf(path) {
    const url = (await site.direct().get(`${path}?_rsc=wrong`, { rsc: "1" })).headers.location;
    return Object.assign(() => site.visitor().get(url, { rsc: "1" }), { url });
  }

  test("a page and its script are hits", async () => {
    expect(site.runsOn("pages")).toBe(runsOn);
    const page = await site.visitor().get("/articles/first");
    expect(page).toMatchObject({ ...pageWith("The first article"), cache: "MISS" });
    expect((await sharedHit(site, "/articles/first")).text).toBe(page.text);

    const [script] = /\/_next\/static\/[^"]+\.js/.exec(page.text);
    expect((await sharedHit(site, script)).headers["content-type"]).toContain("javascript");
  });

  describe.each([
    ["session", "first"],
    ["better-auth.session_token", "second"],
  ])("with the cookie %s", (cookie, slug) => {
    test("a route handler that reads it and says nothing is not shared", async () => {
      const [user, path] = [await logIn(cookie), `/me/${slug}`];
      expect((await site.direct(user.cookies()).get(path)).headers).not.toHaveProperty("cache-control");

      expect(await user.get(path)).toMatchObject(pageWith("member-1"));
      await expectUnshared(site, path, "member-1", pageWith("nobody"));
    });

    test("a static page behind a check in proxy.js stays closed", async () => {
      const [user, path] = [await logIn(cookie), `/members/${slug}`];
      expect((await site.direct(user.cookies()).get(path)).headers["cache-control"]).toBe("s-maxage=31536000");

      expect(await user.get(path)).toMatchObject(pageWith("For members only"));
      await expectUnshared(site, path, "For members only", { status: 307 });
      // Nor may the anonymous visitors' redirect lock the logged-in user out.
      expect(await user.get(path)).toMatchObject(pageWith("For members only"));
    });
  });

  test("a navigation's payload is a hit, and never takes the page's place", async () => {
    const path = "/articles/second";
    const payload = await payloadOf(path);
    expect((await payload()).headers["content-type"]).toBe("text/x-component");
    await expect.poll(async () => (await payload()).cache).toBe("HIT");

    await site.visitor().get(path, { rsc: "1" });
    for (const page of [path, payload.url])
      expect((await site.visitor().get(page)).headers["content-type"]).toContain("text/html");
  });

  test("the Pages Router's data, a file of public/ and an optimised image are hits", async () => {
    const [, build] = /"buildId":"([^"]+)"/.exec((await site.visitor().get("/older")).text);
    const data = () => site.visitor().get(`/_next/data/${build}/older.json`, { "x-nextjs-data": "1" });
    await expect.poll(data).toMatchObject({ ...pageWith("From the Pages Router"), cache: "HIT" });
    // Middleware may guard a file as it does a page, so a visitor without cookies fills the cache for it too.
    await site.visitor().get("/logo.svg");
    await sharedHit(site, "/logo.svg");
    await sharedHit(site, "/_next/image?url=%2Fphoto.png&w=32&q=75");
  });

  test("a page's own revalidate is honoured", async () => {
    const clock = () => site.visitor().get("/clock");
    await expect.poll(async () => (await clock()).cache).toBe("HIT");
    const { text } = await clock();
    // Well within the preset's minute.
    await expect.poll(async () => (await clock()).text).not.toBe(text);
  });

  test.runIf(runsOn === "rules")("a purge of a path as a prefix takes its payloads too", async () => {
    const payload = await payloadOf("/articles/first");
    await expect.poll(async () => (await payload()).cache).toBe("HIT");
    await site.sandbox.zone.purge({ prefixes: [`${HOST}/articles/first`] });
    expect((await payload()).cache).toBe("MISS");
  });

  test("a route handler that says nothing is not stored, even for anonymous visitors", async () => {
    await site.visitor().get("/me/third");
    await settle();
    expect((await site.visitor().get("/me/third")).cache).not.toBe("HIT");
  });

  test("a dynamic page is private", async () => {
    const user = await logIn("session");
    const page = await user.get("/dashboard");
    expect(page).toMatchObject(pageWith("Dashboard of member-1"));
    expect(page.headers["cache-control"]).toContain("private");
    await expectUnshared(site, "/dashboard", "member-1", pageWith("Dashboard of nobody"));
    expect(await user.get("/dashboard")).toMatchObject(pageWith("Dashboard of member-1"));
  });
});
