import { join } from "node:path";
import { expect, test } from "vitest";
import { check, diff, explain, InputError, importRules, loadPolicy, PolicyError, replay } from "../policy.js";
import { commitAll } from "./package/sources.js";
import { cachewright, launch } from "./support/cli.js";
import { folderWith, writeFiles } from "./support/files.js";

const site = (pages = {}) => ({
  hosts: ["www.example.com"],
  signedIn: { cookies: ["session"] },
  routes: [{ name: "pages", match: { paths: ["/*"] }, cache: "public-html", ...pages }],
  environments: { staging: { hosts: ["staging.example.com"], routes: { pages: { edgeTtl: 5 } } } },
});
const RULES = [
  {
    description: "Assets",
    expression: 'starts_with(http.request.uri.path, "/assets/")',
    action: "set_cache_settings",
    action_parameters: { cache: true, edge_ttl: { mode: "override_origin", default: 7200 } },
  },
];
const logLine = (second) => `192.0.2.1 - - [10/Oct/2026:13:55:${second} +0000] "GET /a HTTP/1.1" 200 100\n`;

const project = () =>
  folderWith({
    "Pulumi.yaml": "name: shop\n",
    "old.json": site(),
    "new.json": site({ edgeTtl: 2, otherCookies: "trust", unsafe: { ignorePrivate: true } }),
    "rules.yaml": "hosts: www.example.com\nroutes: { a: { match: { paths: /a }, cache: static } }",
    "broken.yaml": "hosts: www.example.com\nroutes: { a: { edgeTTL: 5 } }",
    "rules.json": { result: { rules: RULES } },
    "access.log": [10, 11, 20].map(logLine).join(""),
  });

test.each([
  ["check -p new.json --strict", (at) => check("new.json", { ...at, strict: true })],
  ["check -p broken.yaml", (at) => check("broken.yaml", at)],
  ["explain /a -p rules.yaml", (at) => explain("rules.yaml", "/a", at)],
  [
    "explain /a -p old.json --env staging -X head -H Cookie:session=1",
    (at) =>
      explain("old.json", { url: "/a", method: "head", headers: { Cookie: "session=1" } }, { ...at, env: "staging" }),
  ],
  ["diff old.json new.json", (at) => diff("old.json", "new.json", at)],
  [
    "diff old.json new.json --traffic access.log",
    (at) => diff("old.json", "new.json", { ...at, traffic: "access.log" }),
  ],
  ["import rules.json --host a.example.com", (at) => importRules("rules.json", { ...at, hosts: ["A.example.com"] })],
  ["import rules.json", () => importRules(RULES)],
  [
    "replay access.log -p new.json --against old.json --origin-ttl 1m",
    (at) => replay("new.json", "access.log", { ...at, against: "old.json", originTtl: "1m" }),
  ],
])("the library returns what `%s --json` prints", async (command, call) => {
  const baseDir = project();
  const printed = await cachewright([...command.split(" "), "--json"], { cwd: baseDir });
  expect(await call({ baseDir })).toStrictEqual(printed.json());
});

test("diff reads the old policy from git", async () => {
  const baseDir = project();
  await commitAll(baseDir);
  writeFiles(baseDir, { "old.json": site({ edgeTtl: "10m" }) });
  expect(diff({ base: "HEAD" }, "old.json", { baseDir }).changes).toMatchObject([
    { summary: "pages: edge TTL 5m -> 10m" },
  ]);
});

test("a policy may be an object, and a loaded one counts in the environment that it was loaded in", () => {
  const inStaging = (pages) => loadPolicy(site(pages), { env: "staging" });
  expect(explain(site(), "/a").edgeTtl).toBe(300);
  expect(explain(inStaging(), "/a").edgeTtl).toBe(5);
  expect(explain(loadPolicy(site()), "/a", { env: "staging" }).edgeTtl).toBe(5);
  expect(diff(site(), site({ edgeTtl: 9 })).changes).toHaveLength(1);
  expect(diff(inStaging(), inStaging({ edgeTtl: 9 })).changes).toEqual([]);
  expect(check(inStaging())).toMatchObject({ ok: true, environments: [] });
});

test.each([
  [() => check("nowhere.yaml"), InputError, "no such file"],
  [() => explain({ hosts: "a b" }, "/"), PolicyError, "is not a host"],
  [() => explain(site(), "ftp://a/"), InputError, "is not a URL"],
  [() => explain(site(), { url: "/", headers: { "a b": "1" } }), InputError, "Write headers as"],
  [() => diff({ base: "main" }, site()), InputError, "Give the new policy's path"],
  [() => importRules([]), InputError, "There are no rules"],
  [() => importRules(RULES, { hosts: ["a/b"] }), InputError, 'hosts is "a/b", which has a path'],
  [() => importRules(RULES, { plan: "gold" }), InputError, "Give one of free"],
  [() => replay(site(), "a.log", { dataCentres: 0 }), InputError, "Give a whole number"],
  [() => replay(site(), "a.log", { originTtl: "soon" }), InputError, "is not a duration"],
])("an invalid call throws and says why: %s", async (call, kind, text) => {
  const error = await (async () => call())().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(kind);
  expect(error.message).toContain(text);
});

test("the built library prints nothing, and loads nothing of Pulumi or Miniflare", async () => {
  const baseDir = project();
  writeFiles(baseDir, {
    "access.log": `not a line\n${logLine(10)}`,
    "hooks.mjs": `export function resolve(name, context, next) {
      if (/pulumi|miniflare|workerd/.test(name)) throw new Error(name);
      return next(name, context);
    }`,
  });
  const script = `
    (await import("node:module")).register(${JSON.stringify(`file://${join(baseDir, "hooks.mjs")}`)});
    const { check, diff, explain, importRules, replay } = await import("cachewright/policy");
    const at = { baseDir: ${JSON.stringify(baseDir)} };
    check("new.json", at);
    explain("new.json", "/", at);
    importRules("rules.json", at);
    await diff("old.json", "new.json", { ...at, traffic: "access.log" });
    console.log((await replay("new.json", "access.log", at)).skipped);
    await import("cachewright").catch(({ message }) => console.log(message));`;
  const { stdout, stderr } = await launch(process.execPath, ["--input-type=module", "-e", script]).done;
  expect(stderr).toBe("");
  expect(stdout).toMatch(/^1\n@pulumi\/\w+\n$/);
});
