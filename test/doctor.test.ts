import { expect, test } from "vitest";
import { CACHE_PHASE, REQUEST_HEADER_PHASE, REWRITE_PHASE } from "../cloudflare/rulesets.js";
import { compile } from "../compiler/compile.js";
import { cachewright } from "./support/cli.js";
import { folderWith } from "./support/files.js";
import { cacheRule, deployTo, useSandbox } from "./support/sandbox.js";
import { HOST, policyOf, route } from "./support/site.js";

const sandbox = useSandbox();
const POLICY = {
  hosts: [HOST],
  routes: [route("account", "bypass"), route("assets", "static"), route("pages", "micro", { runOn: "worker" })],
};
const deployed = (policy = POLICY) => deployTo(sandbox, compile(policyOf(policy)));
const addRule = (rule) => sandbox.setRules(CACHE_PHASE, [...sandbox.account.state.rulesets[CACHE_PHASE].rules, rule]);

async function doctor(args = [], policy = POLICY) {
  const before = JSON.stringify(sandbox.account.state);
  const result = await cachewright(["doctor", "--json", ...args], {
    cwd: folderWith({ "policies/site.yaml": policy }),
    env: sandbox.env,
  });
  expect(JSON.stringify(sandbox.account.state)).toBe(before);
  const { findings } = result.json();
  expect(findings.filter(({ fix }) => !fix)).toEqual([]);
  return [result.code, ...findings.map(({ severity, check, message }) => `${severity} ${check}: ${message}`)];
}

test("an empty zone and a deployed one are both healthy", async () => {
  expect(await doctor()).toEqual([0]);
  await deployed();
  expect(await doctor()).toEqual([0]);
});

test.each([
  [
    "a refused token",
    () => sandbox.account.faults.push({ status: 403 }),
    [],
    1,
    /^error token: The zone z cannot be read/,
  ],
  [
    "a missing permission",
    () => sandbox.account.faults.push({ status: 403, path: "dns" }),
    [],
    0,
    /^warning token: The dns check could not run/,
  ],
  [
    "a host that is not proxied",
    () => sandbox.api("POST", "/zones/z/dns_records", { name: HOST, type: "A", proxied: false }),
    [],
    1,
    /^error dns: .* not proxied/,
  ],
  [
    "a host with no record",
    () => sandbox.api("POST", "/zones/z/dns_records", { name: "other.example.com", type: "A" }),
    [],
    1,
    /^error dns: .* no DNS record/,
  ],
  [
    "normalisation turned off",
    () => sandbox.api("PUT", "/zones/z/url_normalization", { scope: "none" }),
    [],
    1,
    /^error normalisation/,
  ],
  [
    "a ruleset in the way",
    () => sandbox.setRules(CACHE_PHASE, []),
    [],
    1,
    /^error rules: .*already, though it is empty/,
  ],
  [
    "a route that is taken",
    () =>
      sandbox
        .upload("other", "export default {}")
        .then(() => sandbox.api("POST", "/zones/z/workers/routes", { pattern: `${HOST}/pages/*`, script: "other" })),
    [],
    1,
    /^error worker: .* taken by other/,
  ],
  [
    "a Page Rule",
    () =>
      sandbox.api("POST", "/zones/z/pagerules", {
        status: "active",
        targets: [{ constraint: { value: "example.com/*" } }],
        actions: [{ id: "cache_level" }],
      }),
    [],
    0,
    /^warning page-rules/,
  ],
  [
    "a rule that undoes a bypass",
    () => deployed().then(() => addRule(cacheRule('http.request.uri.path contains "/feed"', { cache: true }))),
    ["--ownership", "share"],
    1,
    /^error rules: This rule undoes a bypass, e\.g\. for GET https:.*\/account\/.*\/feed/,
  ],
  [
    "drift in a rule",
    () => deployed({ ...POLICY, routes: POLICY.routes.with(1, route("assets", "static", { edgeTtl: 9 })) }),
    [],
    0,
    /^warning rules: Drift .*assets_ttl differs/,
  ],
  ["drift in the Worker", () => deployed({ ...POLICY, worker: { memory: 0 } }), [], 0, /^warning worker: Drift/],
])("finds %s", async (_name, prepare, args, code, finding) => {
  await prepare();
  expect(await doctor(["--zone", "z", ...args])).toEqual([code, expect.stringMatching(finding)]);
});

test("finds a plan that is not the zone's, also through the API's dry run", async () => {
  const policy = { ...POLICY, plan: "enterprise" };
  expect(await doctor([], policy)).toEqual([
    1,
    expect.stringMatching(/^error plan/),
    ...["Cache Response Rules", "Cache Rules", "Transform Rules"].map((title) =>
      expect.stringMatching(`^error rules: Cloudflare would refuse the ${title}: not entitled`),
    ),
  ]);
});

test("without a token it is a wrong call", async () => {
  expect(await cachewright(["doctor"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("CLOUDFLARE_API_TOKEN"),
  });
});

test.each([
  [REWRITE_PHASE, { uri: { path: { value: "/" } } }],
  [REQUEST_HEADER_PHASE, { headers: { "x-a": { operation: "remove" } } }],
])("finds others' rules in %s that leave no room for the header rules, as the API does", async (phase, parameters) => {
  const rule = { expression: "true", action: "rewrite", action_parameters: parameters };
  await sandbox.setRules(phase, Array(10).fill(rule));
  expect(await doctor()).toEqual([
    1,
    expect.stringMatching(/^error rules: This stack needs 1 Transform Rules and others have 10/),
    expect.stringMatching(/^warning rules: The rule \w+_assets_own is left out/),
    expect.stringMatching(/^error rules: Cloudflare would refuse .*11 out of 10/),
  ]);
});
