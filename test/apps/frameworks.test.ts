import { randomBytes } from "node:crypto";
import { cpSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { useApplication, useDeployment } from "./deployment.js";
import { serve } from "./programs.js";
import { expectUnshared, pageWith, settle, sharedHit } from "./sharing.js";
import { analytics } from "./visitor.js";

function startRails(cwd) {
  cpSync(join(import.meta.dirname, "rails"), cwd, { recursive: true });
  return serve("/usr/bin/ruby", ["server.rb"], { cwd, env: { RAILS_ENV: "production" }, ready: /Serving \S+\n/ });
}

function startLaravel(cwd) {
  cpSync(join(import.meta.dirname, "laravel"), cwd, { recursive: true });
  mkdirSync(join(cwd, "bootstrap/cache"), { recursive: true });
  const env = { SITE_SECRET: randomBytes(16).toString("hex") };
  return serve("php", ["-S", "127.0.0.1:0", "-t", "public", "public/index.php"], { cwd, env, ready: /started/ });
}

describe.each([
  ["rails", startRails, "public, max-age=31536000, immutable"],
  ["laravel", startLaravel, "public, max-age=3600"],
])("%s", (preset, start, stylesheetSays) => {
  const application = useApplication(start);
  const site = useDeployment(application, { extends: preset });

  /** Both frameworks refuse a token that was made for another visitor's session. */
  async function logIn(user, fields) {
    const [, name, token] = /name="(\w*_token)" value="([^"]+)"/.exec((await user.get("/form")).text);
    expect((await user.post("/login", { [name]: token, ...fields })).status).toBe(204);
  }

  test("a page that says it is public is a hit, and so is its stylesheet", async () => {
    const page = await site.visitor().get("/articles/first");
    expect(page).toMatchObject({ ...pageWith("The first article"), cache: "MISS" });
    expect((await sharedHit(site, "/articles/first?utm_source=news")).text).toBe(page.text);
    const stylesheet = await sharedHit(site, /href="([^"]+)"/.exec(page.text)[1]);
    expect(stylesheet.headers["cache-control"]).toBe(stylesheetSays);
  });

  test("an ordinary page is not stored", async () => {
    await site.visitor().get("/plain");
    await settle();
    expect(await site.visitor().get("/plain")).toMatchObject({ ...pageWith("An ordinary page"), cache: "BYPASS" });
  });

  test("each visitor's form has their own token, though its page says it is public", async () => {
    for (const name of ["first", "second"]) {
      await logIn(site.visitor(), { user: name });
      await settle();
    }
  });

  test("a logged-in user neither fills the cache nor gets a hit on such a page", async () => {
    const [user, path] = [site.visitor(), "/greetings/session"];
    await logIn(user, { user: "member-1" });
    expect(await user.get(path)).toMatchObject(pageWith("Hello, member-1"));
    await expectUnshared(site, path, "member-1", pageWith("Hello, nobody"));
    expect(await user.get(path)).toMatchObject(pageWith("Hello, member-1"));
  });

  test("a request with a cookie that the preset does not know does not fill the cache", async () => {
    const [shopper, path] = [site.visitor(), "/greetings/basket"];
    await logIn(shopper, { basket: "shopper-1" });
    const { basket } = shopper.cookies();
    expect(await site.visitor({ basket }).get(path)).toMatchObject(pageWith("Hello, shopper-1"));
    await expectUnshared(site, path, "shopper-1", pageWith("Hello, nobody"));
  });

  describe("with otherCookies: strip", () => {
    const stripping = useDeployment(application, { extends: preset, routes: { pages: { otherCookies: "strip" } } });

    test("a visitor with an analytics cookie fills the cache", async () => {
      await stripping.visitor(analytics()).get("/articles/second");
      expect((await stripping.visitor(analytics()).get("/articles/second")).cache).toBe("HIT");
    });
  });
});
