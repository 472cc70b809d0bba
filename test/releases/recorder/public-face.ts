import { mkdirSync, writeFileSync } from "node:fs";
import { exportedTypes, exportedValues, flags, jsonFields, policyKeys } from "../public-face.js";
import { recordedPath } from "../recordings.js";

const OLD = {
  hosts: ["www.example.com"],
  tieredCache: "smart",
  signedIn: { cookies: ["session"] },
  flags: { search: "10%" },
  routes: {
    account: { match: { paths: ["/account/*"] }, cache: "bypass" },
    files: { match: { paths: ["/files/*"] }, cache: "static", store: "r2" },
    home: { match: { paths: ["/"] }, cache: "public-html", flags: ["search"] },
    pages: { match: { paths: ["/*"] }, cache: "public-html" },
  },
};
const { account: _account, ...withoutBypass } = OLD.routes;
const NEW = { ...OLD, routes: { ...withoutBypass, members: { match: { paths: ["/members/*"] }, cache: "bypass" } } };
const FAULTY = {
  ...OLD,
  routes: { ...OLD.routes, shadowed: { match: { paths: ["/a/*"] }, cache: "micro" } },
  environments: { staging: { routes: { empty: { match: { paths: ["/b/*"], except: ["/b/*"] }, cache: "micro" } } } },
  tests: [{ request: { url: "/pricing" }, expect: { cacheable: false } }],
};

const cacheRule = (expression, action_parameters) => ({ expression, action: "set_cache_settings", action_parameters });
const RULES = [
  cacheRule('http.request.uri.path contains "/cart/"', { cache: false }),
  cacheRule("true", { cache: true, edge_ttl: { mode: "override_origin", default: 300 } }),
];

const LOG = Array.from({ length: 60 }, (_item, index) => {
  const path = [`/pricing?utm_source=${index}`, "/account/orders", "/files/a.pdf"][index % 3];
  return `192.0.2.1 - - [02/Jan/2026:10:00:${String(index).padStart(2, "0")} +0000] "GET ${path} HTTP/1.1" 200 1000\n`;
}).join("");

const INPUTS = { "old.json": OLD, "new.json": NEW, "faulty.json": FAULTY, "rules.json": RULES, "access.log": LOG };

/** Chosen so that every list of objects in the output has something in it. */
const CALLS = [
  "check --policy faulty.json",
  "compile --policy old.json",
  "explain /files/a.pdf --policy old.json",
  "explain /pricing --policy old.json",
  "diff old.json new.json --traffic access.log",
  "import rules.json --host www.example.com",
  "replay access.log --policy old.json",
].map((call) => call.split(" "));

export function recordPublicApi(root, release) {
  const path = (...names) => recordedPath(release, "inputs", ...names);
  mkdirSync(path(), { recursive: true });
  for (const [name, content] of Object.entries(INPUTS))
    writeFileSync(path(name), typeof content === "string" ? content : `${JSON.stringify(content)}\n`);
  return {
    exportedValues: exportedValues(root),
    exportedTypes: exportedTypes(root),
    flags: flags(root),
    policyKeys: policyKeys(root),
    calls: CALLS,
    jsonFields: jsonFields(root, CALLS, path()),
  };
}
