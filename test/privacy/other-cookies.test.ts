/** What a policy says of other cookies, and what the commands say of that. */
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { compile, decide, loadPolicy } from "../../policy.js";
import { cachewright } from "../support/cli.js";
import { folderWith } from "../support/files.js";
import { HOST, policyOf, route } from "../support/site.js";

const SIGNED_IN = { cookies: ["session"] };
const KINDS = ["static-forever", "static", "public-html", "micro", "respect-origin"].map((kind) => route(kind, kind));
const GATED = route("gated", "static-forever", { auth: { endpoint: { url: "https://id.example.com/" } } });
const settings = ({ routes }) => routes.flatMap(({ cache, otherCookies }) => (cache === "bypass" ? [] : otherCookies));

describe("the setting", () => {
  test.each([
    [{ signedIn: SIGNED_IN }, ["trust", "trust-media", "read-only", "read-only", "trust", "read-only"]],
    [{}, ["trust", "trust-media", "read-only", "read-only", "trust", "read-only"]],
    [{ signedIn: { cookies: [] } }, ["trust", "trust", "trust", "trust", "trust", "read-only"]],
    [{ signedIn: { cookies: [] }, otherCookies: "strip" }, Array(6).fill("strip")],
    [{ otherCookies: "Trust" }, Array(6).fill("trust")],
  ])("under %j is %j", (policy, expected) => {
    expect(settings(policyOf({ ...policy, routes: [...KINDS, GATED] }))).toEqual(expected);
  });

  test("of the user's policy outranks a preset's routes, and not the user's own", () => {
    expect(settings(policyOf({ extends: "spa" }))).toEqual(["trust", "trust-media", "read-only"]);
    const definition = {
      hosts: HOST,
      extends: "spa",
      routes: { hashed: { otherCookies: "strip" } },
      environments: { old: { otherCookies: "trust" } },
    };
    expect(settings(loadPolicy(definition, { env: "old" }))).toEqual(["strip", "trust", "trust"]);
  });

  test("trusts tracking parameters only where trust is written", () => {
    const trusts = (policy) => policyOf({ ...policy, routes: [KINDS[0]] }).routes[0].trustsTracking;
    expect([{}, { signedIn: { cookies: [] } }, { otherCookies: "trust" }].map(trusts)).toEqual([false, false, true]);
  });

  test.each([
    [{ otherCookies: "readonly", routes: KINDS }, /otherCookies is "readonly".*Did you mean read-only\?/],
    [{ routes: [route("a", "bypass", { otherCookies: "strip" })] }, /routes.a.otherCookies has no effect on a bypass/],
  ])("is refused in %j", (policy, message) => expect(() => policyOf(policy)).toThrow(message));

  test("strip needs the Worker where some cookies must stay", () => {
    const placed = (more) =>
      compile(policyOf({ plan: "enterprise", otherCookies: "strip", routes: [route("a", "micro", more)] }))
        .placement[0];
    expect([{}, { key: { cookies: "a" } }, { match: { cookies: "a" } }].map(placed)).toMatchObject([
      { runsOn: "rules" },
      { runsOn: "worker", reason: expect.stringContaining("otherCookies") },
      { runsOn: "worker" },
    ]);
  });
});

test.each([
  ["/wiki/Special:*", "/wiki/special%3ax"],
  ["/%40me", "/@me"],
  ["/c++/*", "/c%2B+/x"],
  ["/a,b,c,d,e,f", "/a%2Cb,c%2Cd,e%2Cf"],
])("a bypass of %s covers %s", (path, asked) => {
  const policy = policyOf({
    routes: { own: { match: { paths: path }, cache: "bypass" }, all: { match: {}, cache: "micro" } },
  });
  expect(decide(policy, new Request(`https://${HOST}${asked}`)).outcome).toBe("bypass");
});

const run = (args, ...policies) => {
  const files = Object.fromEntries(
    policies.map((policy, index) => [`${index}.json`, { hosts: HOST, signedIn: SIGNED_IN, ...policy }]),
  );
  const folder = folderWith(files);
  return cachewright([...args, ...Object.keys(files).map((name) => join(folder, name))]);
};

test("check says what it assumed, and what caution costs", async () => {
  const { code, stdout } = await run(["check", "--strict", "-p"], { routes: KINDS.slice(1) });
  expect(code).toBe(0);
  expect(stdout).toMatch(/Assumed:\n {2}respect-origin: .*\n {2}static: no image/);
  expect(stdout).toMatch(/Notes:\n {2}public-html, micro: on Cache Rules, .*otherCookies: strip or runOn: worker/);
});

test.each([
  ["/public-html/a", "theme=dark", "no"],
  ["/public-html/a", "", "yes"],
  ["/static/a", "theme=dark", "media"],
  ["/static/a", "session=a", "no"],
  ["/static-forever/a", "session=a", "yes"],
  ["/stripped/a", "theme=dark", "yes"],
  ["/tracked/a?gclid=1", "", "no"],
])("explain says of %s with %j that it fills the cache: %s", async (path, cookie, makesCopy) => {
  const routes = [
    ...KINDS,
    route("stripped", "micro", { otherCookies: "strip" }),
    route("tracked", "micro", { key: { ignoreTracking: true } }),
  ];
  const headers = cookie ? ["-H", `Cookie: ${cookie}`] : [];
  expect((await run(["explain", path, ...headers, "--json", "-p"], { routes })).json()).toMatchObject({
    cacheable: true,
    makesCopy,
  });
});

describe("diff", () => {
  const pages = (more) => ({ routes: [route("a", "public-html", more)] });
  const files = { routes: [route("a", "static")] };
  const bare = { routes: [route("a", "static-forever", { key: { query: "none" } })] };

  test.each([
    [pages(), pages({ otherCookies: "trust" }), "high a: otherCookies read-only -> trust"],
    [
      pages({ otherCookies: "strip" }),
      pages({ otherCookies: "trust-media" }),
      "high a: otherCookies strip -> trust-media",
    ],
    [pages(), { ...pages(), signedIn: { cookies: [] } }, "high a: otherCookies read-only -> trust"],
    [files, { ...files, signedIn: { cookies: ["login"] } }, "high a: a static file (image, script and so on)"],
    [bare, { ...bare, otherCookies: "trust" }, "high a: a response to a URL with tracking parameters is now shared"],
    [pages(), pages({ match: { paths: "/a/*", cookies: "b" } }), "high a: the cookie b is now trusted"],
    [pages(), pages({ otherCookies: "strip" }), "medium a: otherCookies read-only -> strip: the origin sees no"],
  ])("ranks a change of trust, case %#", async (before, after, line) => {
    const { changes } = (await run(["diff", "--json"], before, after)).json();
    expect(changes.map(({ risk, summary }) => `${risk} ${summary}`)).toContainEqual(expect.stringContaining(line));
  });

  test("asks for a purge of what the zone stored under the wider trust", async () => {
    const { changes, purge } = (await run(["diff", "--json"], pages({ otherCookies: "trust" }), pages())).json();
    expect(changes.map(({ risk, summary }) => `${risk} ${summary}`)).toEqual([
      expect.stringMatching(/^medium .*otherCookies trust -> read-only/),
      expect.stringMatching(/^medium .*a header that the policy does not name/),
    ]);
    expect(purge).toEqual([expect.stringContaining("--route a")]);
  });
});
