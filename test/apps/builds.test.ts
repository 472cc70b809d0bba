import { cpSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { folderWith } from "../support/files.js";
import { useApplication, useDeployment } from "./deployment.js";
import { install, run, serve } from "./programs.js";
import { pageWith, settle, sharedHit } from "./sharing.js";

const folder = folderWith();

beforeAll(async () => {
  cpSync(join(import.meta.dirname, "builds"), folder, { recursive: true });
  await install(folder);
});

/** A production build behind the tool's own server. */
const built = (tool) => async () => {
  const options = {
    cwd: join(folder, tool),
    env: { NODE_ENV: "production", ASTRO_TELEMETRY_DISABLED: "1", NO_COLOR: "1" },
  };
  const command = join(folder, "node_modules/.bin", tool);
  await run(command, ["build"], options);
  return serve(command, ["preview", "--host", "127.0.0.1", "--port", "0"], { ...options, ready: /127\.0\.0\.1:\d+\// });
};

const FOREVER = "public, max-age=31536000, immutable";
const REVALIDATE = "public, max-age=0, must-revalidate";

/** As a browser asks for it when it registers or updates it. */
const serviceWorker = (site, path) => site.visitor().get(path, { "service-worker": "script" });

describe("spa on a Vite build", () => {
  const site = useDeployment(useApplication(built("vite")), { extends: "spa" });

  test("every path gets the index, and its bundles are cached for a year", async () => {
    const { text } = await site.visitor().get("/some/screen");
    expect((await sharedHit(site, "/some/screen")).headers["cache-control"]).toBe(REVALIDATE);
    const bundles = text.match(/\/assets\/[^"]+/g);
    expect(bundles).toHaveLength(2);
    for (const path of bundles) expect((await sharedHit(site, path)).headers["cache-control"]).toBe(FOREVER);
  });

  test("the index in place of a bundle that is gone is not cached anywhere", async () => {
    for (const _visit of [1, 2]) {
      const { cache, headers, ...response } = await site.visitor().get("/assets/index-0a1b2c3d.js", { accept: "*/*" });
      expect(response).toMatchObject(pageWith("Test app"));
      expect([cache === "HIT", headers["cache-control"]]).toEqual([false, expect.stringContaining("no-store")]);
      await settle();
    }
  });

  test("the service worker does not lag behind the index", async () => {
    expect((await serviceWorker(site, "/sw.js")).headers["cache-control"]).toBe(REVALIDATE);
  });
});

describe("static-site on an Astro build", () => {
  const site = useDeployment(useApplication(built("astro")), { extends: "static-site" });

  test("a page is a hit, and its stylesheet is cached for a year", async () => {
    const page = await sharedHit(site, "/");
    expect(page).toMatchObject(pageWith("Home page"));
    expect((await sharedHit(site, /\/_astro\/[^"]+/.exec(page.text)[0])).headers["cache-control"]).toBe(FOREVER);
  });

  test("a service worker has a page's TTL under its usual name, and is not cached under another", async () => {
    expect((await serviceWorker(site, "/sw.js")).headers["cache-control"]).toBe(REVALIDATE);
    await sharedHit(site, "/offline.js");
    expect(await serviceWorker(site, "/offline.js")).toMatchObject({ status: 200, cache: "DYNAMIC" });
  });
});
