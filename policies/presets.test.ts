import { join } from "node:path";
import { expect, test } from "vitest";
import { check } from "../analysis/check/check.js";
import { countedRules, PHASES } from "../cloudflare/rulesets.js";
import { compile, layOut } from "../compiler/compile.js";
import { requiredRules } from "../compiler/rules/optional-rules.js";
import { writeProject } from "../infra/init/project.js";
import { folderWith, ROOT } from "../test/support/files.js";
import { HOST, policyOf, startSite } from "../test/support/site.js";
import { decide } from "./decision/decide.js";
import { presetNames } from "./loading/layers.js";
import { loadPolicy } from "./loading/load.js";

test.each(presetNames())("%s fits the Free plan and passes its own tests with no warning", (preset) => {
  const folder = folderWith({ "site.yaml": `extends: ${preset}\nhosts: www.example.com\nsecurityHeaders: on\n` });
  const { errors, warnings, tests } = check(join(folder, "site.yaml"));
  expect([...errors, ...warnings]).toEqual([]);
  expect(tests).toBeGreaterThan(1);
});

function expectToShareFreeZone(file) {
  const layouts = ["staging", "prod"].map((env) => layOut(loadPolicy(file, { env })));
  for (const phase of PHASES)
    expect(layouts.flatMap(({ rulesets }) => countedRules(rulesets, phase)).length, phase).toBeLessThanOrEqual(10);
  expect(layouts.flatMap(({ overQuota, omissions }) => [...overQuota, ...omissions])).toEqual([]);
}

test.each(presetNames())("staging and prod of %s fit one Free zone, with every safeguard", (preset) => {
  const folder = folderWith();
  writeProject(folder, { preset, host: "www.example.com" });
  expectToShareFreeZone(join(folder, "policies/site.yaml"));
});

test("so do those of the example policy", () => expectToShareFreeZone(join(ROOT, "policies/site.yaml")));

test.each([
  ["with", (deployment) => deployment, "no-store"],
  ["without", (deployment) => ({ ...deployment, rulesets: requiredRules(deployment) }), "max-age=5"],
])("static-site keeps no page in a script's place, %s room for its optional rules", async (_room, change, told) => {
  const site = await startSite({ extends: "static-site" }, { change });
  try {
    site.origin.on("/_astro/gone.js", { headers: { "content-type": "text/html", "cache-control": "max-age=5" } });
    site.origin.on("/_astro/own.js", { headers: { "content-type": "text/javascript", "cache-control": "private" } });
    site.origin.on("/_astro/app.js", { headers: { "content-type": "text/javascript" } });
    const answers = [];
    for (const name of ["gone", "own", "app"]) {
      await site.get(`/_astro/${name}.js`);
      const { cache, headers } = await site.get(`/_astro/${name}.js`);
      answers.push([cache, headers["cache-control"]]);
    }
    expect(answers).toEqual([
      ["BYPASS", told],
      ["BYPASS", "private"],
      ["HIT", "public, max-age=31536000, immutable"],
    ]);
  } finally {
    await site.close();
  }
});

test.each(presetNames().filter((name) => !["wordpress", "woocommerce"].includes(name)))(
  "%s needs no Worker",
  (preset) => {
    expect(compile(policyOf({ extends: preset })).worker).toBeNull();
  },
);

test.each(["wordpress", "woocommerce"])("%s keeps assets off the Worker, and no page outlives its nonces", (preset) => {
  const policy = policyOf({ extends: preset });
  expect(compile(policy).worker.routes).toContainEqual({ pattern: "www.example.com/wp-includes/*" });
  const { edgeTtl, staleIfError, staleWhileRevalidate } = policy.routes.find(({ name }) => name === "pages");
  expect(edgeTtl + Math.max(staleIfError, staleWhileRevalidate)).toBeLessThan(12 * 3600);
});

test("nextjs keeps pages, payloads, image sizes and image formats apart", async () => {
  const site = await startSite({ extends: "nextjs" });
  try {
    const vary = "rsc, next-router-state-tree, next-router-prefetch, Accept-Encoding";
    site.origin.on("/blog", ({ headers }) => ({
      body: headers.rsc ? "payload" : "page",
      headers: { vary, "cache-control": "s-maxage=31536000" },
    }));
    site.origin.on("/_next/image", ({ url, headers }) => ({
      body: `${url} ${headers.accept.includes("webp") ? "webp" : "png"}`,
      headers: { vary: "Accept", "cache-control": "public, max-age=60" },
    }));
    const texts = [];
    for (const headers of [{ rsc: "1" }, {}, { rsc: "1" }]) texts.push((await site.get("/blog", headers)).text);
    expect(texts).toEqual(["payload", "page", "payload"]);
    expect((await site.get("/blog")).cache).toBe("HIT");
    for (const [width, format] of [
      [1, "webp"],
      [2, "webp"],
      [1, "png"],
    ]) {
      const url = `/_next/image?url=a&w=${width}`;
      expect((await site.get(url, { accept: `image/${format}` })).text).toBe(`${url} ${format}`);
    }
    expect((await site.get("/_next/image?url=a&w=1", { accept: "image/webp" })).cache).toBe("HIT");
  } finally {
    await site.close();
  }
});

test.each([
  ["as it is", {}],
  ["with a key that drops the query", { pages: { key: { query: "none" } } }],
  ["under a route of one's own", { blog: { match: { paths: ["/blog"] }, cache: "micro", key: { query: "none" } } }],
])("nextjs %s keeps a payload from a page's place, even where the origin sends no Vary", async (_how, routes) => {
  const site = await startSite({ extends: "nextjs", routes });
  try {
    const headers = { "cache-control": "s-maxage=31536000" };
    site.origin.on("/blog", (request) => ({ body: request.headers.rsc ? "payload" : "page", headers }));
    const asked = [["/blog?_rsc=1"], ["/blog?_rsc=1", { rsc: "1" }], ["/blog", { rsc: "1" }], ["/blog"]];
    const texts = [];
    for (const request of [...asked, ...asked]) texts.push((await site.get(...request)).text);
    expect(texts.join(" ")).toBe("page payload payload page page payload payload page");
  } finally {
    await site.close();
  }
});

const routeOf = (preset, path, headers = {}) => {
  const request = { method: "GET", url: `https://${HOST}${path}`, headers: new Headers(headers) };
  const { cacheable, route } = decide(policyOf({ extends: preset }), request);
  return cacheable ? route.name : "uncached";
};

test.each(["", "/blog"])("wordpress knows its paths under '%s/'", (folder) => {
  const routesOf = (paths) => new Set(paths.split(" ").map((path) => routeOf("wordpress", folder + path)));
  const closed =
    "/wp-admin /wp-admin/ /wp-admin/load-styles.php /wp-admin/js/a.php /wp-admin/css/a.php/b.css /wp-login.php /wp-json/ /index.php/wp-json/wp/v2 /wp-cron.php /xmlrpc.php /wp-content/plugins/a.php/b.png /wp-activate.php";
  expect(routesOf(closed)).toEqual(new Set(["uncached"]));
  expect(routesOf("/wp-admin/css/login.min.css /wp-admin/images/logo.svg")).toEqual(new Set(["wp-files"]));
  expect(routesOf("/wp-content/a.css /wp-includes/js/a.js")).toEqual(new Set([folder ? "wp-files" : "assets"]));
  expect(routesOf("/ /2026/a-post/ /docs/wp-content/")).toEqual(new Set(["pages"]));
});

test("static-site shares no server island, and keeps the name of the latest build as a page", () => {
  const paths = ["/_server-islands/Cart", "/docs/__nuxt_island/a.json", "/_nuxt/builds/latest.json"];
  expect(paths.map((path) => routeOf("static-site", path))).toEqual(["uncached", "uncached", "pages"]);
});

test("static-site keeps no service worker for a day", () => {
  const asWorker = (path) => routeOf("static-site", path, { "service-worker": "script" });
  expect(["/sw.js", "/docs/service-worker.js", "/offline.js"].map(asWorker)).toEqual(["pages", "pages", "uncached"]);
  expect(["/sw.js", "/app.js"].map((path) => routeOf("static-site", path))).toEqual(["pages", "files"]);
});
