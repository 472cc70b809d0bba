import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../../../test/support/files.js";
import { Account } from "./account.js";
import { API_PREFIX, apiApp } from "./app.js";

const RESOURCES = join(ROOT, "node_modules/cloudflare/resources");
const SDK_CALL = /_client\s*\.(get|post|put|patch|delete)\w*\(\s*(?:path )?[`'](\/[^`']*)/g;

test("the sandbox takes no call that Cloudflare's SDK does not know", () => {
  const known = readdirSync(RESOURCES, { recursive: true })
    .filter((name) => name.endsWith(".mjs"))
    .flatMap((name) => [...readFileSync(join(RESOURCES, name), "utf8").matchAll(SDK_CALL)])
    .map(
      ([, method, path]) =>
        `${method.toUpperCase()} ${path.replace(/\$\{accountOrZone\}/, "zones").replace(/\$\{.*?\}/g, "*")}`,
    );
  const taken = apiApp(new Account({ plan: "free" }))
    .routes.filter(({ method }) => method !== "ALL")
    .map(({ method, path }) => `${method} ${path.slice(API_PREFIX.length).replace(/:[^/]+/g, "*")}`);
  // Cloudflare's WordPress plugin makes the first and the provider the second, without the SDK. The third is the sandbox's own.
  // The SDK makes the last through its helper for lists, with the method as an option.
  expect(taken.filter((call) => !known.includes(call)).sort()).toEqual([
    "DELETE /zones/*/purge_cache",
    "GET /accounts/*/workers/services/*",
    "PUT /sandbox/faults",
    "PUT /zones/*/cloud_connector/rules",
  ]);
});
