import { expect, test } from "vitest";
import { compile, layOut } from "../../compiler/compile.js";
import { inspectPolicy } from "../../policies/loading/load.js";
import { HOST, policyOf, route } from "../../test/support/site.js";
import { explanationOf } from "../explain/explanation.js";
import { comparePolicies } from "./comparison.js";

const auth = { endpoint: { url: "https://auth.example.com/check" } };
const ON_A_ROUTE = {
  auth: [auth, "x-forwarded-method"],
  wordpress: [true, "purgeall"],
  spaFallback: ["/index.html", "sec-fetch-mode, accept"],
  inject: [{ head: "<meta>" }, "HTMLRewriter"],
  outagePage: ["<p>Down</p>", "text/html; charset=utf-8"],
  experiments: [{ hero: { a: 1, b: 1 } }, "cw_visitor"],
  flags: [["beta"], "cw_visitor"],
};
const definition = (settings = {}, site = {}) => ({
  hosts: [HOST],
  flags: { beta: 5 },
  routes: [route("a", "public-html", { runOn: "worker", ...settings })],
  ...site,
});
const compared = (old, next) => comparePolicies(inspectPolicy(old), inspectPolicy(next));
const explained = (written, path = "/a/b") =>
  explanationOf(layOut(policyOf(written)), { method: "GET", url: `https://${HOST}${path}`, headers: {} });

test.each(Object.entries(ON_A_ROUTE))(
  "%s shows in explain and diff, and is bundled only when used",
  (name, [value, code]) => {
    const [without, using] = [definition(), definition({ [name]: value })];
    expect(Object.keys(explained(using).features)).toEqual([name]);
    expect(compared(without, using).changes.map(({ summary }) => summary)).toContainEqual(
      expect.stringMatching(`^a: ${name}(.head)? none -> `),
    );
    expect([without, using].map((written) => compile(policyOf(written)).worker.content.includes(code))).toEqual([
      false,
      true,
    ]);
  },
);

test.each([
  [{ securityHeaders: true }, "securityHeaders: off -> on"],
  [{ stripTracking: true }, "stripTracking: off -> on"],
  [{ canonicalHost: HOST }, `canonicalHost: off -> ${HOST}`],
  [{ flags: { beta: 50 } }, "flags: beta 5% -> beta 50%"],
  [{ worker: { tracing: true } }, "worker.tracing: off -> x-request-id, 1% logged"],
])("diff notes %j", (site, note) => expect(compared(definition(), definition({}, site)).notes).toEqual([note]));

test.each([
  [{ canonicalHost: HOST }, /^https:\/\/example\.com\/$/, "the other hosts redirect to www.example.com"],
  [{ stripTracking: true }, /\?utm_source=/, "the origin no longer sees tracking parameters"],
  [{ securityHeaders: true }, /example\.com\/$/, "browsers remember HSTS"],
])("diff gives %j a risk and an example, both ways", (site, pattern, text) => {
  const url = expect.stringMatching(pattern);
  const hosts = [HOST, "example.com"];
  const [off, on] = [definition({}, { hosts }), definition({}, { hosts, ...site })];
  expect(compared(off, on).changes).toMatchObject([
    { risk: "medium", summary: expect.stringContaining(text), example: { url } },
  ]);
  // A host that was redirected is cached from now on.
  const undone = site.canonicalHost ? ["high", "https://example.com/a/x"] : ["medium", url];
  expect(compared(on, off).changes.map(({ risk, example }) => [risk, example.url])).toEqual([undone]);
  expect(compared(on, on).changes).toEqual([]);
});

test("the example for a rewrite is not one that is redirected first", () => {
  const site = { hosts: [HOST, "example.com"], canonicalHost: HOST };
  const [{ example }] = compared(definition({}, site), definition({}, { ...site, stripTracking: true })).changes;
  expect(new URL(example.url).host).toBe(HOST);
});

test("a canonical host that no request is redirected from is no change", () => {
  expect(compared(definition(), definition({}, { canonicalHost: HOST })).changes).toEqual([]);
});

test.each([
  ["removed", definition()],
  ["narrowed", definition({ auth, match: { paths: "/a/*", except: "/a/free/*" } })],
  ["pointed elsewhere", definition({ auth: { endpoint: { url: "https://other.example.com/" } } })],
])("edge authentication that is %s is a high risk", (_name, next) => {
  const [worst] = compared(definition({ auth }), next).changes.filter(({ summary }) => summary.includes("auth"));
  expect(worst.risk).toBe("high");
});

test("edge authentication that is removed from behind a bypass is a high risk, and explain names it there", () => {
  const withBypass = (settings) =>
    definition(
      {},
      { routes: [route("a", "static", settings), { name: "all", match: { paths: "/a/*" }, cache: "bypass" }] },
    );
  expect(explained(withBypass({ auth })).features.auth).toContain("auth.example.com");
  expect(compared(withBypass({ auth }), withBypass({})).changes[0]).toMatchObject({
    risk: "high",
    summary: expect.stringContaining("auth"),
  });
});
