import { describe, expect, test } from "vitest";
import { capped } from "./support/small-heap.js";

const HOSTS = "hosts: a.example\n";
const POLICY = `${HOSTS}routes: [{ name: r, match: { paths: /* }, cache: micro }]\n`;
const times = (count, make) => Array.from({ length: count }, (_item, index) => make(index));
const routes = (count, more = "") =>
  `${HOSTS}routes:\n${times(count, (index) => `  - { name: r${index}, match: { paths: /${index} }, cache: micro${more} }\n`).join("")}`;
const doubling = (first, next) =>
  `${POLICY}a0: &a0 ${first}\n${times(40, (index) => `a${index + 1}: &a${index + 1} ${next(`*a${index}, *a${index}`)}\n`).join("")}`;
const chain = (length) =>
  Object.fromEntries(
    times(length, (index) => [index || "in", index < length - 1 ? `extends: ./${index + 1}` : POLICY]),
  );

describe("a policy", () => {
  test.each([
    ["size", { in: `${POLICY}#${" ".repeat(2 ** 21)}` }, "over the limit of 2 MB"],
    ["routes", { in: routes(1001) }, "1001 routes, over the limit of 1000"],
    ["extends", chain(17), "more than 16 files deep"],
    ["nesting", { in: `${HOSTS}routes: ${"[".repeat(1e6)}` }, "nested more than 100 deep"],
    ["aliases", { in: `${POLICY}a: &a x\nb: [${times(50_000, () => "*a")}]` }, "more than 1000 times"],
    ["aliases of aliases", { in: doubling("[x]", (pair) => `[${pair}]`) }, "more than 1000 times"],
    ["merges of merges", { in: doubling("{ x: 1 }", (pair) => `{ <<: [${pair}] }`) }, "more than 1000 times"],
    ["a merge of itself", { in: `${HOSTS}routes: &a { <<: *a }` }, "more than 1000 times"],
    ["faults", { in: routes(500, ", x: 1") }, "has 500 faults. Fix the first 100"],
  ])("past the limit on %s is refused", async (_name, files, cause) => {
    const { code, stdout, stderr } = await capped("check -p in", files);
    expect([code > 0, stdout + stderr]).toEqual([true, expect.stringContaining(cause)]);
    expect(stdout + stderr).not.toContain("is missing");
  });

  test("past the limit on routes is not compiled any further", async () => {
    expect((await capped("check -p in --json", { in: routes(2000) })).json().errors).toHaveLength(1);
  });

  const pages = { match: { paths: "/*" }, cache: "public-html" };
  const site = (more) => ({
    hosts: "a.example",
    plan: "business",
    signedIn: { cookies: "s" },
    routes: { ...more, pages },
  });
  const bypass = (paths) => ({ match: { paths }, cache: "bypass" });
  const sections = Object.fromEntries(
    times(999, (index) => {
      const cache = ["bypass", "static", "public-html", "micro"][index % 4];
      return [`r${index}`, { match: { paths: [`/s${index}`, `/s${index}/*`] }, cache }];
    }),
  );

  test.each([
    ["1,000 routes", sections],
    ["one bypass of 1,000 prefixes", { own: bypass(times(1000, (index) => `/own${index}/*`)) }],
  ])("of %s is checked", async (_name, more) => {
    expect((await capped("check -p in.json --json", { "in.json": site(more) })).json()).toMatchObject({ ok: true });
  });

  test("past the solver's bound is refused, with the routes at fault and no others", async () => {
    // 26 letters in 20 places, which only trying every choice of them refutes.
    const all = [..."abcdefghijklmnopqrstuvwxyz"].map((letter) => ({ paths: `*${letter}*` }));
    const knot = { match: { pathRegex: "^.{0,20}$", all }, cache: "micro" };
    const { errors } = (
      await capped("check -p in.json --json", { "in.json": site({ plain: bypass("/own/*"), knot }) })
    ).json();
    expect(errors).toMatchObject([{ code: "too-complex", message: expect.stringMatching(/into "knot".*fewer stars/) }]);
    expect(errors[0].message).not.toMatch(/"plain"|"pages"/);
  });

  test("may extend as deep as the limit", async () => {
    expect(await capped("explain / -p in", chain(16))).toMatchObject({ code: 0 });
  });
});

test.each([
  ["warm --dry-run --sitemap in", "nested more than 100 deep", `<urlset>${"<a>".repeat(1e6)}`],
  [
    "warm --dry-run --sitemap in",
    "more than 1000 sitemaps",
    `<sitemapindex>${times(1001, (index) => `<sitemap><loc>${index}.xml</loc></sitemap>`).join("")}</sitemapindex>`,
  ],
])("%s refuses a file with: %s", async (command, cause, text) => {
  expect(await capped(command, { in: text })).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});
