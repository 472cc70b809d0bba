import { execSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cachewright } from "../../test/support/cli.js";
import { folderWith, writeFiles } from "../../test/support/files.js";

const BASE = `signedIn: { cookies: [session] }
routes:
  - { name: account, match: { paths: [/account/*, /cart/*] }, cache: bypass }
  - { name: pages, match: { paths: [/*] }, cache: public-html }
`;
const SITE = "extends: ./base.yaml\nhosts: [www.example.com]\nenvironments: { prod: {} }\n";
const OPENED = BASE.replace("/account/*, ", "");

function repository(files) {
  const cwd = folderWith(files);
  execSync("git init -q -b main && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm one", {
    cwd,
  });
  return cwd;
}

test("--base reads what the policy extends from git too, and --fail-on sets the exit code", async () => {
  const cwd = repository({ "sub/policies/site.yaml": SITE, "sub/policies/base.yaml": BASE });
  const diff = (...args) => cachewright(["diff", "--base", "main", ...args], { cwd: join(cwd, "sub") });
  expect(await diff("--fail-on", "low")).toMatchObject({ code: 0, stdout: "No request is treated differently.\n" });
  writeFiles(cwd, { "sub/policies/base.yaml": OPENED });
  expect(await diff("--fail-on", "high")).toMatchObject({
    code: 1,
    stdout:
      "HIGH    in prod, /account/* was bypassed and is now cached for 5m (route pages)\n        e.g. GET https://www.example.com/account/x\n\n1 change: 1 high.\n",
  });
  const [change] = (await diff("--json")).json().changes;
  expect(change).toMatchObject({
    risk: "high",
    example: { method: "GET", headers: {} },
    before: { cacheable: false },
    after: { cacheable: true, edgeTtl: 300 },
  });
  expect((await cachewright(["explain", change.example.url, "--json"], { cwd: join(cwd, "sub") })).json().key).toBe(
    change.after.key,
  );
});

test("--base follows a TypeScript policy's imports into git, and leaves nothing behind", async () => {
  const policy =
    'import { ttl } from "./ttl.js";\nexport default { hosts: "a.example", routes: { a: { match: {}, cache: "micro", edgeTtl: ttl } } };';
  const cwd = repository({ "p.ts": policy, "ttl.ts": "export const ttl = 60;" });
  writeFiles(cwd, { "ttl.ts": "export const ttl = 30;" });
  const { changes, purge } = (await cachewright(["diff", "--base", "HEAD", "-p", "p.ts", "--json"], { cwd })).json();
  expect([changes[0].summary, purge]).toEqual(["a: edge TTL 1m -> 30s", ["cachewright purge --route a --policy p.ts"]]);
  expect(String(execSync("git status --porcelain", { cwd }))).toBe(" M ttl.ts\n");
});

test("everything in a new policy is a change, and an unknown revision is a usage error", async () => {
  const cwd = repository({ "other.txt": "" });
  writeFiles(cwd, { "policies/site.yaml": SITE, "policies/base.yaml": BASE });
  expect((await cachewright(["diff", "--base", "main", "--json"], { cwd })).json()).toMatchObject({
    notes: ["The policy is new."],
    changes: [{ risk: "high" }, {}, {}, {}, {}, {}],
  });
  for (const args of [["--base", "nowhere"], ["--base=--output=x"], []])
    expect((await cachewright(["diff", ...args], { cwd })).code).toBe(2);
});

test("a change in one environment shows without --env", async () => {
  const cwd = folderWith({
    "base.yaml": BASE,
    "old.yaml": SITE,
    "new.yaml": SITE.replace("prod: {}", "prod: { routes: { pages: { edgeTtl: 1h } } }"),
  });
  expect((await cachewright(["diff", "old.yaml", "new.yaml"], { cwd })).stdout).toContain(
    "low     in prod, pages: edge TTL 5m -> 1h",
  );
});

test("policy text stays text in Markdown and in the purge command", async () => {
  const named = (ttl) => ({
    hosts: "a.example",
    routes: [{ name: "<b>`@all` $(x)'", match: {}, cache: "micro", edgeTtl: ttl }],
  });
  const { stdout } = await cachewright(["diff", "a.json", "b.json", "--format", "markdown"], {
    cwd: folderWith({ "a.json": named(9), "b.json": named(1) }),
  });
  expect(stdout).toContain("- low `` <b>`@all` $(x)': edge TTL 9s -> 1s ``");
  expect(stdout).toContain("`` cachewright purge --route '<b>`@all` $(x)'\\''' --policy b.json ``");
});

test("a policy whose analysis would blow up is refused, and never called unchanged", async () => {
  // Every route overlaps every other, in each order of their parts.
  const range = Array.from({ length: 60 }, (_item, index) => index);
  const match = (index) => ({
    paths: [`*${index}a*${index}b*${index}c*${index}d*`],
    except: range.filter((other) => other !== index).map((other) => `*${other}a*${other}e*`),
  });
  const policy = (ttl) => ({
    hosts: "a.example",
    routes: range.map((index) => ({
      name: `r${index}`,
      match: match(index),
      cache: "micro",
      runOn: "worker",
      edgeTtl: ttl + index,
    })),
  });
  const shifted = { ...policy(100), routes: policy(100).routes.toReversed() };
  const { code, stdout, stderr } = await cachewright(["diff", "a.json", "b.json"], {
    cwd: folderWith({ "a.json": policy(1), "b.json": shifted }),
    env: { NODE_OPTIONS: "--max-old-space-size=400" },
  });
  expect([code, stdout, stderr]).toEqual([
    1,
    "",
    expect.stringMatching(/^b\.json:\d+:\d+ {2}The routes overlap in too many ways.* into "r\d+".* such as \*\d+a\*/),
  ]);
});
