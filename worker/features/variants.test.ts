import { expect, test } from "vitest";
import { compile } from "../../compiler/compile.js";
import { policyOf, route, startSite, useSite } from "../../test/support/site.js";
import { position, variantAt } from "./variants.js";

const definition = (flags = { search: "50%", chat: false }) => ({
  flags,
  routes: [
    route("ab", "public-html", { experiments: { hero: { control: 1, bold: 1, never: 0 } } }),
    route("flagged", "public-html", { flags: ["search", "chat"] }),
  ],
});
const site = useSite(definition());
const echo = (name) => (request) => ({ body: request.headers[name] });
const visitors = Array.from({ length: 16 }, (_unused, index) => ({ cookie: `cw_visitor=v${index}` }));
const textsFor = (from, path) => Promise.all(visitors.map(async (headers) => (await from.get(path, headers)).text));

test("each visitor keeps their variant, and each variant has one cache entry", async () => {
  const path = site.page("/ab", echo("x-experiment-hero"));
  const texts = await textsFor(site, path);
  expect(new Set(texts)).toEqual(new Set(["control", "bold"]));
  expect(await textsFor(site, path)).toEqual(texts);
  expect(site.origin.seen(path).length).toBe(2);
  expect((await site.get(`${path}?new`, { ...visitors[0], "x-experiment-hero": "never" })).text).toBe(texts[0]);
});

test("the assignment cookie is each new visitor's own, and never stored", async () => {
  const path = site.page("/ab", echo("x-experiment-hero"));
  const responses = [];
  for (let count = 0; count < 4; count++) responses.push(await site.get(path));
  const cookies = responses.map(({ headers }) => headers["set-cookie"].join().split(";")[0]);
  expect(new Set(cookies).size).toBe(4);
  for (const [index, cookie] of cookies.entries()) {
    const again = await site.get(path, { cookie });
    expect([again.text, again.cache, again.headers["set-cookie"]]).toEqual([responses[index].text, "HIT", undefined]);
    expect(again.headers["cache-control"]).toMatch(/^private/);
  }
});

test("variants follow their weights, and experiments are independent", () => {
  const ids = Array.from({ length: 20_000 }, (_unused, index) => `v${index}`);
  const inRare = (name) => (id) => variantAt(position(name, id), { common: 90, rare: 10 }) === "rare";
  expect(ids.filter(inRare("a")).length / ids.length).toBeCloseTo(0.1, 1.8);
  expect(ids.filter(inRare("a")).filter(inRare("b")).length / ids.length).toBeCloseTo(0.01, 2.2);
});

test("flags come from KV, so a new percentage needs no new bundle", async () => {
  const texts = await textsFor(site, site.page("/flagged", echo("x-flags")));
  expect(new Set(texts)).toEqual(new Set(["search", "none"]));
  const all = definition({ search: true, chat: "100%" });
  expect(compile(policyOf(all)).worker.sha256).toBe(site.deployment.worker.sha256);
  const next = await startSite(all);
  const after = await textsFor(next, next.page("/flagged", echo("x-flags"))).finally(next.close);
  expect(new Set(after)).toEqual(new Set(["search,chat"]));
});

test.each([
  [{ search: 0.5, chat: 0 }, /fraction or a percentage/],
  [{ search: "101%", chat: 0 }, /from 0% to 100%/],
  [{ serch: 5, chat: 0 }, /names search, which is not among the policy's flags/],
])("flags %j are refused", (flags, message) => {
  expect(() => policyOf(definition(flags))).toThrow(message);
});
