import { join, relative } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { workerConfig } from "../compiler/bundle/worker-config.js";
import { layOut } from "../compiler/compile.js";
import { explain, loadPolicy } from "../policy.js";
import { folderWith, ROOT } from "../test/support/files.js";
import { CACHE_KEY_KEYS, describeRoute, routeKeys, SITE_KEYS } from "./key-table.js";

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
  const watched = [TABLE, KEY_DIFF, SUMMARY, FEATURES].map((file) => join(ROOT, file));
  const program = ts.createProgram(watched, options, host);
  return watched
    .filter((file) => program.getSemanticDiagnostics(program.getSourceFile(file)).length)
    .map((file) => relative(ROOT, file));
}

const TABLE = "policies/key-table.ts";
const KEY_DIFF = "analysis/diff/aspects/key-aspects.ts";
// diff and explain both print these texts, and the guard compares such a key's parent whole.
const SUMMARY = "policies/decision/words/summary.ts";
const FEATURES = "policies/decision/words/feature-summary.ts";

test.each([
  ["nothing", "route.ts", "no such line", []],
  ["a route", "route.ts", "tags: list", [TABLE]],
  ["a route's features", "route-features.ts", "wordpress: flag", [TABLE, FEATURES]],
  ["the cache key", "route.ts", "device: flag", [TABLE, KEY_DIFF, SUMMARY]],
  ["the policy", "policy-file.ts", "cacheReserve: flag", [TABLE]],
  ["the Worker", "policy-file.ts", "metrics: flag", [TABLE]],
  ["a match", "match.ts", "except: list", [SUMMARY]],
  ["an origin", "route.ts", "r2: value", [SUMMARY]],
  ["edge authentication", "route-features.ts", "meter: withDefault", [FEATURES]],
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
  ["tracing", {}, { worker: { tracing: true } }],
  ["hooks", {}, { worker: { hooks } }],
  ["hosts", {}, { hosts: "a.example.com" }],
  ["signedIn", {}, { signedIn: { cookies: "a" } }],
  ["otherwise", { match: { paths: "/x" } }, { otherwise: "cloudflare-default" }],
  ["securityHeaders", {}, { securityHeaders: true }],
  ["canonicalHost", {}, { canonicalHost: "b.example.com" }],
  ["stripTracking", {}, { stripTracking: true }],
];

const policyWith = (route, site) => ({
  hosts: ["a.example.com", "b.example.com"],
  flags: { beta: 5 },
  routes: [
    { name: "pages", match: { paths: "/*" }, cache: "public-html", ...route },
    { name: "admin", match: { paths: "/admin" }, cache: "bypass" },
  ],
  ...site,
});

test("each key changes the field of explain that its row names", () => {
  const explained = (route, site, more = "") =>
    explain(policyWith(route, site), {
      url: `https://b.example.com/Page${more}?utm_source=1&a=1`,
      headers: { a: "1", origin: "https://a.example.com", cookie: "a=1" },
    });
  const fields = Object.fromEntries([
    ...routeKeys.map(({ key, explain }) => [`route.${key}`, explain]),
    ...Object.entries(CACHE_KEY_KEYS).map(([key, field]) => [`key.${key}`, field]),
    ...Object.entries(SITE_KEYS).map(([key, [, field]]) => [key, field]),
  ]);
  const shown = Object.keys(fields).filter((key) => fields[key]);
  expect(CHANGES.map(([key]) => key).sort()).toEqual(shown.sort());
  for (const [key, route, site, more, without = key.includes(".") ? {} : route] of CHANGES) {
    const before = explained(without, {}, more);
    expect(explained(route, site, more)[fields[key]], key).not.toEqual(before[fields[key]]);
  }
});

const placed = (settings) => layOut(loadPolicy(policyWith(settings))).policy;
const ROWS = routeKeys.flatMap((row) =>
  CHANGES.flatMap(([key, settings]) => (key === `route.${row.key}` ? { ...row, settings } : [])),
);

test.each(ROWS)("$key does to placement, the fingerprint and the preview what its row says", (row) => {
  const { key, settings, placement, fingerprint } = row;
  const onWorker = (more) => placed({ runOn: "worker", ...more });
  const fingerprintOf = (more) => workerConfig(onWorker(more)).routes[0].fingerprint;
  if (placement !== "depends" && key !== "runOn") expect(placed(settings).routes[0].runOn).toBe(placement);
  // A path is in each entry's key already.
  const changed = key === "match" ? { match: { headers: "a" } } : settings;
  expect(fingerprintOf(changed) === fingerprintOf({})).toBe(fingerprint === "applied");
  // The preview files each line under its route's name.
  if (key !== "name") expect(describeRoute(placed(settings).routes[0])).not.toBe(describeRoute(placed({}).routes[0]));
});
