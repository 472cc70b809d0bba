import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { launchChromium } from "../browser/chromium.js";
import { serving } from "../support/cli.js";
import { folderWith } from "../support/files.js";
import { send } from "../support/http.js";
import { HOST } from "../support/site.js";
import { useApplication } from "./deployment.js";
import { startDjango } from "./django.js";
import { startNextjs } from "./nextjs.js";
import { serve } from "./programs.js";
import { startWordPress } from "./wordpress.js";

const NAMES = ["127.0.0.1", "localhost"];
let browser = {};

beforeAll(async () => {
  browser = await launchChromium(["EXCLUDE 127.0.0.1", "EXCLUDE localhost", "EXCLUDE *.localhost"]);
});
afterAll(() => browser.close());

/** A new visitor at `dev`. The test fails if the browser asks for the policy's host, or a script throws. */
async function browse(origin, policy, name) {
  const cwd = folderWith({ "site.json": { hosts: [HOST], ...policy } });
  const dev = await serving(["dev", "-p", "site.json", "--origin", origin, "--port", "0"], { cwd });
  const base = dev.urls[0].replace("127.0.0.1", name);
  const page = await browser.newPage({ baseURL: base });
  page.setDefaultTimeout(120_000);
  const problems = [];
  page
    .on("request", (request) => new URL(request.url()).hostname === HOST && problems.push(request.url()))
    .on("pageerror", (error) => problems.push(error.message));
  onTestFinished(async () => {
    await page.close();
    expect(problems).toEqual([]);
  });
  return { page, base, dev, production: (path) => send(dev.urls[0], path, { headers: { host: HOST } }) };
}

const shows = (page, text) => page.getByText(text).first().waitFor();

describe("WordPress", () => {
  const site = useApplication(startWordPress);

  test.each(NAMES)("at %s an editor logs in, publishes and comments", async (name) => {
    const { page, base, production } = await browse(site.url, { extends: "wordpress" }, name);
    await page.goto("/?p=1");
    expect(page.url()).toBe(`${base}/hello-world/`);
    await page.locator("a[rel=home]").first().click();
    await page.waitForURL(`${base}/`);
    const { text } = await production("/");
    expect([text.includes(`https://${HOST}/`), text.includes(new URL(base).host)]).toEqual([true, false]);

    await page.goto("/wp-admin/options-general.php");
    // The form moves the focus once, a moment after it loads.
    await page.waitForFunction("document.activeElement.id === 'user_login'");
    await page.locator("#user_login").fill("editor");
    await page.locator("#user_pass").fill(site.password);
    await page.locator("#wp-submit").click();
    await page.waitForURL(`${base}/wp-admin/options-general.php`);
    await page.locator("#blogdescription").fill(`Seen at ${name.length}`);
    await page.locator("#submit").click();
    await shows(page, "Settings saved.");

    // The block editor finds the REST API in escaped JSON.
    await page.goto("/wp-admin/post-new.php");
    const post = await page.evaluate(
      (content) => wp.apiFetch({ path: "/wp/v2/posts", method: "POST", data: { content, status: "publish" } }),
      `<a href="${base}/hello-world/">Earlier</a>`,
    );
    const stored = await production(new URL(post.link).pathname);
    expect(stored.text).toContain(`<a href="https://${HOST}/hello-world/">Earlier</a>`);

    await page.goto(post.link);
    await page.locator("#comment").fill(`A comment on post ${post.id}`);
    await page.locator("#submit").click();
    await page.waitForURL(/#comment-\d+$/);
    await shows(page, `A comment on post ${post.id}`);
    await page.getByRole("link", { name: "Log out?" }).click();
    await page.locator("#author").waitFor();
    expect(page.url()).toBe(post.link);
  });
});

describe("Django", () => {
  const site = useApplication(startDjango);
  const policy = {
    signedIn: { cookies: ["sessionid", "csrftoken"] },
    routes: { pages: { match: { paths: ["/*"] }, cache: "public-html" } },
  };

  test.each([...NAMES, `${HOST}.localhost`])("at %s a user posts a form and logs in", async (name) => {
    const { page, base } = await browse(site.url, policy, name);
    await page.goto("/contact");
    await page.getByRole("button", { name: "Send" }).click();
    await shows(page, "Thank you");

    await page.goto(`/accounts/login/?next=${encodeURIComponent(`${base}/greetings/back/`)}`);
    await page.getByLabel("Username").fill("member-1");
    await page.getByLabel("Password").fill(site.password);
    await page.getByRole("button", { name: "Send" }).click();
    await shows(page, "Hello, member-1");
    expect(page.url()).toBe(`${base}/greetings/back/`);
  });
});

describe("Next.js", () => {
  const site = useApplication(async (folder) => ({ ...(await startNextjs(folder)), folder }));
  const policy = { extends: "nextjs" };

  async function signGuestbook(page, base) {
    await page.goto("/browsing");
    await shows(page, /edition 1/);
    await page.getByLabel("Name").fill("Ada");
    await page.getByRole("button", { name: "Sign" }).click();
    await shows(page, "Signed by Ada");
    expect(page.url()).toBe(`${base}/browsing/signed`);
  }

  test.each(NAMES)("at %s a visitor logs in, and runs a Server Action", async (name) => {
    const { page, base } = await browse(site.url, policy, name);
    await page.goto("/members/a");
    expect(page.url()).toBe(`${base}/login`);
    await page.getByLabel("User").fill("ada");
    await page.getByRole("button", { name: "Sign in" }).click();
    await shows(page, "Dashboard of ada");
    await signGuestbook(page, base);
    await page.goto("/browsing/back");
    expect(page.url()).toBe(`${base}/browsing`);
  });

  test("long text with links survives a client navigation, and hydration", async () => {
    const { page, base } = await browse(site.url, policy, "localhost");
    const text = `Grüße from ${base}/browsing. `.repeat(200);
    await page.goto("/browsing");
    await shows(page, "First edition 1");
    await page.evaluate("window.stayed = true");
    await page.getByRole("link", { name: "Long read" }).click();
    expect([await page.locator("article").textContent(), await page.evaluate("window.stayed")]).toEqual([text, true]);
    await page.reload();
    await shows(page, "First edition 1");
    expect(await page.locator("article").textContent()).toBe(text);
  });

  test("in front of next dev, an edit shows at once and on the next visit", async () => {
    // It would ask the registry for a newer release.
    const offline = join(site.folder, "offline.cjs");
    writeFileSync(
      offline,
      `const { fetch } = globalThis;
      globalThis.fetch = (to, ...rest) =>
        /^https?:..(127.0.0.1|localhost)\\b/.test(to.url ?? to) ? fetch(to, ...rest) : Promise.reject(new Error("offline"));
      // The server is a child of the command, and would outlive it.
      process.on("disconnect", () => process.exit());`,
    );
    const args = ["node_modules/next/dist/bin/next", "dev", "--hostname", "127.0.0.1", "--port", "0"];
    const env = { NODE_ENV: "development", NEXT_TELEMETRY_DISABLED: "1", NODE_OPTIONS: `--require ${offline}` };
    const next = await serve(process.execPath, args, { cwd: site.folder, env, ready: /Ready in/ });
    onTestFinished(next.close);
    // A route that caches the files for a year, whatever the server says of them.
    const routes = { files: { match: { paths: ["/_next/static/*"] }, cache: "static-forever" } };
    const { page, base, dev } = await browse(next.url, { routes }, "127.0.0.1");
    const scripts = [];
    page.on("response", (response) => response.url().endsWith(".js") && scripts.push(response.headers()));

    await signGuestbook(page, base);
    await page.goto("/browsing");
    await shows(page, "First edition 1");
    await page.evaluate("window.stayed = true");
    const counter = join(site.folder, "app/browsing/counter.js");
    writeFileSync(counter, readFileSync(counter, "utf8").replace("First edition", "Second edition"));
    await shows(page, "Second edition 1");
    expect(await page.evaluate("window.stayed")).toBe(true);

    await page.goto("/browsing/long");
    await shows(page, "Second edition 1");
    await page.goto("/browsing");
    await shows(page, "Second edition 1");
    expect(new Set(scripts.map((headers) => headers["cache-control"]))).toEqual(new Set(["no-store"]));
    expect(scripts[0]["x-cachewright-cache-control"]).toContain("immutable");
    expect(dev.stderr).toContain("The origin is a development server");
  });
});
