import { describe, expect, test } from "vitest";
import { useApplication, useDeployment } from "./deployment.js";
import { startDjango } from "./django.js";
import { expectUnshared, pageWith, settle, sharedHit } from "./sharing.js";
import { analytics } from "./visitor.js";
import { csrfTokenIn as tokenIn } from "./visits.js";

const django = useApplication(startDjango);

const policyOn = (runsOn) => ({
  signedIn: { cookies: ["sessionid"] },
  routes: {
    accounts: { match: { paths: ["/accounts/*"] }, cache: "bypass" },
    files: { match: { paths: ["/static/*"] }, cache: "static-forever", statusTtl: { 404: "1m" }, runOn: runsOn },
    pages: { match: { paths: ["/*"] }, cache: "public-html", ...(runsOn === "worker" && { runOn: "worker" }) },
  },
});

async function logIn(site) {
  const user = site.visitor(analytics());
  const token = tokenIn(await user.get("/accounts/login/"));
  await user.post("/accounts/login/", { ...token, username: "member-1", password: django.password });
  return user;
}

async function expectOwnPagesAfterLogin(site) {
  const [user, path] = [await logIn(site), "/greetings/login/"];

  expect(await user.get(path)).toMatchObject(pageWith("Hello, member-1"));
  await expectUnshared(site, path, "member-1", pageWith("Hello, nobody"));
  expect(await user.get(path)).toMatchObject(pageWith("Hello, member-1"));
}

/** Django refuses a token that was made for another visitor's cookie. */
async function expectOwnCsrfTokens(site) {
  const [first, second] = [site.visitor(), site.visitor(analytics())];
  const tokens = [];
  for (const visitor of [first, second, first, second]) {
    tokens.push(tokenIn(await visitor.get("/contact/")));
    expect(await visitor.post("/contact/", tokens.at(-1))).toMatchObject(pageWith("Thank you"));
    await settle();
  }
  expect((await second.post("/contact/", tokens[0])).status).toBe(403);
}

describe.each(["rules", "worker"])("on %s", (runsOn) => {
  describe("by default", () => {
    const site = useDeployment(django, policyOn(runsOn));

    test("a page is a hit", async () => {
      expect(site.runsOn("pages")).toBe(runsOn);
      const page = await site.visitor().get("/articles/first/");
      expect(page).toMatchObject({ ...pageWith("The first article"), cache: "MISS" });
      expect((await sharedHit(site, "/articles/first/")).text).toBe(page.text);
    });

    test.each([
      ["x-api-key", "key-1", "key-1"],
      ["cf-access-authenticated-user-email", "member@example.com", "member@example.com"],
      ["x-forwarded-prefix", "/elsewhere", "/elsewhere"],
      ["hx-request", "true", "One row"],
    ])("the response to a request with %s is not shared, and the page is still a hit", async (name, value, text) => {
      const path = `/desks/${name}/`;
      expect(await site.direct().get(path, { [name]: value })).toMatchObject(pageWith(text));
      await site.visitor().get(path, { [name]: value });
      await expectUnshared(site, path, text, pageWith("Desk of nobody at /desks/"));
      await sharedHit(site, path);
    });

    test("a logged-in user's 404 page on a static route is not shared", async () => {
      const [user, path] = [await logIn(site), "/static/missing"];
      expect(await user.get(path)).toMatchObject({ status: 404, text: "Not found, member-1" });
      await expectUnshared(site, path, "member-1", { status: 404, text: "Not found, nobody" });
    });

    test("a view that reads a cookie which the policy forgot is not shared", async () => {
      const shopper = site.visitor();
      await shopper.post("/basket/", { ...tokenIn(await shopper.get("/accounts/login/")), owner: "shopper-1" });
      expect((await site.direct(shopper.cookies()).get("/basket/")).headers).not.toHaveProperty("vary");

      expect(await shopper.get("/basket/")).toMatchObject(pageWith("Basket of shopper-1"));
      await expectUnshared(site, "/basket/", "shopper-1", pageWith("Basket of nobody"));
    });

    test("a logged-in user's page is their own", () => expectOwnPagesAfterLogin(site));

    test("each visitor's form has their own CSRF token", () => expectOwnCsrfTokens(site));
  });

  describe("with the preset", () => {
    const site = useDeployment(django, {
      extends: "django",
      routes: { pages: { runOn: runsOn === "worker" ? "worker" : "auto" } },
    });

    test("a message reaches its one reader, though the page is stored", async () => {
      const [reader, path] = [site.visitor(analytics()), "/articles/letters/"];
      await sharedHit(site, path);
      await reader.get("/subscribe/?name=reader-1");
      expect(await reader.get(path)).toMatchObject(pageWith("A letter goes to reader-1"));
      await expectUnshared(site, path, "reader-1", pageWith("The letters article"));
    });

    test("visitors with different analytics cookies share a page that varies on Cookie", async () => {
      expect(site.runsOn("pages")).toBe(runsOn);
      const [path, page] = ["/greetings/vary/", pageWith("Hello, nobody")];
      expect((await site.direct().get(path)).headers.vary).toBe("Cookie");

      expect(await site.visitor(analytics()).get(path)).toMatchObject({ ...page, cache: "MISS" });
      await settle();
      expect(await site.visitor(analytics()).get(path)).toMatchObject({ ...page, cache: "HIT" });
    });

    test("a logged-in user's page is their own", () => expectOwnPagesAfterLogin(site));

    test("each visitor's form has their own CSRF token", () => expectOwnCsrfTokens(site));
  });
});
