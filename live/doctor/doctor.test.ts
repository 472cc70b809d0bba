import { expect, test } from "vitest";
import { CACHE_PHASE, ORIGIN_PHASE, REQUEST_HEADER_PHASE, REWRITE_PHASE } from "../../cloudflare/rulesets.js";
import { compile } from "../../compiler/compile.js";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";
import { cacheRule, deployTo, useSandbox } from "../../test/support/sandbox.js";
import { HOST, policyOf, route } from "../../test/support/site.js";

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

const overriding = (expression) =>
  sandbox.setRules(ORIGIN_PHASE, [
    { description: "app", expression, action: "route", action_parameters: { host_header: "app.example.net" } },
  ]);

test.each([
  ["an Origin Rule", () => overriding(`http.host eq "${HOST}" and ip.src.asnum ne 1`)],
  [
    "Cloud Connector",
    () =>
      sandbox.api("PUT", "/zones/z/cloud_connector/rules", [
        { expression: "true", parameters: { host: "app.example.net" } },
      ]),
  ],
])("fails on %s that overrides Host, until the policy names that host", async (_name, override) => {
  await override();
  expect(await doctor()).toEqual([
    1,
    expect.stringMatching(/^error request-changes: .*as app.example.net.*stored on assets/),
  ]);
  expect(await doctor([], { ...POLICY, upstreamHosts: { [HOST]: "app.example.net" } })).toEqual([0]);
});

test.each([
  'http.host eq "other.example.com"',
  'starts_with(http.request.uri.path, "/account/")',
  'starts_with(http.request.uri.path, "/pages/")',
])("an override for %s reaches nothing that the zone caches", async (expression) => {
  await overriding(expression);
  expect(await doctor()).toEqual([0]);
});

const ADDS_TOKEN = {
  expression: "true",
  action: "rewrite",
  action_parameters: { headers: { "X-Origin-Token": { operation: "set", value: "1" } } },
};

test.each([
  ["x-origin-token", () => sandbox.setRules(REQUEST_HEADER_PHASE, [ADDS_TOKEN])],
  ["cf-access-*", () => sandbox.api("POST", "/zones/z/access/apps", { name: "staff", domain: HOST })],
  [
    "cf-cert-*",
    () =>
      sandbox.api("PATCH", "/zones/z/managed_headers", {
        managed_request_headers: [{ id: "add_client_certificate_headers", enabled: true }],
      }),
  ],
])("names %s, which the zone adds, and the line that trusts it", async (name, add) => {
  await add();
  const { stdout } = await cachewright(["doctor"], {
    cwd: folderWith({ "policies/site.yaml": POLICY }),
    env: sandbox.env,
  });
  expect(stdout).toContain(`trustHeaders: ["${name}"]`);
  expect(await doctor([], { ...POLICY, trustHeaders: [name] })).toEqual([0]);
});

test("audit --verify names such a header as the cause of misses", async () => {
  await deployed();
  await sandbox.setRules(REQUEST_HEADER_PHASE, [ADDS_TOKEN]);
  const audit = (env) =>
    cachewright(["audit", "--verify", `${sandbox.zone.url}/assets/a.css`], {
      cwd: folderWith({ "policies/site.yaml": POLICY }),
      env,
    });
  expect(await audit(sandbox.env)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('trustHeaders: ["x-origin-token"]'),
  });
  expect(await audit({ CLOUDFLARE_API_TOKEN: "" })).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("Set CLOUDFLARE_API_TOKEN"),
  });
});

test("says what it could not read of the zone's changes to requests", async () => {
  sandbox.account.faults.push({ status: 403, path: ORIGIN_PHASE });
  expect(await doctor()).toEqual([
    0,
    expect.stringMatching(/^warning request-changes: Not every setting that could override Host/),
  ]);
});

test("a zone that refuses the test for analytics cookies is warned, and not failed", async () => {
  sandbox.account.faults.push({ status: 400, method: "PUT", path: "http_response_cache_settings" });
  expect(await doctor()).toEqual([
    0,
    expect.stringMatching(/^warning rules: Cloudflare refuses the rule that tells analytics cookies/),
  ]);
});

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

test.each([
  ["true", POLICY, true],
  ['not starts_with(http.request.uri.path, "/static/")', POLICY, true],
  [`http.host eq "${HOST}"`, POLICY, true],
  ['http.host eq "other.example.com"', POLICY, false],
  ['http.cookie contains "session"', POLICY, false],
  ["true", { ...POLICY, routes: POLICY.routes.slice(0, 2) }, false],
])(
  "someone else's bypass for %s is told of if it reaches keys of the Worker's (%#)",
  async (expression, policy, told) => {
    await deployed(policy);
    await addRule(cacheRule(expression, { cache: false }));
    const finding = expect.stringMatching(/^warning rules: This bypass matches the Worker's keys.*\/_cachewright\//);
    expect(await doctor(["--ownership", "share"], policy)).toEqual(told ? [0, finding] : [0]);
  },
);

const setting = (id, value) => sandbox.api("PATCH", `/zones/z/settings/${id}`, { value });
const assets = (settings) => ({ hosts: [HOST], routes: [route("assets", "static", settings)] });

test.each([
  ["development_mode", "on", 1, /^error settings: Development Mode/],
  ["cache_level", "simplified", 1, /^error settings: .*Ignore Query String.* on assets\.$/],
  ["cache_level", "basic", 0, /^warning settings: .*No Query String.* on assets\.$/],
  ["always_online", "on", 0, /^warning settings: Always Online.* on assets\.$/],
  ["early_hints", "on", 0, /^warning settings: Early Hints/],
  ["sort_query_string_for_cache", "on", 0, /^warning settings: Query String Sort/],
  ["automatic_platform_optimization", { enabled: true }, 0, /^warning settings: Automatic Platform/],
])("finds the zone's %s set to %j", async (id, value, code, finding) => {
  await setting(id, value);
  expect(await doctor([], assets({ key: { sortQuery: false }, staleIfError: 60 }))).toEqual([
    code,
    expect.stringMatching(finding),
  ]);
});

test.each([
  ["the Worker keeps", { runOn: "worker", key: { sortQuery: false } }],
  ["do not rely on them", { key: { query: "none" }, staleWhileRevalidate: 0, staleIfError: 0 }],
])("settings of the zone's cache are no problem for cache entries that %s", async (_name, settings) => {
  await sandbox.api("PUT", "/zones/z/url_normalization", { scope: "both" });
  await setting("cache_level", "simplified");
  await setting("always_online", "on");
  await setting("sort_query_string_for_cache", "on");
  expect(await doctor([], assets(settings))).toEqual([0]);
});

test("a setting that the plan lacks is passed over, and a token that can read none is told of", async () => {
  sandbox.account.faults.push({ status: 403, path: "automatic_platform" });
  expect(await doctor()).toEqual([0]);
  sandbox.account.faults.push({ status: 403, path: "/settings/" });
  expect(await doctor()).toEqual([0, expect.stringMatching(/^warning token: The settings check/)]);
});

test.each([
  [{}, true, 0, /^warning worker: .* fails closed: .*1027/],
  [{ origin: { url: "https://files.example.net" } }, false, 1, /^error worker: .* fails open: /],
])("says how each Worker route fails, and finds one that was switched: %j", async (settings, wanted, code, finding) => {
  const policy = assets({ runOn: "worker", ...settings });
  const run = (...args) =>
    cachewright(["doctor", ...args], { cwd: folderWith({ "policies/site.yaml": policy }), env: sandbox.env });
  await deployed(policy);
  const pattern = `${HOST}/assets/*`;
  expect((await run()).stdout).toBe(
    `route    ${pattern} fails ${wanted ? "open" : "closed"}, as it should\n0 errors, 0 warnings. Nothing was changed.\n`,
  );
  for (const live of sandbox.account.routes.values()) live.request_limit_fail_open = !wanted;
  expect((await run("--json")).json().workerRoutes).toEqual([{ pattern, failOpen: !wanted, wanted }]);
  expect(await doctor([], policy)).toEqual([code, expect.stringMatching(finding)]);
});

test("finds a plan that is not the zone's, also through the API's dry run", async () => {
  const policy = { ...POLICY, plan: "enterprise" };
  expect(await doctor([], policy)).toEqual([
    1,
    expect.stringMatching(/^error plan/),
    ...["Cache Response Rules", "Cache Rules"].map((title) =>
      expect.stringMatching(`^error rules: Cloudflare would refuse the ${title}: not entitled`),
    ),
  ]);
});

test("a token that the Page Rules API never takes is not told to try again", async () => {
  sandbox.account.faults.push({ status: 400, code: 1011, path: "pagerules" });
  const cwd = folderWith({ "policies/site.yaml": POLICY });
  expect((await cachewright(["doctor"], { cwd, env: sandbox.env })).stdout).toMatch(/code 1011.*\n.*a user's/);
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
])(
  "finds others' rules in %s that leave no rule quota for the header rules, as the API does",
  async (phase, parameters) => {
    const rule = { expression: "true", action: "rewrite", action_parameters: parameters };
    await sandbox.setRules(phase, Array(10).fill(rule));
    expect(await doctor()).toEqual([
      1,
      expect.stringMatching(/^error rules: This stack needs 1 Transform Rules and others have 10/),
      expect.stringMatching(/^warning rules: The rule \w+_assets_own is left out/),
      expect.stringMatching(/^error rules: Cloudflare would refuse .*11 out of 10/),
    ]);
  },
);
