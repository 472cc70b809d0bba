/** Values, regexes and nested conditions in a route's `match`. */
import { describe, expect, test } from "vitest";
import { checkRules } from "../local/sandbox/api/rule-checks.js";
import { check, compile, decide, diff, explain, loadPolicy } from "../policy.js";
import { HOST, policyOf, route, useSite } from "./support/site.js";

const SITE = { hosts: [HOST], signedIn: { cookies: ["session"] } };
const PAGES = { name: "pages", match: { paths: ["/*"] }, cache: "public-html" };
const bypassing = (match, more = {}) => ({
  ...SITE,
  ...more,
  routes: [{ name: "out", match, cache: "bypass" }, PAGES],
});

test.each([
  [{ headers: { accept: "*markdown*" } }, ["/", { accept: "text/markdown, */*" }], ["/", { accept: "text/html" }]],
  [{ headers: { a: "1", b: ["2", "3"] } }, ["/", { a: "1", b: "3" }], ["/", { a: "1" }]],
  [{ query: { view: ["draft", "rev-*"] } }, ["/?a&view=rev-7"], ["/?preview=draft&view=drafts"]],
  [{ query: { file: "*.pdf" } }, ["/?file=a.pdf"], ["/?file=a.txt&next=b.pdf"]],
  [{ query: { to: "/admin me*" } }, ["/?to=%2fadmin+me"], ["/?to=/"]],
  [{ query: { "f[a]": 1 } }, ["/?f%5Ba]=1"], ["/?f[a]=2"]],
  [{ query: "*" }, ["/?x"], ["/"]],
  [{ query: "*token*" }, ["/?a=1&access_token_2"], ["/?kind=token"]],
  [{ queryString: "*token*" }, ["/?kind=token"], ["/token"]],
  [{ cookies: { mode: "preview" } }, ["/", { cookie: "a=1; mode=preview" }], ["/", { cookie: "mode=previews" }]],
  [{ headers: "rsc", not: { query: "_rsc" } }, ["/", { rsc: "1" }], ["/?_rsc=1", { rsc: "1" }]],
  [[{ paths: "/a" }, { extensions: "php" }], ["/A"], ["/b"]],
  [{ paths: "/a/*", not: { paths: "/a/open/*" } }, ["/a/OPEN/x"], ["/a/open/x"]],
  [{ all: [{ paths: "/a*" }, { paths: "*b" }] }, ["/a/b"], ["/a/c"]],
  [{ extensions: "" }, ["/a.b/.c"], ["/a.c"]],
  [{ pathRegex: "^/@[a-z]+$" }, ["/%40Me"], ["/@me/2"]],
  [{ pathRegex: "^/[^a-z]" }, ["/A"], ["/a"]],
  [{ pathRegex: '^/a"?\\"?$' }, ["/a"], ["/ab"]],
  [{ queryString: "*debug*", ignoreCase: true }, ["/?DEBUG"], ["/?a"]],
  [{ scheme: "http" }, [`http://${HOST}/`], ["/"]],
])("a bypass of %j", (match, inside, outside) => {
  for (const plan of ["free", "business"]) {
    const policy = bypassing(match, { plan });
    const seen = [inside, outside].map(([url, headers]) => explain(policy, { url, headers }));
    expect(seen.map(({ route: name }) => name)).toEqual(["out", "pages"]);
    expect(seen[1].runsOn).toBe(match.pathRegex && plan === "free" ? "worker" : "rules");
    expect(check(policy)).toMatchObject({ errors: [], warnings: [] });
  }
});

test.each([
  [{ pathRegex: "^/(?!a)" }, /match.pathRegex is .* has a lookahead at character 3/],
  [{ not: { hosts: "www.example.org" } }, /names www.example.org, which is not among the policy's hosts/],
  [{ not: {} }, /match.not is empty, so it matches everything/],
  [[], /match is an empty list/],
  [[{ paths: "/a" }, { path: "/b" }], /match\[1\].path is not a known option. Did you mean paths/],
  [{ query: {} }, /query is an empty map/],
  [{ query: { a: "1&b" } }, /holds & or #/],
  [{ headers: { "cf-ipcountry": "DE" } }, /sets only after its rules have run/],
])("%j is refused", (match, message) => expect(() => loadPolicy(bypassing(match))).toThrow(message));

test.each([
  [{ not: { cookies: "a" } }],
  [[{ paths: "/a" }, { query: { a: 1 } }]],
  [{ pathRegex: "^/a" }],
  [{ methods: "GET" }],
])("edge authentication cannot depend on %j", (match) => {
  const gate = { ...PAGES, match, auth: { endpoint: { url: "https://id.example.net" } } };
  expect(() => policyOf({ routes: [gate] })).toThrow(/bypass edge authentication|could miss a percent-encoding/);
});

test("on Free, a regex takes only its own prefix and the routes that it overlaps to the Worker", () => {
  const routes = [
    { name: "ids", match: { pathRegex: "^/items/\\d+$" }, cache: "micro" },
    route("items", "static"),
    route("assets", "static"),
  ];
  const { placement, worker } = compile(policyOf({ routes }));
  expect(placement.map(({ runsOn }) => runsOn)).toEqual(["worker", "worker", "rules"]);
  expect(placement[1].reason).toContain('overlaps the pathRegex of "ids"');
  expect(worker.routes.map(({ pattern }) => pattern)).toEqual([`${HOST}/items/*`]);
});

const many = (each) => Array.from({ length: 150 }, (_item, index) => each(`page_builder_number_${index}`));

test.each([
  [{ query: many(String) }, ["/?page_builder_number_149"]],
  [{ query: { a: many(String) } }, ["/?a=page_builder_number_149"]],
  [{ cookies: many(String) }, ["/", { cookie: "page_builder_number_149=1" }]],
  [{ headers: many(String) }, ["/", { page_builder_number_149: "1" }]],
  [{ headers: { a: many((name) => `*${name}`) } }, ["/", { a: "page_builder_number_149" }]],
  [{ extensions: many((name) => name + name) }, ["/a.page_builder_number_149page_builder_number_149"]],
  [{ pathRegex: many((name) => `^/${name.slice(20)}$`) }, ["/149"]],
  [many((name) => ({ paths: `/${name}`, query: "a" })), ["/page_builder_number_149?a"]],
  [{ paths: "/*", any: [{ paths: many((name) => `/${name}/*`) }, { query: "a" }] }, ["/page_builder_number_149/"]],
])("long list %# is split over rules, and needs no Worker", (match, [url, headers]) => {
  const policy = bypassing(match, { plan: "business" });
  const { worker, rulesets } = compile(loadPolicy(policy));
  for (const [phase, { rules }] of Object.entries(rulesets)) checkRules(rules, phase, "business");
  expect(worker).toBeNull();
  expect(explain(policy, { url, headers }).rules.at(-1)).toMatch(/bypass/);
  expect(explain(policy, { url: "/" }).rules.at(-1)).toMatch(/cache$/);
});

test("a route that is chosen by a cookie warns only beside one that it shares cache entries with", () => {
  const chosen = { ...PAGES, name: "plain", match: { not: { cookies: { mode: "x" } } } };
  const codes = (...routes) => check({ ...SITE, plan: "enterprise", routes }).warnings.map(({ code }) => code);
  expect(codes(chosen, PAGES)).toEqual(["match-not-in-key"]);
  expect(codes(chosen)).toEqual([]);
  expect(codes({ ...chosen, runOn: "worker" }, PAGES)).toEqual([]);
  expect(codes({ ...chosen, key: { cookies: "mode" } }, PAGES)).toEqual([]);
});

describe("routes: { name: false }", () => {
  test("removes an inherited route and the tests of it", () => {
    const policy = { hosts: HOST, extends: "spa", routes: { files: false, api: false } };
    const { routes, tests } = loadPolicy(policy);
    expect(routes.map(({ name }) => name)).toEqual(["hashed", "pages"]);
    expect(tests.map(({ request }) => request.url)).toEqual(["/some/page", "/assets/index-0a1b2c3d.js"]);
    expect(check(policy).errors).toEqual([]);
  });

  test("is an error where there is none", () => {
    expect(() => policyOf({ extends: "spa", routes: { file: false } })).toThrow(
      "routes.file removes no inherited route. Did you mean files?",
    );
  });
});

test("a list of matches replaces an inherited match, and a map narrows it", () => {
  const routeOf = (match, path) =>
    decide(policyOf({ extends: "spa", routes: { api: { match } } }), new Request(`https://${HOST}${path}`)).route.name;
  expect([routeOf([{ query: "a" }], "/x?a"), routeOf({ query: "a" }, "/x?a")]).toEqual(["api", "pages"]);
});

test("diff shows a changed value, a changed regex and a lost type by example", () => {
  const examples = (old, next) =>
    diff(old, next)
      .changes.filter(({ risk }) => risk === "high")
      .map(({ example }) => example);
  expect(examples(bypassing({ headers: { a: "x*" } }), bypassing({ headers: { a: "x" } }))).toMatchObject([
    { headers: { a: "xx" } },
  ]);
  const [example] = examples(...["^/\\d+$", "^/\\d{1,3}$"].map((pathRegex) => bypassing({ pathRegex })));
  expect(example.url).toMatch(/\/\d{4}$/);
  const typed = (...accept) => ({ ...SITE, routes: [{ ...PAGES, key: { accept } }] });
  expect(examples(typed("text/html", "text/markdown"), typed("text/html"))).toMatchObject([
    { headers: { accept: "text/markdown" } },
  ]);
});

describe.each(["rules", "worker"])("on %s", (runOn) => {
  const VARIED = { language: ["en", "de"], accept: ["text/html", "text/markdown"], originVaries: true };
  const site = useSite({
    ...SITE,
    plan: "enterprise",
    routes: [
      { name: "out", match: [{ paths: ["/health", "/npm/@private/*"] }, { cookies: many(String) }], cache: "bypass" },
      route("varied", "public-html", { runOn, key: VARIED }),
      route("modules", "static", { runOn, key: { origin: false } }),
      route("npm", "static", { runOn, escapedSlashes: true }),
    ],
  });
  const echo = (vary) => (request) => ({
    headers: { vary },
    body: `${request.headers["accept-language"]} ${request.headers.accept}`,
  });

  test("each language and type has a cache entry where the origin says Vary", async () => {
    const path = site.page("/varied", echo("Accept-Language,accept"));
    const ask = async (language, accept) => {
      const { text, cache } = await site.get(path, { "accept-language": language, accept });
      return `${text} ${cache}`;
    };
    expect(await ask("de-AT", "text/markdown")).toBe("de text/markdown MISS");
    expect(await ask("de", "text/html,application/xml;q=0.9,*/*;q=0.8")).toBe("de text/html MISS");
    expect(await ask("en", "text/html")).toBe("en text/html MISS");
    expect(await ask("de-CH", "text/html")).toBe("de text/html HIT");
  });

  test.each(["Accept-Encoding", "Accept-Language, Accept-Encoding", "Accept"])(
    "Vary: %s is not enough",
    async (vary) => {
      const path = site.page("/varied", echo(vary));
      expect(await site.statuses(path, path)).not.toContain("HIT");
    },
  );

  test("one cache entry serves every Origin, unless the response names it", async () => {
    const twice = (allow) => {
      const path = site.page("/modules", (request) => ({
        headers: { "access-control-allow-origin": allow ?? request.headers.origin },
      }));
      return site.statuses(...["a", "b"].map((name) => [path, { origin: `https://${name}.example.net` }]));
    };
    expect(await twice("*")).toEqual(["MISS", "HIT"]);
    expect(await twice()).not.toContain("HIT");
  });

  test.each([
    ["/npm/@scope%2Fname", true],
    ["/npm/https%3A%2F%2Fexample.net", true],
    ["/npm/..%2Fhealth", false],
    ["/npm/a%2F%2e%2e%2F..%2Fhealth", false],
    ["/npm/@private%2Fname", false],
    ["/npm/%40Private%2f%2fname", false],
    ["/modules/a%2Fb", false],
  ])("%s is cached: %s", async (path, cached) => {
    expect((await site.statuses(path, path))[1] === "HIT").toBe(cached);
  });

  test("beside a long bypass, only what is cached gets the browser TTL", async () => {
    const path = site.page("/modules", { headers: { "cache-control": "max-age=7" } });
    const told = async (headers) => (await site.get(path, headers)).headers["cache-control"];
    expect([await told({}), await told({ cookie: "page_builder_number_3=1" })]).toEqual([
      "public, max-age=3600",
      "max-age=7",
    ]);
  });
});
