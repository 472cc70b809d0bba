import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { apiClient, listAll } from "../../cloudflare/api-client.js";
import { contentOf } from "../../cloudflare/rule-content.js";
import { CACHE_PHASE } from "../../cloudflare/rulesets.js";
import { LOCAL_OWNER, layOut } from "../../compiler/compile.js";
import { refPrefix } from "../../compiler/names.js";
import { cacheSettings } from "../../local/phases.js";
import { normaliseUrl } from "../../policies/decision/url.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { policies, requests } from "../../test/support/arbitraries.js";
import { cacheRule, openSandbox, TOKEN } from "../../test/support/sandbox.js";
import { reconcile } from "./reconcile.js";

const TARGET = { zoneId: "z", phase: CACHE_PHASE, refPrefix: refPrefix(LOCAL_OWNER) };
const THEIRS = [
  cacheRule('http.host eq "theirs.example"', { cache: true }),
  cacheRule('http.host eq "theirs.example"', { cache: false }),
];

/** The new bypass is the start of the old one's expression, and all that keeps the new route's requests out. */
const WIDENED_TO_ALL = [
  { hosts: ["www.example.com"], routes: [{ name: "a", match: { paths: ["/a*"] }, cache: "bypass" }] },
  {
    hosts: ["www.example.com"],
    routes: [
      { name: "a", match: {}, cache: "bypass" },
      { name: "b", match: { paths: ["/b/*"] }, cache: "static" },
    ],
  },
  6,
];

test("between any two policies, no state on the way caches what both keep out, and a cut-off run is completed", async () => {
  let afterCall = () => {};
  const sandbox = await openSandbox("enterprise", (call) => call.method !== "GET" && afterCall());
  onTestFinished(sandbox.close);
  const client = apiClient({ apiToken: TOKEN, baseUrl: sandbox.apiUrl }, 0);
  const traffic = fc
    .sample(requests, { seed: 13, numRuns: 300 })
    .map(({ url, headers }) => ({ method: "GET", url: normaliseUrl(url), headers: new Headers(headers) }));
  const live = () => sandbox.account.state.rulesets[CACHE_PHASE].rules;
  const rulesOf = (definition) => layOut(loadPolicy(definition)).rulesets[CACHE_PHASE].rules;
  const caches = (rules, subject) => cacheSettings({ [CACHE_PHASE]: { rules } }, subject).cache;

  await fc.assert(
    fc.asyncProperty(policies(), policies(), fc.nat(6), async (first, second, cutAfter) => {
      const [old, next] = [rulesOf(first), rulesOf(second)];
      afterCall = () => {};
      const theirs = (await sandbox.setRules(CACHE_PHASE, THEIRS)).result.rules;
      await reconcile(client, TARGET, old);
      const keptOut = traffic.filter((subject) => caches(old, subject) === false && caches(next, subject) === false);
      const leaks = [];
      afterCall = () => leaks.push(...keptOut.filter((subject) => caches(live(), subject) !== false));

      sandbox.account.faults.push({ status: 500, path: "/rules/", skip: cutAfter, count: 99 });
      await reconcile(client, TARGET, next, 0).catch(() => {});
      sandbox.account.faults.length = 0;
      await reconcile(client, TARGET, next);
      expect(leaks).toEqual([]);
      expect(live().map(contentOf)).toEqual([theirs[0], ...next, theirs[1]].map(contentOf));
    }),
    {
      seed: Number(process.env.SEED ?? 14),
      numRuns: Number(process.env.RUNS ?? 60),
      endOnFailure: true,
      examples: [WIDENED_TO_ALL],
    },
  );
});

test("lists are read to their last page, through a 429 and a 5xx", async () => {
  const sandbox = await openSandbox();
  onTestFinished(sandbox.close);
  for (let index = 0; index < 45; index++)
    await sandbox.api("POST", "/zones/z/dns_records", { name: `h${index}.example.com`, type: "A" });
  await sandbox.api("PUT", "/sandbox/faults", [
    { status: 429, retryAfter: 0, skip: 1 },
    { status: 503, retryAfter: 0 },
  ]);
  expect(await listAll(apiClient({ apiToken: TOKEN, baseUrl: sandbox.apiUrl }), "/zones/z/dns_records")).toHaveLength(
    45,
  );
  expect(sandbox.account.faults.map(({ count }) => count)).toEqual([0, 0]);
});
