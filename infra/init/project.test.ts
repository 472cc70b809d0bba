import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { hostsOverlap } from "../../compiler/overlap.js";
import { presetNames } from "../../policies/loading/layers.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";
import { stagingHostFor } from "./staging-host.js";

test.each(presetNames())("init with %s makes a project that passes check --strict", async (preset) => {
  const cwd = folderWith();
  expect(await cachewright(["init", "--preset", preset, "--host", "Shop.Example"], { cwd })).toMatchObject({ code: 0 });
  const { code, stdout } = await cachewright(["check", "--strict"], { cwd });
  expect(code, stdout).toBe(0);
  expect(await cachewright(["init"], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("Nothing was written"),
  });
});

test.each([
  ["wordpress-rules", true],
  ["woocommerce", true],
  ["django", false],
])("init with %s writes the WordPress plugin, and says where it goes: %s", async (preset, expected) => {
  const cwd = folderWith();
  const { stderr } = await cachewright(["init", "--preset", preset], { cwd });
  expect(existsSync(join(cwd, "wordpress/cachewright.php"))).toBe(expected);
  expect(stderr.includes("wp-content/mu-plugins/")).toBe(expected);
});

test("init adds to a package.json with a byte-order mark, and keeps what is in it", async () => {
  const cwd = folderWith({
    "package.json": '\ufeff{ "name": "shop", "dependencies": { "tsx": "1" }, "overrides": { "a": "1" } }',
  });
  expect(await cachewright(["init"], { cwd })).toMatchObject({ code: 0, stderr: "" });
  expect(JSON.parse(readFileSync(join(cwd, "package.json"), "utf8"))).toMatchObject({
    name: "shop",
    dependencies: { tsx: "1", cachewright: expect.stringMatching(/^file:/) },
    overrides: { a: "1", cachewright: { miniflare: { undici: expect.any(String) } } },
  });
});

test.each([
  ['{\n"name": "shop",\n}', "package.json:3  This is not valid JSON"],
  ["[]", "package.json is not a JSON object"],
])("init writes nothing beside the package.json %j", async (text, cause) => {
  const cwd = folderWith({ "package.json": text });
  expect(await cachewright(["init"], { cwd })).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
  expect(existsSync(join(cwd, "Pulumi.yaml"))).toBe(false);
});

test("init below a repository's top says that GitHub will not find the workflows", async () => {
  const cwd = folderWith({ ".git/HEAD": "" });
  expect((await cachewright(["init", "cache"], { cwd })).stderr).toContain("Move .github there");
  expect((await cachewright(["init"], { cwd })).stderr).toBe("");
});

test.each([
  ["www.shop.example", "staging.shop.example", /^$/],
  ["shop.example.org", "staging-shop.example.org", /^$/],
  ["*.shop.example", "staging.invalid", /Staging needs a host outside/],
])("init for %s gives staging a host of its own", async (host, stagingHost, said) => {
  const cwd = folderWith();
  expect((await cachewright(["init", "--host", host], { cwd })).stderr).toMatch(said);
  const [prod, staging] = ["prod", "staging"].map((env) => loadPolicy(join(cwd, "policies/site.yaml"), { env }).hosts);
  expect([staging, hostsOverlap(prod, staging)]).toEqual([[stagingHost], false]);
});

test.each([
  ["example.org", "staging.example.org"],
  ["www.example.org", "staging.example.org"],
  ["www.shop.example.org", "staging-shop.example.org"],
  ["de.shop.example.org", "staging-de-shop.example.org"],
  ["staging.example.org", "staging-staging.example.org"],
  ["example.co.uk", "staging.example.co.uk"],
  ["www.example.com.au", "staging.example.com.au"],
  ["shop.example.co.jp", "staging-shop.example.co.jp"],
  ["shop.abc.de", "staging-shop.abc.de"],
  ["www.me.com", "staging.me.com"],
  [`${"a".repeat(60)}.example.org`, `staging-${"a".repeat(55)}.example.org`],
])("staging for %s is %s, which Universal SSL covers", (host, staging) => {
  expect(stagingHostFor(host)).toBe(staging);
});
