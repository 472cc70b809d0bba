/** What happens when the schema gains a key. */
import { join, relative } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { TOLD_BY } from "../analysis/explain/told-by.js";
import { explain } from "../policy.js";
import { folderWith, ROOT } from "./support/files.js";

const parsed = new Map();

/** The files that no longer compile, once a key stands before the line that holds `neighbour`. */
function brokenBy(schemaFile, neighbour) {
  const { options } = ts.parseJsonConfigFileContent(
    ts.readConfigFile(join(ROOT, "tsconfig.json"), ts.sys.readFile).config,
    ts.sys,
    ROOT,
  );
  const host = ts.createCompilerHost(options);
  const { getSourceFile } = host;
  host.getSourceFile = (file, version) => {
    if (file.endsWith(`policies/schema/${schemaFile}`))
      return ts.createSourceFile(file, ts.sys.readFile(file).replace(neighbour, "added: flag, $&"), version);
    if (!parsed.has(file)) parsed.set(file, getSourceFile(file, version));
    return parsed.get(file);
  };
  const watched = [ROUTE_DIFF, KEY_DIFF, SITE_DIFF, EXPLAIN, GUARD, PLACEMENT, SUMMARY, FEATURES].map((file) =>
    join(ROOT, file),
  );
  const program = ts.createProgram(watched, options, host);
  return watched
    .filter((file) => program.getSemanticDiagnostics(program.getSourceFile(file)).length)
    .map((file) => relative(ROOT, file));
}

const ROUTE_DIFF = "analysis/diff/aspects/aspects.ts";
const KEY_DIFF = "analysis/diff/aspects/key-aspects.ts";
const SITE_DIFF = "analysis/diff/notes.ts";
const EXPLAIN = "analysis/explain/told-by.ts";
const GUARD = "compiler/bundle/rollout-guard.ts";
const PLACEMENT = "compiler/unsupported-settings.ts";
// diff and explain both print these texts, and the guard compares such a key's parent whole.
const SUMMARY = "policies/decision/words/summary.ts";
const FEATURES = "policies/decision/words/feature-summary.ts";

test.each([
  ["nothing", "route.ts", "no such line", []],
  ["a route", "route.ts", "tags: list", [ROUTE_DIFF, EXPLAIN, GUARD, PLACEMENT]],
  ["a route's features", "route-features.ts", "wordpress: flag", [ROUTE_DIFF, EXPLAIN, GUARD, FEATURES]],
  ["the cache key", "route.ts", "device: flag", [KEY_DIFF, EXPLAIN, SUMMARY]],
  ["the policy", "policy-file.ts", "cacheReserve: flag", [SITE_DIFF, EXPLAIN, GUARD]],
  ["the Worker", "policy-file.ts", "metrics: flag", [EXPLAIN, GUARD]],
  ["a match", "match.ts", "except: list", [SUMMARY]],
  ["an origin", "route.ts", "r2: value", [SUMMARY]],
  ["a gate", "route-features.ts", "meter: withDefault", [FEATURES]],
])("a key added to %s is a type error wherever it must be handled", (_where, file, neighbour, broken) => {
  expect(brokenBy(file, neighbour)).toEqual(broken);
});

const hooks = join(folderWith({ "hooks.js": "export const onRequest = () => {};" }), "hooks.js");
const onRoute = (settings) => Object.entries(settings).map(([name, value]) => [`route.${name}`, { [name]: value }, {}]);
const inKey = (name, key) => [`key.${name}`, { key }, {}];
const CHANGES = [
  ...onRoute({
    name: "other",
    match: { paths: "/x" },
    cache: "bypass",
    edgeTtl: 1,
    browserTtl: 1,
    staleWhileRevalidate: 1,
    staleIfError: 1,
    statusTtl: { 404: 1 },
    otherCookies: "strip",
    runOn: "worker",
    store: "kv",
    origin: { url: "https://app.example.net" },
    auth: { endpoint: { url: "https://auth.example.net" } },
    wordpress: true,
    cors: { origins: "*" },
    spaFallback: "/index.html",
    inject: { head: "<b>" },
    outagePage: "<b>",
    experiments: { hero: { a: 1 } },
    flags: "beta",
    originTimeout: 1,
    maxSize: 1,
    maxEdgeTtl: 1,
    respectNoCache: true,
    requirePublic: true,
    trustHeaders: "x-a",
    tags: ["a"],
    originTags: "xkey",
    responseHeaders: { "x-a": "1" },
    unsafe: { ignorePrivate: true },
  }),
  ...["include", "exclude"].map((name) => inKey(name, { query: { [name]: "a" } })),
  ...["ignoreTracking", "device", "language", "country", "lowercasePath"].map((name) => inKey(name, { [name]: true })),
  ...["headers", "cookies"].map((name) => inKey(name, { [name]: "a" })),
  ["route.escapedSlashes", { escapedSlashes: true }, {}, "%2F"],
  inKey("stripped", { ignoreTracking: "strip" }),
  inKey("accept", { accept: "text/html" }),
  inKey("origin", { origin: false }),
  ["key.originVaries", { key: { originVaries: true, accept: "text/html" } }, {}, "", { key: { accept: "text/html" } }],
  inKey("sortQuery", { sortQuery: false }),
  inKey("host", { host: false }),
  ["worker.tracing", {}, { worker: { tracing: true } }],
  ["worker.hooks", {}, { worker: { hooks } }],
  ["hosts", {}, { hosts: "a.example.com" }],
  ["signedIn", {}, { signedIn: { cookies: "a" } }],
  ["otherwise", { match: { paths: "/x" } }, { otherwise: "cloudflare-default" }],
  ["securityHeaders", {}, { securityHeaders: true }],
  ["canonicalHost", {}, { canonicalHost: "b.example.com" }],
  ["stripTracking", {}, { stripTracking: true }],
];

test("each key that explain claims to tell of changes the field that it names", () => {
  const explained = (route, site, more = "") =>
    explain(
      {
        hosts: ["a.example.com", "b.example.com"],
        flags: { beta: 5 },
        routes: [
          { name: "pages", match: { paths: "/*" }, cache: "public-html", ...route },
          { name: "admin", match: { paths: "/admin" }, cache: "bypass" },
        ],
        ...site,
      },
      {
        url: `https://b.example.com/Page${more}?utm_source=1&a=1`,
        headers: { a: "1", origin: "https://a.example.com", cookie: "a=1" },
      },
    );
  const told = Object.keys(TOLD_BY).filter((key) => !TOLD_BY[key].untold);
  expect(CHANGES.map(([key]) => key).sort()).toEqual(told.sort());
  for (const [key, route, site, more, without = key.includes(".") ? {} : route] of CHANGES) {
    const before = explained(without, {}, more);
    expect(explained(route, site, more)[TOLD_BY[key]], key).not.toEqual(before[TOLD_BY[key]]);
  }
});
