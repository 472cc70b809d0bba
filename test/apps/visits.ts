/** One visit to each application, and how a cache in front of it fares. */
import { createServer } from "node:http";
import { listen } from "../../local/server.js";
import { sleep } from "../support/http.js";
import { HOST } from "../support/site.js";
import { relay } from "./chromium.js";
import { settle } from "./sharing.js";
import { analytics, visitor } from "./visitor.js";

export const csrfTokenIn = ({ text }) => ({
  csrfmiddlewaretoken: /name="csrfmiddlewaretoken" value="(\w+)"/.exec(text)[1],
});

async function logInToNextjs(user, cookie) {
  await user.post("/api/login", { user: "member-1", cookie });
}

/**
 * `links` are followed in turn from the home page, and all that they load is public. Each of `secrets` is a way to
 * become known to the site, and the paths that then show a text which no anonymous visitor may see.
 */
export const VISITS = {
  wordpress: {
    links: ["/third-post/", "/category/uncategorized/", "/category/uncategorized/page/2/", "/"],
    secrets: [
      {
        async become(user, { password }) {
          await user.get("/wp-login.php");
          await user.post("/wp-login.php", { log: "editor", pwd: password, testcookie: "1" });
        },
        shows: { "/first-post/": "Howdy, ", "/wp-admin/profile.php": "editor@example.com" },
      },
      {
        become: (user, { password }) => user.post("/wp-login.php?action=postpass", { post_password: password }),
        shows: { "/protected-post/": "The text of protected-post" },
      },
      {
        become: (user) => user.post("/", { member: "member-1" }),
        shows: { "/nocache-account/": "member-1", "/donotcache-account/": "member-1" },
      },
    ],
  },
  nextjs: {
    links: ["/articles/first", "/articles/second", "/"],
    secrets: [
      {
        become: (user) => logInToNextjs(user, "session"),
        shows: { "/dashboard": "member-1", "/me/first": "member-1", "/members/first": "For members only" },
      },
      {
        become: (user) => logInToNextjs(user, "better-auth.session_token"),
        shows: { "/me/second": "member-1", "/members/second": "For members only" },
      },
    ],
  },
  django: {
    links: ["/articles/first/", "/articles/second/", "/"],
    secrets: [
      {
        async become(user, { password }) {
          const token = csrfTokenIn(await user.get("/accounts/login/"));
          await user.post("/accounts/login/", { ...token, username: "member-1", password });
        },
        shows: { "/": "member-1" },
      },
      {
        become: async (user) =>
          user.post("/basket/", { ...csrfTokenIn(await user.get("/contact/")), owner: "shopper-1" }),
        shows: { "/basket/": "shopper-1" },
      },
      { become: (user) => user.get("/subscribe/?name=reader-1"), shows: { "/articles/letters/": "reader-1" } },
    ],
  },
};

/** Gives `use` an empty cache, and the paths that get past it. */
async function withCache(startCache, application, use) {
  const reached = [];
  const origin = await listen(createServer(relay(() => application.url, reached)));
  const cache = await startCache(origin.url);
  try {
    return await use(cache, reached);
  } finally {
    await cache.close();
    await origin.close();
  }
}

/** In a browser with an empty cache. */
async function browse(site, { links }, cookies) {
  const url = `https://${HOST}`;
  const context = await site.browser.newContext();
  await context.addCookies(Object.entries(cookies).map(([name, value]) => ({ name, value, url })));
  const page = await context.newPage();
  page.setDefaultTimeout(60_000);
  // Prefetches begin some time after a page has loaded.
  async function untilQuiet() {
    for (let count = -1; site.open || count !== site.seen.length; await sleep(600)) count = site.seen.length;
  }
  await page.goto(url);
  for (const link of links) {
    await untilQuiet();
    await page
      .locator(`a[href="${link}"], a[href="${url}${link}"], a[href="${url}${link.slice(0, -1)}"]`)
      .first()
      .click();
    await page.waitForURL(url + link);
  }
  await untilQuiet();
  await context.close();
}

/** The second visit. Both visitors have analytics cookies. `missed` are the paths that reached the application. */
export const secondVisit = (site, startCache, application, visit) =>
  withCache(startCache, application, async ({ url, billed = () => 0 }, reached) => {
    site.target = url;
    await browse(site, visit, analytics());
    const billedBefore = billed();
    site.seen.length = reached.length = 0;
    await browse(site, visit, analytics());
    const requests = site.seen.length;
    return { requests, hits: requests - reached.length, billed: billed() - billedBefore, missed: [...reached] };
  });

/** The paths at which an anonymous visitor saw what a logged-in user was shown just before. */
export const leaks = (startCache, application, { secrets }) =>
  withCache(startCache, application, async ({ url }) => {
    const leaked = new Set();
    for (const { become, shows } of secrets) {
      const user = visitor(url, HOST, analytics());
      await become(user, application);
      for (const [path, secret] of Object.entries(shows))
        if (!(await user.get(path)).text.includes(secret))
          throw new Error(`The logged-in user's ${path} lacks ${secret}.`);
      await settle();
      for (const [path, secret] of Object.entries(shows))
        for (const cookies of [{}, analytics()])
          if ((await visitor(url, HOST, cookies).get(path)).text.includes(secret)) leaked.add(path);
    }
    return [...leaked];
  });
