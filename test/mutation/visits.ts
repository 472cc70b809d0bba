/** The same visits through many policies on the local zone, and what a visitor, the origin or a bill could tell of each. */
import { Agent, createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { vi } from "vitest";
import { valuesAfter } from "../../analysis/diff/purge-advice.js";
import { purgePlanner } from "../../live/purge/plan.js";
import { listen } from "../../local/server.js";
import { LocalZone } from "../../local/zone.js";
import { stateOf } from "../../local/zone-state.js";
import { send } from "../support/http.js";

export const [WWW, BARE, SHOP] = ["www.example.com", "example.com", "shop.example.com"];

const { publicKey, privateKey } = await generateKeyPair("ES256");
const KEYS = JSON.stringify({ keys: [await exportJWK(publicKey)] });
/** Nearly every visitor has it, so that there is something to see behind edge authentication. */
const PASS = await new SignJWT({ iss: "id", aud: "site" })
  .setProtectedHeader({ alg: "ES256" })
  .setExpirationTime("1d")
  .sign(privateKey);

/** Each differs from the plain visitor in one way. */
const VISITORS = {
  plain: {},
  "logged in": { headers: { cookie: "session=1" } },
  "with a token": { headers: { "x-token": "1" } },
  "with an unnamed cookie": { headers: { cookie: "member=1" } },
  "with analytics": { headers: { cookie: "_ga=1" } },
  trader: { headers: { cookie: "trade=1" } },
  "of a team": { headers: { "x-team": "red" } },
  "with an API key": { headers: { "x-key": "1" } },
  "for a fragment": { headers: { "hx-request": "true" } },
  "of a campaign": { query: "?utm_source=1" },
  "of page 2": { query: "?page=2" },
  "with two parameters": { query: "?a=1&b=1" },
  "in another order": { query: "?b=1&a=1", other: { query: "?a=1&b=1" } },
  German: { headers: { "accept-language": "de" } },
  "for JSON": { headers: { accept: "application/json" } },
  mobile: { headers: { "user-agent": "iPhone Mobile" } },
  abroad: { headers: { "cf-ipcountry": "DE" } },
  "from an app": { headers: { origin: "https://app.example.net" } },
  "on the bare host": { host: BARE },
  "in capitals": { tail: "X" },
  "with an escaped slash": { tail: "x%2Fy", other: { tail: "x%2Fy" } },
  "with a path override": { headers: { "x-original-url": "/admin" } },
  "with a forged tenant": { headers: { "x-tenant": "other" } },
  "without a pass": { headers: { "x-pass": "" } },
  posting: { method: "POST" },
};

const FRESH = { "cache-control": "max-age=600" };

const RESPONSES = {
  page: { headers: FRESH },
  silent: {},
  public: { headers: { "cache-control": "public, max-age=600" } },
  "with its TTL last": { headers: { "cache-control": "no-transform, max-age=600" } },
  "brief for shared caches": { headers: { "cache-control": "s-maxage=180" } },
  "not for shared caches": { headers: { "cache-control": "s-maxage=0" } },
  private: { headers: { "cache-control": "private, max-age=600" } },
  "no-cache": { headers: { "cache-control": "no-cache", etag: '"1"' } },
  "with a cookie": { headers: { ...FRESH, "set-cookie": "a=1" } },
  varying: { headers: { ...FRESH, vary: "accept, accept-language, x-team" } },
  "refused by the plugin": { headers: { ...FRESH, "x-html-edge-cache": "nocache" } },
  large: { headers: FRESH, padding: 3000 },
  redirect: { status: 301, headers: { ...FRESH, location: "/" } },
  refusal: { status: 401 },
  missing: { status: 404, headers: FRESH },
  "then down": { headers: { "cache-control": "max-age=0" }, later: 503 },
};

const PAGES = { host: WWW, folder: "/pages/", ending: "" };
const ELSEWHERE = [
  { host: WWW, folder: "/pages/", ending: ".css" },
  { host: WWW, folder: "/pages/account/", ending: "" },
  { host: WWW, folder: "/files/", ending: ".png" },
  { host: WWW, folder: "/misc/", ending: ".css" },
  { host: SHOP, folder: "/pages/", ending: ".css" },
];

const probe = (place, visitor, answer = "page") => ({ place, visitor, answer });

/** In each, the visitor asks for a URL that nobody has, then a plain one does, and then the first again. */
export const PROBES = [
  ...Object.keys(VISITORS).map((visitor) => probe(PAGES, visitor)),
  ...Object.keys(RESPONSES)
    .slice(1)
    .map((answer) => probe(PAGES, "plain", answer)),
  probe(PAGES, "of page 2", "redirect"),
  ...ELSEWHERE.flatMap((place) => [probe(place, "plain"), probe(place, "logged in")]),
  probe(ELSEWHERE[0], "plain", "missing"),
  probe(ELSEWHERE[2], "with an unnamed cookie"),
];

function requestOf({ host, folder, ending }, { method = "GET", tail = "x", query = "", ...visitor }, id = "") {
  const headers = { "x-pass": PASS, "sec-fetch-mode": "navigate", ...visitor.headers };
  return { method, url: `https://${visitor.host ?? host}${folder}${id}${tail}${ending}${query}`, headers };
}

/** The visitor's request, and the plain one's. */
export const requestsOf = ({ place, visitor }, id) =>
  [VISITORS[visitor], VISITORS[visitor].other ?? {}].map((one) => requestOf(place, one, id));

const SEEN_BY_ORIGIN =
  /^(host|cookie|origin|accept(-language)?|user-agent|cf-(ipcountry|device-type)|hx-request|x-(token|team|key|tenant|country|flags|experiment-.*|original-url))$/;
const SEEN_BY_VISITOR = /^(cache-control|location|strict-transport-security|access-control-.*|x-(note|hook))$/;
const ID = /v\d+-(\d+)/i;

const picked = (headers, names) => Object.entries(headers).filter(([name]) => names.test(name));

/** Its responses echo the request, so a cached response shows who filled the cache. */
function startOrigin(name) {
  const counts = new Map();
  const server = createServer(({ url, method, headers }, response) => {
    if (url === "/keys") return response.end(KEYS);
    if (url.startsWith("/check")) return response.writeHead(headers["x-pass"] || url.endsWith("lax") ? 200 : 401).end();
    const [id, index] = ID.exec(url) ?? [];
    if (!id) return response.writeHead(200, { vary: "*" }).end("the index");
    const count = (counts.get(id) ?? 0) + 1;
    counts.set(id, count);
    const { place, answer } = PROBES[index];
    const { status = 200, later = status, padding = 0, ...given } = RESPONSES[answer];
    const asked = JSON.stringify([name, method, url.replace(ID, ""), picked(headers, SEEN_BY_ORIGIN).sort()]);
    const text = `${asked} copy ${count}${" ".repeat(padding)}`;
    const body = place.ending ? text : `<body>${text}</body>`;
    const type = { "": "text/html", ".css": "text/css", ".png": "image/png" }[place.ending];
    // An outage says nothing of caching. With the page's headers, respect-origin would store the error itself.
    const isDown = count > 1 && later !== status;
    response.writeHead(isDown ? later : status, { "content-type": type, ...(!isDown && given.headers) }).end(body);
  });
  return listen(server);
}

export async function startOrigins() {
  const [main, second] = await Promise.all(["main", "second"].map(startOrigin));
  return { main: main.url, second: second.url, close: () => Promise.all([main.close(), second.close()]) };
}

const isFromCache = ({ cache }) => ["HIT", "STALE", "UPDATING"].includes(cache);
const madeFor = ({ text }) => text.replace(/ copy \d+ */, "");
const headersOf = ({ headers }) =>
  picked(headers, SEEN_BY_VISITOR)
    .map(([name, value]) => `${name}: ${value.replace(ID, "")}`)
    .sort();

function observed([first, plain, again], runsWorker) {
  const [, left] = /ttl=(\d+)/.exec(again.headers["cache-status"] ?? "") ?? [];
  return {
    statuses: [first.status, plain.status, again.status],
    answer: madeFor(first),
    headers: headersOf(first),
    hasRequestId: !!(first.headers["x-request-id"] ?? first.headers["x-trace"]),
    runsWorker,
    stored: isFromCache(again),
    shared: isFromCache(plain) || (isFromCache(again) && again.text === plain.text),
    /** What the first visitor was told has gone to the second. */
    handedOn: isFromCache(plain) && madeFor(plain) === madeFor(first),
    // Only the Worker tells it. The zone's entries are aged instead.
    minutesFresh: again.cache === "HIT" && left ? Math.round((Number(left) + Number(again.headers.age)) / 60) : null,
  };
}

const contentOf = (answer) => JSON.stringify([madeFor(answer), headersOf(answer)]);

/** Minutes, each between two TTLs that the policies give. */
const AGES = [1.5, 7, 30, 120];

/** One workerd holds the Workers of all the runs, so that a deploy takes no restart. */
export async function startZone(runs, origin) {
  const byWorker = new Set();
  const zone = await LocalZone.start({
    origin,
    hostFor: (host) => host,
    onServed: ({ request, viaWorker }) => viaWorker && byWorker.add(request.headers.get("x-first")),
  });
  const agent = new Agent({ keepAlive: true });
  const stateFor = ({ deployment }) => stateOf(deployment, { ONE: "secret one", TWO: "secret two" });
  const stores = Object.fromEntries(
    ["scripts", "namespaces", "buckets"].map((name) => [
      name,
      [...new Set(runs.flatMap((run) => stateFor(run)[name]))],
    ]),
  );
  let round = 0;

  async function deploy(run) {
    await zone.deploy({ ...stateFor(run), ...stores });
    zone.plan = run.layout.policy.plan;
    for (const { title, entries = {} } of run.deployment.kvNamespaces)
      for (const entry of Object.entries(entries)) await (await zone.runtime.namespace(title)).put(...entry);
  }

  function ask({ method, url, headers }, more) {
    const [, host, path] = /^https:\/\/([^/]+)(.*)/.exec(url);
    return send(zone.url, path, { method, agent, headers: { host, ...headers, ...more } });
  }

  /** For these probes, on URLs that nobody has asked for. */
  function visitsOf(indexes) {
    round++;
    return indexes.map((index) => {
      const id = `v${round}-${index}`;
      const [own, plain] = requestsOf(PROBES[index], id);
      return { index, id, own, plain };
    });
  }

  /** Sets the greatest of the ages at which each visit still gets its cached response. Only the zone's clock moves. */
  async function age(visits) {
    const now = Date.now;
    let kept = visits.filter(({ index }) => PROBES[index].visitor === "plain");
    for (const minutes of AGES) {
      const clock = vi.spyOn(Date, "now").mockImplementation(() => now() + minutes * 60_000);
      const answers = await Promise.all(kept.map(({ own }) => ask(own))).finally(() => clock.mockRestore());
      kept = kept.filter((visit, place) => isFromCache(answers[place]) && answers[place].text === visit.again.text);
      for (const visit of kept) visit.minutesKept = minutes;
    }
  }

  /** What was observed of each probe, and the entries that it ended with. */
  async function observe(run) {
    await deploy(run);
    const visits = visitsOf([...PROBES.keys()]);
    await Promise.all(
      visits.map(async (visit) => {
        const answers = [await ask(visit.own, { "x-first": visit.id }), await ask(visit.plain), await ask(visit.own)];
        Object.assign(visit, { other: answers[1], again: answers[2], seen: observed(answers, byWorker.has(visit.id)) });
      }),
    );
    await age(visits.filter(({ seen }) => seen.stored && !seen.runsWorker));
    return {
      seen: visits.map(({ seen, minutesKept }) => ({ ...seen, minutesKept })),
      entries: visits.map(({ seen, other, again, minutesKept = 0 }) => ({
        own: seen.stored && contentOf(again),
        plain: contentOf(other),
        isKept: seen.stored,
        minutesKept: seen.runsWorker ? Infinity : minutesKept,
      })),
    };
  }

  /** Nobody asks for the URLs of earlier rounds again, so a purge need not delete their entries one by one. */
  async function forget() {
    const deleting = vi.spyOn(zone.runtime, "deleteFromCache").mockResolvedValue();
    await zone.purge({ everything: true }).finally(() => deleting.mockRestore());
  }

  /** Visits under one run, deploys the other, and purges. Gives what is still served of the first, as `entries` are. */
  async function leftOver(old, next, indexes, advice) {
    await forget();
    await deploy(old);
    const visits = visitsOf(indexes);
    await Promise.all(
      visits.map(async (visit) => {
        visit.earlier = [await ask(visit.own), await ask(visit.plain), await ask(visit.own)].map(({ text }) => text);
      }),
    );
    await deploy(next);
    const { tags, workerTags, prefixes, hosts, everything } = purgePlanner(next.layout)({
      routes: valuesAfter("--route", advice),
      hosts: valuesAfter("--host", advice),
      tags: valuesAfter("--tag", advice),
      everything: advice.flat().includes("--everything"),
    });
    await zone.purge({ everything, tags: [...tags, ...workerTags], prefixes: [...prefixes], hosts: [...hosts] });
    const isOld = ({ earlier }, answer) => isFromCache(answer) && earlier.includes(answer.text);
    await Promise.all(
      visits.map(async (visit) => {
        visit.other = await ask(visit.plain);
        visit.again = await ask(visit.own, { "x-first": visit.id });
      }),
    );
    await age(visits.filter((visit) => isOld(visit, visit.again) && !byWorker.has(visit.id)));
    return visits.map((visit) => ({
      own: isOld(visit, visit.again) && contentOf(visit.again),
      plain: isOld(visit, visit.other) && contentOf(visit.other),
      minutesKept: visit.minutesKept ?? 0,
    }));
  }

  async function close() {
    agent.destroy();
    await zone.close();
  }
  return { observe, leftOver, close };
}
