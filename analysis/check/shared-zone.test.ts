import { expect, test } from "vitest";
import { folderWith } from "../../test/support/files.js";
import { route } from "../../test/support/site.js";
import { check } from "./check.js";

const routesWithOwnTtls = (count) =>
  Array.from({ length: count }, (_item, index) => route(`r${index}`, "micro", { edgeTtl: 10 + index }));

function warnings(hosts, { routes = routesWithOwnTtls(5), files = {}, env, ...rest } = {}) {
  const environments = Object.fromEntries(Object.entries(hosts).map(([name, host]) => [name, { hosts: [host] }]));
  const baseDir = folderWith({
    "p.json": { signedIn: { cookies: ["login"] }, routes, environments, ...rest },
    ...files,
  });
  return check("p.json", { baseDir, env }).warnings.map(({ code, message }) => `${code} ${message}`);
}

const ONE_ZONE = { prod: "www.example.com", staging: "staging.example.com" };
const stacks = (prod, staging) => ({
  "Pulumi.yaml": "name: shop",
  "Pulumi.prod.yaml": `config: { "shop:zoneId": ${prod} }`,
  "Pulumi.staging.yaml": `config: { "shop:zoneId": ${staging} }`,
});

test.each([
  ["two hosts of one domain", ONE_ZONE, {}],
  ["one of them alone", ONE_ZONE, { env: "staging" }],
  ["stacks that name one zone", { prod: "www.example.com", staging: "example.net" }, { files: stacks("a", "a") }],
])("the rules are added up for %s", (_name, hosts, options) => {
  expect(warnings(hosts, options)).toEqual([
    expect.stringMatching(/^zone-limit prod and staging need 7 \+ 7 Cache Response Rules, .* has 10\. .* stops\./),
  ]);
});

test.each([
  ["two domains", { prod: "www.a.co.uk", staging: "www.b.co.uk" }, {}],
  ["one host, which no two stacks of a zone can have", { blue: "www.example.com", green: "www.example.com" }, {}],
  ["stacks that name two zones", ONE_ZONE, { files: stacks("a", "b") }],
  ["a plan with a larger rule quota", ONE_ZONE, { plan: "pro" }],
])("there is no warning for %s", (_name, hosts, options) => {
  expect(warnings(hosts, options)).toEqual([]);
});

test("a third environment counts too", () => {
  expect(warnings({ ...ONE_ZONE, qa: "qa.example.com" }, { routes: routesWithOwnTtls(2) })).toEqual([
    expect.stringContaining("need 4 + 4 + 4 Cache Response Rules"),
  ]);
});

test("where only safeguards do not fit, the warning says that", () => {
  expect(warnings(ONE_ZONE, { routes: [route("a", "static")], securityHeaders: true })).toEqual([
    expect.stringMatching(/6 \+ 6 Transform Rules.*goes without a safeguard/),
  ]);
});
