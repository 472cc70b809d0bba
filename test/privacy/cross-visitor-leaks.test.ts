/** Each visitor's input is marked, the origin echoes all of it, and no response may hold another visitor's mark. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { LIKELY_ANSWERS } from "../../local/open-questions.js";
import { fileReply, sleep } from "../support/http.js";
import { startSite } from "../support/site.js";

const [SEED, RUNS] = [Number(process.env.SEED ?? 13), Number(process.env.RUNS ?? 8)];
const oneOf = fc.constantFrom;
const OTHER_COOKIES = oneOf(undefined, undefined, undefined, "read-only", "strip", "trust-media", "trust");

/** An origin may read it as a path outside its section. */
const DECODED_ELSEWHERE = "..%2Fprofile";

/** From the kind of mark to the header that holds it. */
const MARKED_HEADERS = {
  key: "x-api-key",
  access: "cf-access-authenticated-user-email",
  who: "x-who",
  prefix: "x-forwarded-prefix",
  underscored: "x_forwarded_host",
  fragment: "hx-request",
};

const visits = fc.record({
  cookies: fc.subarray(["login", "session", "theme", "trade", "_fbp"], { maxLength: 2 }),
  parameters: fc.subarray(["utm_source", "mc_eid", "ref"], { maxLength: 1 }),
  page: oneOf("a", "a", "a", "a", "b?page=2", "b?page=2", DECODED_ELSEWHERE),
  way: oneOf("plain", "plain", "plain", "head", "range", "conditional", "authorized", "forged", "embedded"),
  carries: oneOf(...Array(7).fill("nothing"), ...Object.keys(MARKED_HEADERS), "body"),
});

const sections = fc.record({
  cache: oneOf("public-html", "public-html", "micro", "static", "static", "static-forever", "respect-origin"),
  place: oneOf({}, {}, {}, { runOn: "worker" }, { store: "kv" }, { store: "r2" }, { store: "fetch" }, "auth"),
  otherCookies: OTHER_COOKIES,
  key: oneOf(
    {},
    {},
    { ignoreTracking: true },
    { ignoreTracking: "strip" },
    { ignoreTracking: "strip", query: "none" },
    { query: "none" },
    { query: { include: ["page"] } },
    { cookies: ["theme"] },
    { origin: false },
    { accept: ["text/html", "image/png"] },
    { headers: ["x-plan"], originVaries: true },
  ),
  trade: oneOf(false, false, false, true),
  // Ways to write a match that takes all of these visits.
  written: oneOf("paths", "paths", "regex", "list", "not"),
  staleWhileRevalidate: oneOf(undefined, "1m"),
  trustHeaders: oneOf(undefined, undefined, undefined, ["x-who"], ["x-api-*"], ["*"]),
  answer: fc.record({
    status: oneOf(200, 200, 200, 200, 200, 202, 404),
    type: oneOf("text/html", "text/html", "image/png", "application/pdf"),
    etag: oneOf('"same"', undefined),
    vary: oneOf(undefined, undefined, undefined, "Cookie", "Referer", "X-Plan"),
  }),
  // The visitors of a wave come at once. Entries are stale by the third.
  waves: fc.array(fc.array(visits, { minLength: 1, maxLength: 4 }), { minLength: 5, maxLength: 5 }),
});

/** Most draws have something that needs the Worker, which would leave the rules nearly untried. */
const forRules = sections.map((section) => ({
  ...section,
  place: {},
  key: section.key.query === "none" || section.key.ignoreTracking === "strip" ? section.key : {},
  trade: false,
  written: "paths",
  staleWhileRevalidate: undefined,
}));

const sites = fc.record({
  plan: oneOf("free", "business", "enterprise"),
  logins: oneOf(["session"], ["session"], ["session"], []),
  otherCookies: oneOf(undefined, undefined, undefined, "read-only", "strip"),
  memory: oneOf("1MB", "off"),
  answers: fc.record(Object.fromEntries(Object.keys(LIKELY_ANSWERS).map((question) => [question, fc.boolean()]))),
  sections: fc.array(fc.oneof(sections, sections, forRules), { minLength: 10, maxLength: 10 }),
});

function matchOf({ place, trade, written }, index) {
  const paths = [`/s${index}/*`];
  if (place === "auth" || place.store === "fetch") return { paths };
  const cookies = trade ? (written === "paths" ? ["trade"] : { trade: "~*" }) : undefined;
  return {
    paths: { paths, cookies },
    regex: { pathRegex: `^/s${index}/[ab.].*$`, cookies },
    list: [
      { paths, cookies, query: "*" },
      { paths, cookies, not: { query: "*" } },
    ],
    // A cookie that must not have some value is not trusted with its others.
    not: { paths, cookies, not: { cookies: { login: "none" } } },
  }[written];
}

function routeOf(section, index, plan, origin) {
  const { cache, place, otherCookies, key, staleWhileRevalidate, trustHeaders, answer } = section;
  const auth = { auth: { cookie: "token", endpoint: { url: `${origin.url}/may` } } };
  const isPossible = !(
    place.store === "fetch" &&
    (key.accept || ((key.cookies || key.origin === false) && plan !== "enterprise"))
  );
  return {
    name: `s${index}`,
    match: matchOf(section, index),
    cache,
    otherCookies,
    key: isPossible ? key : {},
    edgeTtl: 1,
    statusTtl: answer.status === 404 ? { 404: 1 } : undefined,
    trustHeaders,
    staleWhileRevalidate,
    ...(place === "auth" ? auth : place),
  };
}

const TENANTS = {
  name: "tenants",
  match: { paths: ["/tenants/*"] },
  cache: "micro",
  origin: { tenantHeader: "x-tenant" },
};

/** Written from the manual, and not from the code. `sent` is what the mark's owner sent. */
function isTrusted(kind, sent, site, section, route, runsOn) {
  const written = section.otherCookies ?? site.otherCookies;
  const usual = { "public-html": "read-only", micro: "read-only", static: "trust-media" }[section.cache] ?? "trust";
  const setting = written ?? (route.auth ? "read-only" : site.logins.length ? usual : "trust");
  const { status, type, vary } = section.answer;
  const signedIn = site.logins.length > 0 && sent.cookies.includes("session");
  if (sent.page === DECODED_ELSEWHERE || (status === 202 && section.cache !== "respect-origin")) return false;
  if (["ref", "referer", "agent"].includes(kind)) return true;
  if (signedIn && type === "text/html" && setting !== "strip" && sent.cookies.includes(kind)) return false;
  if (["prefix", "underscored", "body"].includes(kind)) return false;
  if (kind === "fragment" && section.cache === "public-html") return false;
  if (kind === "plan" && (route.key.headers || vary === "X-Plan")) return false;
  if (kind === "plan" || kind in MARKED_HEADERS) {
    const isListed = { "x-who": kind === "who", "x-api-*": kind === "key", "*": true }[route.trustHeaders?.[0]];
    if (isListed || setting === "trust") return true;
    const isCredential = kind === "key" || kind === "access";
    return !isCredential && (runsOn === "rules" || (setting === "trust-media" && type === "image/png"));
  }
  if (kind === "utm_source" || kind === "mc_eid") return written === "trust" && route.key.ignoreTracking !== "strip";
  if (kind === "trade" && [route.match].flat()[0].cookies) return true;
  if (!sent.cookies.includes(kind) || route.key.cookies?.includes(kind) || setting === "strip") return false;
  if (signedIn && !section.cache.startsWith("static")) return false;
  // On the fetch store, `trust-media` leaves the decision to the rules.
  if (kind === "_fbp" && (runsOn === "rules" || (route.store === "fetch" && setting === "trust-media"))) return true;
  return setting === "trust" || (setting === "trust-media" && !signedIn && type === "image/png");
}

function requestOf({ cookies, parameters, page, way, carries }, visitor, route) {
  const marked = (name) => `${name}=~${visitor}:${name}~`;
  const query = parameters.map(marked).join("&");
  const cookie = [...cookies, ...(route.auth ? ["token"] : [])].map(marked).join("; ");
  const extra = {
    range: { range: "bytes=0-200" },
    conditional: { "if-none-match": '"same"' },
    authorized: { authorization: marked("authorization") },
    embedded: { origin: marked("origin"), "x-plan": marked("plan") },
    forged: { "x-tenant": marked("tenant"), referer: `https://www.example.com/?${marked("referer")}` },
  };
  const body = carries === "body" ? marked("body") : undefined;
  const carried = body
    ? { "content-length": body.length }
    : MARKED_HEADERS[carries] && { [MARKED_HEADERS[carries]]: marked(carries) };
  return [
    `/${route.name}/${page}${query && (page.includes("?") ? "&" : "?")}${query}`,
    { ...(cookie && { cookie }), "user-agent": marked("agent"), ...extra[way], ...carried },
    { method: way === "head" ? "HEAD" : "GET", body },
  ];
}

const echo =
  ({ status, type, etag, vary }) =>
  async (request) => {
    const heard = JSON.stringify([request.url, request.headers, String(Buffer.concat(await request.toArray()))]);
    // Also in a header, for the responses that have no body.
    const headers = {
      "content-type": type,
      "cache-control": "public, s-maxage=1",
      "x-heard": heard,
      ...(vary && { vary }),
      ...(request.headers.origin && { "access-control-allow-origin": request.headers.origin }),
    };
    if (status !== 200) return { status, headers, body: heard, delay: 20 };
    if (etag && request.headers["if-none-match"] === etag) return { status: 304, headers, body: "", delay: 20 };
    return { ...fileReply(Buffer.from(heard), { ...headers, etag: etag ?? `"${heard.length}"` })(request), delay: 20 };
  };

async function run(drawn, change) {
  const { plan, logins, otherCookies, memory, answers, sections: all } = drawn;
  let routes = [];
  const site = await startSite(
    (origin) => {
      routes = all.map((section, index) => routeOf(section, index, plan, origin));
      return { plan, otherCookies, signedIn: { cookies: logins }, worker: { memory }, routes: [...routes, TENANTS] };
    },
    { change },
  );
  site.zone.answers = answers;
  const found = { leaks: [], hits: { rules: 0, worker: 0 }, trusted: 0 };

  async function browse(section, index) {
    const route = routes[index];
    const { runsOn } = site.deployment.placement[index];
    for (const page of ["a", "b", DECODED_ELSEWHERE]) site.origin.on(`/${route.name}/${page}`, echo(section.answer));
    const sent = [];
    for (const [number, wave] of section.waves.entries()) {
      await sleep(number === 2 ? 1100 : 60);
      const visit = async (wish) => {
        const visitor = sent.push(wish) - 1;
        const response = await site.get(...requestOf(wish, visitor, route));
        expect([section.answer.status, 206, 304, ...(wish.page === DECODED_ELSEWHERE ? [400] : [])]).toContain(
          response.status,
        );
        if (response.cache === "HIT") found.hits[runsOn]++;
        for (const [, owner, kind] of `${response.text}${response.headers["x-heard"]}`.matchAll(/~(\d+):(\w+)~/g)) {
          if (Number(owner) === visitor && kind !== "tenant") continue;
          if (isTrusted(kind, sent[owner], drawn, section, route, runsOn)) found.trusted++;
          else
            found.leaks.push({
              kind,
              runsOn,
              plan,
              answers,
              route,
              owner: sent[owner],
              reader: wish,
              answer: section.answer,
            });
        }
      };
      await Promise.all(wave.map(visit));
    }
  }

  await Promise.all(all.map(browse)).finally(site.close);
  return found;
}

const drawn = fc.sample(sites, { seed: SEED, numRuns: RUNS, unbiased: true });

test("no response holds another visitor's mark, unless the policy trusts it", { timeout: 20_000 * RUNS }, async () => {
  const results = [];
  for (const site of drawn) results.push(await run(site));
  expect(results.flatMap(({ leaks }) => leaks).slice(0, 3)).toEqual([]);
  // A cache that shared nothing would leak nothing.
  const total = (count) => results.reduce((sum, result) => sum + count(result), 0);
  expect(
    Math.min(
      total(({ hits }) => hits.rules),
      total(({ hits }) => hits.worker),
      total(({ trusted }) => trusted),
    ),
  ).toBeGreaterThan(2 * RUNS);
});

const inRules = (from, to) => (deployment) => ({
  ...deployment,
  rulesets: JSON.parse(JSON.stringify(deployment.rulesets).replaceAll(from, to)),
});
const inWorker = (from, to) => (deployment) => ({
  ...deployment,
  worker: { ...deployment.worker, content: deployment.worker.content.replaceAll(from, to) },
});

function nameOf({ kind, runsOn, owner, answer }) {
  if (owner.page === DECODED_ELSEWHERE) return `a decoded path on ${runsOn}`;
  if (answer.status === 202 && kind === "agent") return `a 202 on ${runsOn}`;
  return `${kind}${kind === "session" && answer.type === "text/html" ? " in HTML" : ""} on ${runsOn}`;
}

const PLAIN_VISIT = { cookies: [], parameters: [], page: "a", way: "plain", carries: "nothing" };
const PAGE = { status: 200, type: "text/html" };
const ON_RULES = { cache: "public-html", place: {}, key: {}, written: "paths", answer: PAGE };
const ON_WORKER = { ...ON_RULES, place: { runOn: "worker" } };
const files = (section, answer = PAGE) => ({ ...section, cache: "static", answer });
const tracked = (section) => ({ ...section, key: { query: "none" } });
const ACCEPTED = { ...PAGE, status: 202 };

/** The smallest draw that tries one guard: a marked visitor comes first, and a plain one follows. */
const siteFor = (section, first) => ({
  plan: "free",
  logins: ["session"],
  memory: "off",
  answers: { ...LIKELY_ANSWERS, responseRuleOutranksWorker: true },
  sections: [{ ...section, waves: [[{ ...PLAIN_VISIT, ...first }], [{ ...PLAIN_VISIT, page: first.page ?? "a" }]] }],
});

const LOGIN = { cookies: ["login"] };
const SESSION = { cookies: ["session"] };
const DOTS = { page: DECODED_ELSEWHERE };
const carrying = (carries) => ({ carries });

// biome-ignore format: a table
test.each([
  ["the rules' guard for cookies", inRules("len(http.cookie) > 0", "not true"), ON_RULES, LOGIN, "login on rules"],
  ["the rules' test of each cookie's start", inRules("_gid=", "login"), ON_RULES, LOGIN, "login on rules"],
  ["the rules' guard for tracking ids", inRules("mc_eid", "mc_xid"), tracked(ON_RULES), { parameters: ["mc_eid"] }, "mc_eid on rules"],
  ["the rule against spoofed headers", inRules("x-tenant", "x-other"), ON_RULES, { way: "forged" }, "tenant on rules"],
  ["the rules' guard for credentials", inRules("x-*key*", "x-*kei*"), ON_RULES, carrying("key"), "key on rules"],
  ["the rules' guard for Access", inRules(/cf-access-\*|\*(auth|email|-user-)\*/g, "*other*"), ON_RULES, carrying("access"), "access on rules"],
  ["the rules' guard for forwarding headers", inRules("x-forwarded-prefix", "x-other"), ON_RULES, carrying("prefix"), "prefix on rules"],
  ["the rules' guard for underscores", inRules("x*_*", "y*_*"), ON_RULES, carrying("underscored"), "underscored on rules"],
  ["the rules' guard for a body", inRules("content-length", "x-other"), ON_RULES, carrying("body"), "body on rules"],
  ["the rules' guard for a logged-in user's HTML", inRules("*html*", "*other*"), { ...files(ON_RULES), otherCookies: "trust" }, SESSION, "session in HTML on rules"],
  ["the rules for fragments", inRules("hx-request", "x-other"), ON_RULES, carrying("fragment"), "fragment on rules"],
  ["the rules for dot segments", inRules(/%2F|\/\.\.%/g, "%00"), ON_RULES, DOTS, "a decoded path on rules"],
  ["the rules' list of statuses", inRules("{200 203", "{200..202 203"), { ...ON_RULES, answer: ACCEPTED }, {}, "a 202 on rules"],
  ["the Worker's guard for cookies", inWorker('"otherCookies":"read-only"', '"otherCookies":"trust"'), ON_WORKER, LOGIN, "login on worker"],
  ["the Worker's guard for tracking ids", inWorker('"trustsTracking":false', '"trustsTracking":true'), tracked(ON_WORKER), { parameters: ["utm_source"] }, "utm_source on worker"],
  ["the Worker's no-fill header for the zone", inRules("x-cachewright-no-fill", "x-other"), { ...ON_RULES, place: { store: "fetch" } }, carrying("who"), "who on worker"],
  ["the Worker's list of usual headers", inWorker("accept accept-charset", "x-who accept"), ON_WORKER, carrying("who"), "who on worker"],
  ["the Worker's removal of forwarding headers", inWorker(/x-forwarded-prefix/g, "x-other"), { ...ON_WORKER, otherCookies: "trust" }, carrying("prefix"), "prefix on worker"],
  ["the Worker's guard for a logged-in user's HTML", inWorker('"*html*"', '"*other*"'), { ...files(ON_WORKER), otherCookies: "trust" }, SESSION, "session in HTML on worker"],
  ["the Worker's test for fragments", inWorker('"hx-request"', '"x-other"'), { ...ON_WORKER, trustHeaders: ["*"] }, carrying("fragment"), "fragment on worker"],
  ["the Worker's test for dot segments", inWorker(/%2F|\/\.\.%/g, "%00"), ON_WORKER, DOTS, "a decoded path on worker"],
  ["the Worker's list of statuses", inWorker("===203", "===202"), { ...ON_WORKER, answer: ACCEPTED }, {}, "a 202 on worker"],
])("it finds a leak without %s, and none with it", async (_name, change, section, first, leak) => {
  const site = siteFor(section, first);
  expect((await run(site)).leaks).toEqual([]);
  expect((await run(site, change)).leaks.map(nameOf)).toContain(leak);
});
