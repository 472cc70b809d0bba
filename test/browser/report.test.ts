import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { cachewright } from "../support/cli.js";
import { folderWith } from "../support/files.js";
import { launchChromium } from "./chromium.js";

const NASTY = `</script><img src=x onerror="alert(1)">'`;
const policy = (paths) => ({
  hosts: "www.example.com",
  signedIn: { cookies: "session" },
  routes: [
    { name: NASTY, match: { paths }, cache: "bypass" },
    {
      name: "pages",
      match: { paths: `/*`, except: `/${"long".repeat(40)}` },
      cache: "public-html",
      key: { ignoreTracking: true },
    },
  ],
});

let browser = {};
let url = "";

beforeAll(async () => {
  const cwd = folderWith({ "old.json": policy(["/account/*", "/cart"]), "new.json": policy(["/cart", "/new"]) });
  await cachewright(["report", "old.json", "new.json"], { cwd });
  url = pathToFileURL(join(cwd, "cachewright-report.html")).href;
  browser = await launchChromium();
});
afterAll(() => browser.close());

test("the page asks for nothing else, shows policy text as text, and decides what is typed", async () => {
  const page = await browser.newPage();
  const seen = [];
  page
    .on("request", (request) => seen.push(request.url()))
    .on("pageerror", (error) => seen.push(error))
    .on("console", (message) => seen.push(message.text()));
  await page.goto(url);
  expect(await page.locator("td b").first().textContent()).toBe(NASTY);
  expect(await page.locator("li").first().innerText()).toContain("/account/* was bypassed and is now cached for 5m");

  await page.getByLabel("URL or path").fill("/account/a?utm_source=x");
  expect(await page.locator("output").allInnerTexts()).toEqual([
    `Not cached: route ${NASTY} bypasses the cache`,
    "Cached: route pages matches\nEdge TTL: 5m, on the Worker\nKey: https://www.example.com/account/a",
  ]);
  await page.getByLabel("Cookies").fill("a=b; session=1");
  expect(await page.locator("output").last().innerText()).toBe("Not cached: logged in, by the cookie session");
  expect([await page.locator("img").count(), seen]).toEqual([0, [url]]);
});

test("it fits a phone, in light and in dark", async () => {
  const backgrounds = [];
  for (const colorScheme of ["light", "dark"]) {
    const page = await browser.newPage({ colorScheme, viewport: { width: 360, height: 700 } });
    await page.goto(url);
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
    backgrounds.push(await page.evaluate("getComputedStyle(document.body).backgroundColor"));
  }
  expect(backgrounds).toEqual(["rgb(251, 250, 248)", "rgb(20, 23, 29)"]);
});
