import { expect, test } from "vitest";
import { rolloutProblem } from "../../infra/rollout/percentage.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { compile } from "../compile.js";
import { bundledConfig } from "./bundled-config.js";
import { configDifferences, versionDifferences } from "./rollout-guard.js";

const PRIVATE = { name: "private", match: { paths: ["/account/*"] }, cache: "bypass" };
const PAGES = { name: "pages", match: { paths: ["/*"] }, cache: "micro", runOn: "worker", statusTtl: { 403: "1m" } };

function workerOf(pages = {}, rest = {}) {
  const routes = [PRIVATE, { ...PAGES, ...pages }];
  return compile(loadPolicy({ hosts: ["www.example.com"], signedIn: { cookies: ["session"] }, routes, ...rest }))
    .worker;
}
const live = workerOf();

test.each([
  [{ edgeTtl: "1h", staleWhileRevalidate: "1m", staleIfError: "1d", statusTtl: { 403: "2m" } }, {}],
  [{ responseHeaders: { "x-quotes": `'''''"\`\${a} JSON.parse('{}')` } }, {}],
  [{}, { worker: { metrics: true } }],
])("%j and %j may be rolled out", (pages, rest) => {
  expect(versionDifferences(live, live.routes, workerOf(pages, rest))).toEqual([]);
});

test.each([
  ["signedIn", {}, { signedIn: { cookies: ["session", "token"] } }],
  ["hosts", {}, { hosts: ["www.example.com", "example.com"] }],
  ["the routes or their order", {}, { routes: [PAGES] }],
  ["routes.private.match", {}, { routes: [{ ...PRIVATE, match: { paths: ["/account/*", "/me"] } }, PAGES] }],
  ["routes.pages.key", { key: { cookies: ["tenant"] } }],
  ["routes.pages.edgeTtl", { edgeTtl: 0 }],
  ["routes.pages.statusTtl", { statusTtl: { 403: "no-store" } }],
  ["routes.pages.responseHeaders", { responseHeaders: { "access-control-allow-origin": null } }],
  ["the Worker's bindings", { store: "kv" }],
  ["the Worker's route patterns", { match: { paths: ["/docs/*"] } }],
])("a change to %s may not", (difference, pages, rest = {}) => {
  expect(versionDifferences(live, live.routes, workerOf(pages, rest))).toContain(difference);
});

test("a setting that is not known to be harmless counts as a difference", () => {
  const config = bundledConfig(live.content);
  const next = { ...config, novel: 1, routes: [config.routes[0], { ...config.routes[1], novel: 1 }] };
  expect(configDifferences(config, next)).toEqual(["novel", "routes.pages.novel"]);
  expect(configDifferences(next, config)).toEqual(["novel", "routes.pages.novel"]);
});

test("so does other code around the same config", () => {
  expect(versionDifferences({ ...live, content: `0;${live.content}` }, live.routes, live)).toEqual([
    expect.stringContaining("the Worker's code"),
  ]);
});

test("rollout is a number from 0 to 100", () => {
  expect([undefined, 0, "0", 0.01, "12.5", 100].filter(rolloutProblem)).toHaveLength(0);
  for (const bad of ["", "10%", "half", -1, 100.01, 0.001, Number.NaN, true])
    expect(rolloutProblem(bad)).toContain(`rollout is "${bad}"`);
});
