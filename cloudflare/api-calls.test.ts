import Cloudflare from "cloudflare";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startOrigin } from "../test/support/http.js";
import * as calls from "./api-calls.js";
import { apiClient } from "./api-client.js";

const HEADERS = ["authorization", "content-type", "api-version"];
const sent = [];
const context = {};

beforeAll(async () => {
  const api = await startOrigin();
  api.server.removeAllListeners("request").on("request", async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, api.url);
    const text = Buffer.concat(await request.toArray()).toString();
    sent.push({
      method: request.method,
      // The SDK percent-encodes the slashes of an R2 key, which are the same key to the API.
      path: pathname.replace(/(?<=\/objects\/).*/, decodeURIComponent),
      query: Object.fromEntries(searchParams),
      headers: HEADERS.map((name) => request.headers[name]),
      body: /^[[{]/.test(text) ? JSON.parse(text) : text,
    });
    response.writeHead(200, { "content-type": "application/json" }).end('{"success":true,"result":[]}');
  });
  const baseUrl = `${api.url}/client/v4`;
  const client = apiClient({ apiToken: "t", baseUrl });
  context.sdk = new Cloudflare({ apiToken: "t", baseURL: baseUrl });
  context.target = { client, zoneId: "z 1", accountId: "a 1" };
  context.close = api.close;
});
afterAll(() => context.close());

const zone = { zone_id: "z 1" };
const account = { account_id: "a 1" };
const phase = "http_request_cache_settings";
const rule = { ref: "r", expression: "true", action: "set_cache_settings", action_parameters: { cache: false } };
const ruleset = { name: "default", kind: "zone", phase, rules: [rule] };
const route = { pattern: "example.com/*", script: "w", request_limit_fail_open: true };
const pairs = [{ key: "k", value: "é" }];
const trace = { method: "GET", url: "https://example.com/" };
const r2 = { ...account, bucket_name: "b" };

/** Our call, its arguments after the zone or account, and the SDK's way to make it. */
const CASES = [
  ["listZones", ["example.com"], (sdk) => sdk.zones.list({ name: "example.com", page: 1 })],
  ["readZone", [], (sdk) => sdk.zones.get(zone)],
  ["readSetting", ["cache_level"], (sdk) => sdk.zones.settings.get("cache_level", zone)],
  ["readUrlNormalization", [], (sdk) => sdk.urlNormalization.get(zone)],
  ["listDnsRecords", ["*.example.com"], (sdk) => sdk.dns.records.list({ ...zone, name: "*.example.com", page: 1 })],
  ["listPageRules", [], (sdk) => sdk.pageRules.list(zone)],
  ["listConnectorRules", [], (sdk) => sdk.cloudConnector.rules.list(zone)],
  ["readManagedHeaders", [], (sdk) => sdk.managedTransforms.list(zone)],
  ["listAccessApplications", [], (sdk) => sdk.zeroTrust.access.applications.list({ ...zone, page: 1 })],
  ["purgeCache", [{ tags: ["a"] }, false], (sdk) => sdk.cache.purge({ ...zone, tags: ["a"] })],
  ["purgeCache", [{ tags: ["a"] }, true], (sdk) => sdk.cache.invalidate({ ...zone, tags: ["a"] })],
  ["readRuleset", [phase], (sdk) => sdk.rulesets.phases.get(phase, zone)],
  [
    "dryRunError",
    [phase, [rule]],
    (sdk) => sdk.rulesets.phases.update(phase, { ...zone, dry_run: true, rules: [rule] }),
  ],
  ["createRuleset", [ruleset], (sdk) => sdk.rulesets.create({ ...zone, ...ruleset })],
  ["deleteRuleset", ["s"], (sdk) => sdk.rulesets.delete("s", zone)],
  ["createRule", ["s", rule], (sdk) => sdk.rulesets.rules.create("s", { ...zone, ...rule })],
  ["updateRule", ["s", "r", rule], (sdk) => sdk.rulesets.rules.edit("r", { ...zone, ruleset_id: "s", ...rule })],
  ["deleteRule", ["s", "r"], (sdk) => sdk.rulesets.rules.delete("r", { ...zone, ruleset_id: "s" })],
  ["listRoutes", [], (sdk) => sdk.workers.routes.list(zone)],
  ["updateRoute", [{ id: "r", ...route }], (sdk) => sdk.workers.routes.update("r", { ...zone, ...route })],
  ["readSubdomain", [], (sdk) => sdk.workers.subdomains.get(account)],
  ["readScriptSettings", ["w"], (sdk) => sdk.workers.scripts.scriptAndVersionSettings.get("w", account)],
  ["readScriptContent", ["w"], (sdk) => sdk.workers.scripts.content.get("w", account)],
  ["listDeployments", ["w"], (sdk) => sdk.workers.scripts.deployments.list("w", account)],
  [
    "readVersionWithModules",
    ["w", "v"],
    (sdk) => sdk.workers.beta.workers.versions.get("v", { ...account, worker_id: "w", include: "modules" }),
  ],
  ["putKvPairs", ["n", pairs], (sdk) => sdk.kv.namespaces.bulkUpdate("n", { ...account, body: pairs })],
  ["deleteKvKeys", ["n", ["k"]], (sdk) => sdk.kv.namespaces.bulkDelete("n", { ...account, body: ["k"] })],
  ["listBuckets", [], (sdk) => sdk.r2.buckets.list(account)],
  ["putObject", ["b", "v1/purged/ab", "17"], (sdk) => sdk.r2.buckets.objects.upload("v1/purged/ab", "17", r2)],
  ["deleteObject", ["b", "v1/ab"], (sdk) => sdk.r2.buckets.objects.delete("v1/ab", r2)],
  ["traceRequest", [trace], (sdk) => sdk.requestTracers.traces.create({ ...account, ...trace })],
  // The SDK has no method for it, so only its encoding is compared.
  [
    "queryAnalytics",
    ["SELECT 1"],
    (sdk) =>
      sdk.post("/accounts/a%201/analytics_engine/sql", { body: "SELECT 1", headers: { "content-type": "text/plain" } }),
  ],
];

test.each(CASES)("%s sends what the SDK sends", async (name, args, withSdk) => {
  const { target, sdk } = context;
  sent.length = 0;
  await Reflect.get(calls, name)(name === "listZones" ? target.client : target, ...args);
  await withSdk(sdk);
  expect(sent).toHaveLength(2);
  expect(sent[0]).toEqual(sent[1]);
});

test("every call is compared", () => {
  expect(new Set(CASES.map(([name]) => name))).toEqual(new Set(Object.keys(calls)));
});
