import fc from "fast-check";
import { expect, test } from "vitest";
import { decide } from "../../policies/decision/decide.js";
import { authRouteFinder } from "../../policies/decision/edge-auth.js";
import { normaliseUrl, originPath } from "../../policies/decision/url.js";
import { HOST, policyOf, route, startSite } from "../../test/support/site.js";
import { asRequest } from "../example-request.js";
import { regionsOf } from "../solver/cases.js";
import { Solver } from "../solver/solver.js";
import { authBypasses } from "./auth-bypasses.js";
import { check } from "./check.js";

const auth = { cookie: "token", jwt: { jwks: "https://id.example.com/keys", issuer: "id", audience: "site" } };
const [bucket, url] = [{ r2: "site" }, "https://files.example.net"];
const headers = { "x-key": { secret: "KEY" } };
const rewrite = (from, to) => ({ rewrite: { from, to } });
const paid = (origin, match = {}) => route("paid", "static", { match: { paths: ["/paid/*"], ...match }, auth, origin });
const media = (origin, more = {}) => route("media", "static", { origin, ...more });
const pages = (origin) => ({ name: "pages", match: { paths: ["/*"] }, cache: "public-html", origin });
const site = (routes, more = {}) => ({ hosts: [HOST], signedIn: { cookies: ["session"] }, routes, ...more });
const TWO = { hosts: [HOST, "example.com"] };
const ON_WWW = { hosts: [HOST] };

function found(definition) {
  const { errors, warnings } = check(definition);
  return [...errors, ...warnings]
    .filter(({ code }) => code !== "open-origin")
    .map(({ severity, code, example }) => `${severity} ${code} ${example?.url}`);
}

test.each([
  ["a rewrite into its bucket", site([paid(bucket), media({ ...bucket, ...rewrite("/media", "/") })]), "/media/paid/x"],
  ["a rewrite on the zone's origin", site([paid(), media(rewrite("/media", "/paid"))]), "/media/x"],
  ["its own rewrite", site([paid({ ...bucket, ...rewrite("/paid", "/vault") }), pages(bucket)]), "/vault/x"],
  ["its own rewrite and no route", site([paid(rewrite("/paid", "/vault"))]), "/vault/x"],
  ["its secret", site([paid({ url, headers }), media({ url, headers, ...rewrite("/media", "/") })]), "/media/paid/x"],
  [
    "a bypass",
    site([paid(bucket), media({ ...bucket, ...rewrite("/media", "/paid/a") }, { cache: "bypass" })]),
    "/media/x",
  ],
  ["a folder's index", site([paid(bucket, { extensions: ["html"] }), pages(bucket)]), "/paid/x/"],
  ["an index's own name", site([paid(bucket, { paths: ["/paid/"] }), pages(bucket)]), "/paid/index.html"],
])("a bypass of edge authentication by %s is an error", (_name, definition, path) => {
  expect(found(definition)).toEqual([`error way-round-gate https://${HOST}${path}`]);
});

test.each([
  ["way-round-gate", [paid(bucket, ON_WWW), pages(bucket)]],
  ["way-round-gate", [paid({ url, headers }, ON_WWW), pages({ url, headers })]],
  ["ungated-host", [paid(undefined, ON_WWW), pages()]],
  ["ungated-host", [paid(undefined, ON_WWW)]],
  ["ungated-host", [paid({ headers }, ON_WWW), pages({ headers })]],
])("another host bypasses edge authentication: %s, case %#", (code, routes) => {
  expect(found(site(routes, TWO))).toEqual([`error ${code} https://example.com/paid/x`]);
});

test.each([
  ["another bucket", site([paid(bucket), media({ r2: "open", ...rewrite("/media", "/") })])],
  ["another folder", site([paid(bucket), media({ ...bucket, ...rewrite("/media", "/open") })])],
  ["the same bucket under the same paths", site([paid(bucket), pages(bucket)])],
  ["a route without the secret", site([paid({ url, headers }), media({ url, ...rewrite("/media", "/") })])],
  [
    "a route that excepts what is protected",
    site([
      paid(bucket),
      media({ ...bucket, ...rewrite("/media", "/") }, { match: { paths: ["/media/*"], except: ["/media/paid/*"] } }),
    ]),
  ],
  [
    "what the protected route excepts",
    site([paid(bucket, { except: ["/paid/free/*"] }), media({ ...bucket, ...rewrite("/media", "/paid/free") })]),
  ],
  ["the same auth", site([paid(bucket), media({ ...bucket, ...rewrite("/media", "/") }, { auth })])],
  ["a host that is redirected", site([paid(bucket, ON_WWW), pages(bucket)], { ...TWO, canonicalHost: HOST })],
  ["another tenant", site([paid({ tenantHeader: "x-shop" }, ON_WWW), pages({ tenantHeader: "x-shop" })], TWO)],
  [
    "a site beside one that is protected as a whole",
    site([paid(undefined, { hosts: ["staff.example.com"], paths: ["/*"] }), pages()], {
      hosts: [HOST, "staff.example.com"],
    }),
  ],
])("%s does not bypass edge authentication", (_name, definition) => {
  expect(found(definition)).toEqual([]);
});

test("access with different auth is a warning", () => {
  const basic = { auth: { ...auth, jwt: { ...auth.jwt, audience: "basic" } } };
  expect(found(site([paid(bucket), media({ ...bucket, ...rewrite("/media", "/paid/all") }, basic)]))).toEqual([
    `warning other-gate https://${HOST}/paid/all/x`,
    `warning other-gate https://${HOST}/media/x`,
  ]);
});

test("only the error that rests on a guess can be accepted", () => {
  expect(found(site([{ ...paid(undefined, ON_WWW), acceptWarnings: ["ungated-host"] }], TWO))).toEqual([]);
  const certain = site([paid(bucket, ON_WWW), pages(bucket)], TWO);
  expect(check({ ...certain, acceptWarnings: ["ungated-host"] }).ok).toBe(false);
  expect(check({ ...certain, acceptWarnings: ["way-round-gate"] }).ok).toBe(false);
});

test("the request that is shown gets the protected file from the real Worker", async () => {
  const definition = site([paid(), media(rewrite("/media", "/"))]);
  const [{ example, message }] = check(definition).errors;
  expect(message).toContain(
    `GET https://${HOST}/media/paid/x gets /paid/x from the zone's origin, as https://${HOST}/paid/x does.`,
  );
  const running = await startSite(definition);
  try {
    running.origin.on("/paid/x", { body: "for logged-in users" });
    expect((await running.get("/paid/x")).status).toBe(401);
    expect(await running.get(new URL(example.url).pathname)).toMatchObject({
      status: 200,
      text: "for logged-in users",
    });
  } finally {
    await running.close();
  }
});

test("it finds a bypass whenever trying all short paths does, and each bypass that it finds is real", () => {
  const folder = fc.constantFrom("/", "/a", "/b", "/a/b", "/b/a/");
  const pattern = fc.constantFrom("/*", "/a/*", "/b/*", "/a/b/*", "/a*", "/b", "/*/b", "/*/a/*", "*.html");
  const some = fc.record({
    match: fc.record({
      paths: fc.array(pattern, { minLength: 1, maxLength: 2 }),
      except: fc.array(pattern, { maxLength: 1 }),
    }),
    origin: fc.record(
      { r2: fc.constant("site"), rewrite: fc.record({ from: folder, to: folder }) },
      { requiredKeys: ["r2"] },
    ),
  });
  const pathsOf = (depth) =>
    depth
      ? [
          "/",
          ...["/a", "/b", "/x", "/index.html"].flatMap((head) => [
            head,
            ...pathsOf(depth - 1).map((rest) => head + rest),
          ]),
        ]
      : [];
  const paths = pathsOf(3);
  const rootIntoFolder = [
    { match: { paths: ["/*"], except: ["/a/*"] }, origin: { r2: "site", rewrite: { from: "/", to: "/a/b" } } },
    { match: { paths: ["/*"] }, origin: { r2: "site" } },
  ];
  let bypasses = 0;
  fc.assert(
    fc.property(fc.tuple(some, some), (pair) => {
      const [gated, open] = structuredClone(pair);
      const policy = policyOf({
        routes: [route("gated", "static", { ...gated, auth }), route("open", "static", open)],
      });
      const authRouteFor = authRouteFinder(policy);
      const visit = (path) => {
        const request = asRequest({ method: "GET", url: `https://${HOST}${path}`, headers: {} });
        const decision = decide(policy, request);
        const asked = decision.route && originPath(path, decision.route.origin.rewrite);
        return { gate: authRouteFor(decision, request.headers), asked, object: asked?.replace(/\/$/, "/index.html") };
      };
      const visits = paths.map(visit);
      const behind = new Set(visits.filter(({ gate }) => gate).map(({ object }) => object));
      const reported = authBypasses({ policy, regions: regionsOf(policy), solver: new Solver(2) });
      if (visits.some(({ gate, object }) => !gate && behind.has(object))) expect(reported).not.toEqual([]);
      for (const { example, message } of reported) {
        bypasses++;
        const [round, front] = [example.url, /as (\S+) does/.exec(message)[1]].map((one) =>
          visit(normaliseUrl(one).path),
        );
        expect([round.gate, front.gate?.name, round.object]).toEqual([undefined, "gated", front.object]);
      }
    }),
    { seed: Number(process.env.SEED ?? 18), numRuns: Number(process.env.RUNS ?? 200), examples: [[rootIntoFolder]] },
  );
  expect(bypasses).toBeGreaterThan(20);
});
