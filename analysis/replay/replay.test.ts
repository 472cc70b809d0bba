import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { replay } from "../../policy.js";
import { cachewright } from "../../test/support/cli.js";
import { folderWith, ROOT } from "../../test/support/files.js";
import { HOST, route } from "../../test/support/site.js";
import { capped } from "../../test/support/small-heap.js";

const POLICY = {
  hosts: [HOST],
  signedIn: { cookies: ["session"] },
  routes: [
    route("account", "bypass"),
    route("api", "micro", { store: "kv", edgeTtl: 60 }),
    { name: "pages", match: {}, cache: "public-html" },
  ],
};

// Second, method, target, status, and whether the policy has it by then.
const REQUESTS = [
  [0, "GET", "/", 200, false],
  [10, "GET", "/", 304, true],
  [20, "POST", "/", 200, false],
  [30, "GET", "/account/a", 200, false],
  [31, "GET", "/account/a", 200, false],
  [40, "GET", "/gone", 404, false],
  [41, "GET", "/gone", 404, false],
  [50, "GET", "/?utm_source=a", 200, false],
  [45, "GET", "/?gclid=b", 200, false],
  [60, "GET", "/api/x?b=1&a=2", 200, false],
  [61, "GET", "/api/x?a=2&b=1", 200, true],
  [70, "GET", "/a.css?_=1", 200, false],
  [71, "GET", "/a.css?_=2", 200, false],
  [72, "GET", "/a.css?_=2", 200, true],
  [299, "HEAD", "/", 200, true],
  [300, "GET", "/", 200, false],
];
const at = (second) => new Date(Date.UTC(2026, 0, 2, 10, 0, second));
const combined = ([second, method, target, status]) =>
  `192.0.2.1 - a b [02/Jan/2026:${at(second + 5400)
    .toISOString()
    .slice(11, 19)} +0130] "${method} ${target} HTTP/1.1" ${status} 100 "-" "A \\"b\\""`;
const LOG = REQUESTS.map(combined).join("\n");

const replayed = (log, args = [], policy = POLICY) =>
  cachewright(["replay", "log", "--json", ...args], {
    cwd: folderWith({
      log,
      "policies/site.yaml": policy,
      "other.json": { ...POLICY, routes: [route("api", "micro")] },
    }),
  }).then((result) => result.json());

test("a log that can be followed by hand gives its counts, costs, fixes and assumptions", async () => {
  const result = await replayed(`${LOG}\nnot a request\n${"x".repeat(300_000)}\n`);
  expect(result).toMatchObject({
    requests: 16,
    skipped: 2,
    firstSkipped: 17,
    hits: REQUESTS.filter((request) => request[4]).length,
    hitRatio: 0.25,
    byteHitRatio: 0.25,
    originRequestsSaved: 4,
  });
  expect(result.routes.map(({ route: name, requests, hits }) => [name, requests, hits])).toEqual([
    ["account", 2, 0],
    ["api", 2, 1],
    ["pages", 12, 3],
  ]);
  expect(result).toMatchObject({
    baseline: { hits: 1 },
    workerRequests: { count: 2, perDay: 576 },
    kvWrites: { count: 1, shareOfFreeQuota: 0.288 },
  });
  expect(result.fragmenters).toMatchObject([
    { looksLike: "tracking", fix: "key: { ignoreTracking: strip }", hitRatio: 6 / 16, keys: 2 },
    { looksLike: "a timestamp", fix: "key: { query: { exclude: [_] } }", hitRatio: 5 / 16 },
  ]);
  expect(result.assumptions.join()).toMatch(
    /One data centre.*16 lines name no host.*no cookies.*login cookie \(session\).*On pages, .* 18\.8% of all requests/,
  );
  const fixed = { ...POLICY, routes: POLICY.routes.with(2, { ...POLICY.routes[2], key: { ignoreTracking: "strip" } }) };
  expect(await replayed(LOG, ["--against", "other.json"], fixed)).toMatchObject({
    hitRatio: 6 / 16,
    baseline: { name: "other.json", hits: 1 },
  });
});

const logpush = ([second, method, target, status], more = {}) =>
  JSON.stringify({
    EdgeStartTimestamp: at(second).getTime() * 1e6,
    ClientRequestHost: HOST,
    ClientRequestMethod: method,
    ClientRequestURI: target,
    EdgeResponseStatus: status,
    ...more,
  });
const harEntry = ([second, method, target, status], headers = []) => ({
  startedDateTime: at(second),
  request: { method, url: `https://${HOST}${target}` },
  response: { status, headers },
});

test.each([
  ["the common format with CRLF", LOG.replace(/ "-" .*/g, "").replaceAll("\n", "\r\n")],
  ["gzip", gzipSync(LOG)],
  ["UTF-16", Buffer.from(`\ufeff${LOG}`, "utf16le")],
  ["Logpush", REQUESTS.map((request) => logpush(request)).join("\n")],
  ["HAR", JSON.stringify({ log: { entries: REQUESTS.map((request) => harEntry(request)) } }, null, 1)],
  [
    "Logpush with lower-case methods",
    REQUESTS.map((request) => logpush(request, { ClientRequestMethod: request[1].toLowerCase() })).join("\n"),
  ],
  [
    "HAR with a byte-order mark",
    `\ufeff${JSON.stringify({ log: { entries: REQUESTS.map((request) => harEntry(request)) } })}`,
  ],
])("%s gives the same", async (_name, log) => {
  expect(await replayed(log)).toMatchObject({ requests: 16, skipped: 0, hits: 4 });
});

test("Logpush records in one JSON array are refused with the fix", async () => {
  const cwd = folderWith({
    log: REQUESTS.map((request) => JSON.parse(logpush(request))),
    "policies/site.yaml": POLICY,
  });
  expect(await cachewright(["replay", "log"], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("jq -c"),
  });
});

test("cookies, response headers and data centres count where they are known", async () => {
  const twice = REQUESTS.slice(0, 2);
  expect(
    (await replayed(twice.map((request) => logpush(request, { Cookies: { session: "1" } })).join("\n"))).hits,
  ).toBe(0);
  expect(
    (
      await replayed(
        JSON.stringify({
          log: { entries: twice.map((request) => harEntry(request, [{ name: "Set-Cookie", value: "a=b" }])) },
        }),
      )
    ).hits,
  ).toBe(0);
  const apart = twice.map((request, index) => logpush(request, { ClientIP: `192.0.2.${index}` })).join("\n");
  expect([
    (await replayed(apart, ["--data-centres", "2"])).hits,
    (await replayed(apart, ["--data-centres", "2"], { ...POLICY, tieredCache: "smart" })).hits,
  ]).toEqual([0, 1]);
});

test("diff and report say what share of the traffic a change touches", async () => {
  const cwd = folderWith({
    log: LOG,
    "old.json": POLICY,
    "new.json": { ...POLICY, routes: [POLICY.routes[1], { ...POLICY.routes[2], key: { query: { exclude: ["_"] } } }] },
  });
  const { changes } = (
    await cachewright(["diff", "old.json", "new.json", "--traffic", "log", "--json"], { cwd })
  ).json();
  expect(
    changes
      .filter(({ risk, trafficShare }) => risk === "high" && trafficShare)
      .map(({ summary, trafficShare }) => [summary.slice(0, 26), trafficShare]),
  ).toEqual([
    ["/account/* was bypassed an", 2 / 16],
    ["pages: the cache key loses", 3 / 16],
  ]);
  expect(
    (await cachewright(["report", "old.json", "new.json", "--traffic", "log", "-o", "-"], { cwd })).stdout,
  ).toMatch(/12\.5% of traffic.*Hit ratio on logged traffic.*All \(16\)/s);
});

/** Through the library, with each of `files` as a log. */
const replayOf = (files, policy = POLICY, options = {}) =>
  replay(policy, Object.keys(files), { baseDir: folderWith(files), ...options });

test("neither the order of files nor that of lines makes a difference", async () => {
  const expected = await replayOf({ log: LOG });
  const lines = LOG.split("\n");
  const shuffled = fc.shuffledSubarray(lines, { minLength: lines.length });
  await fc.assert(
    fc.asyncProperty(shuffled, fc.nat(lines.length), async (order, cut) => {
      const [first, second] = [order.slice(0, cut), order.slice(cut)].map((part) => part.join("\n"));
      expect(await replayOf({ log: first, "log.1.gz": gzipSync(second) })).toEqual(expected);
    }),
    { seed: 17, numRuns: 20 },
  );
});

test("a log too long to sort in memory may have its newest line first, and leaves no file behind", async () => {
  // One request every 10 seconds, and the TTL is 300.
  const lines = Array.from({ length: 150_000 }, (_item, index) => logpush([index * 10, "GET", "/", 200])).reverse();
  const [cwd, TMPDIR] = [folderWith({ "policies/site.yaml": POLICY }), folderWith()];
  const run = (env) => cachewright(["replay", "-", "--json"], { cwd, env, input: lines.join("\n") });
  expect((await run({ TMPDIR })).json()).toMatchObject({ requests: 150_000, originRequests: 5000 });
  expect(readdirSync(TMPDIR)).toEqual([]);
  expect(await run({ TMPDIR: join(TMPDIR, "none") })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("Set TMPDIR"),
  });
});

test("of several files, one named twice counts once, an empty one is fine, and a bad line is reported with its file", async () => {
  const cwd = folderWith({
    a: LOG,
    b: `\n?\n${logpush(REQUESTS[1])}`,
    empty: "",
    errors: "oops",
    "policies/site.yaml": POLICY,
  });
  const { json, stderr } = await cachewright(["replay", "a", "./a", "empty", "b", "--json"], { cwd });
  expect([json().requests, json().hits, stderr]).toEqual([17, 5, expect.stringContaining("line 2 of b.")]);
  expect(await cachewright(["replay", "a", "errors"], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("errors has no request that can be read"),
  });
});

test("a Worker's subrequests are left out, and a log that cannot show them says so", async () => {
  const log = (...marks) => ({ log: marks.map((mark) => logpush(REQUESTS[0], mark)).join("\n") });
  const marked = await replayOf(log({ ClientRequestSource: "eyeball" }, { ClientRequestSource: "edgeWorkerFetch" }));
  expect(marked).toMatchObject({ requests: 1, hits: 0, skipped: 0, leftOut: { subrequest: 1 } });
  expect(marked.assumptions.join()).not.toContain("Add ClientRequestSource");
  expect((await replayOf(log({}, {}))).assumptions.join()).toContain("Add ClientRequestSource");
});

test("a log without any query says that it may hide them", async () => {
  const said = async (target) => (await replayOf({ log: logpush([0, "GET", target, 200]) })).assumptions.join();
  expect(await said("/a")).toContain("No request has a query");
  expect(await said("/a?b")).not.toContain("No request has a query");
});

test("two virtual hosts share no cache entries, and one that the policy lacks is named", async () => {
  const log = [HOST, "shop.example.com", "other.example", "other.example"].map(
    (host) => `${host} ${combined(REQUESTS[0])}`,
  );
  const result = await replayOf({ log: log.join("\n") }, { ...POLICY, hosts: [HOST, "shop.example.com"] });
  expect([result.hits, result.routes.at(-1)]).toMatchObject([0, { route: "(other hosts)", requests: 2 }]);
  expect(result.assumptions.join()).toContain("2 requests, such as other.example");
});

test("a HAR file gives counts of the site's own requests, and no day's bill", async () => {
  const entries = [
    ...REQUESTS.map((request) => harEntry(request)),
    { ...harEntry(REQUESTS[9]), _fromCache: "disk" },
    { ...harEntry(REQUESTS[0]), request: { method: "GET", url: "https://fonts.example.org/a.css" } },
  ];
  const cwd = folderWith({ log: { log: { entries } }, "policies/site.yaml": POLICY });
  expect(await replay(POLICY, "log", { baseDir: cwd })).toMatchObject({
    requests: 16,
    leftOut: { unsent: 1, "third-party": 1 },
    workerRequests: { count: 2, perDay: null, shareOfFreeQuota: null, dollarsPerMonth: null },
  });
  expect((await cachewright(["replay", "log"], { cwd })).stdout).toMatch(/Worker requests +2\n.*one browser's visit/s);
});

test.each([
  ["a few seconds", [0, 2], null],
  ["an hour", [0, 3600], 48],
  ["two days in a row", [0, 86_400], 2],
  ["two hours, a month apart", [0, 3600, 30 * 86_400, 30 * 86_400 + 3600], 48],
])("the Worker's requests a day, from %s", async (_name, seconds, perDay) => {
  const log = seconds.map((second) => logpush([second, "GET", "/api/x", 200])).join("\n");
  expect((await replayOf({ log })).workerRequests.perDay).toBe(perDay);
});

const caddy = (headers, resp_headers = { Server: ["Caddy"] }) =>
  JSON.stringify({ ts: 1.8e9, request: { method: "GET", host: HOST, uri: "/", headers }, status: 200, resp_headers });
const pages = (more) => ({ ...POLICY, routes: [{ ...POLICY.routes[2], ...more }] });
const hitsOf = async (lines, ...rest) => (await replayOf({ log: lines.join("\n") }, ...rest)).hits;

test("a request with hidden cookies can get a hit, and does not fill the cache", async () => {
  const hidden = caddy({ Cookie: ["REDACTED"] });
  const result = await replayOf({ log: [hidden, hidden, caddy({}), hidden].join("\n") });
  expect([result.hits, result.assumptions.join()]).toEqual([
    1,
    expect.stringMatching(/cookies of 3 requests.*log_credentials/),
  ]);
});

test.each([
  ["Cookie", ["lang=de", "lang=fr"], { cookies: ["lang"] }],
  ["Accept-Language", ["de", "fr"], { language: ["de", "fr"] }],
  ["User-Agent", ["iPhone", "Firefox"], { device: true }],
  ["X-Tenant", ["a", "b"], { headers: ["x-tenant"] }],
])("%s splits the cache only where the cache key has it", async (name, values, key) => {
  const lines = [...values, ...values].map((value) => caddy({ [name]: [value] }));
  expect([await hitsOf(lines, pages({ key })), await hitsOf(lines, pages({ otherCookies: "trust" }))]).toEqual([2, 3]);
});

test("the origin's Cache-Control counts only where the log would show it, and up to maxEdgeTtl", async () => {
  const lines = (more) => [0, 50, 100].map((second) => logpush([second, "GET", "/", 200], more));
  const policy = pages({ cache: "respect-origin", maxEdgeTtl: 60, requirePublic: true });
  const hits = (more) => hitsOf(lines(more), policy, { originTtl: "1h" });
  expect([
    await hits({ EdgeResponseContentType: "text/html" }),
    await hits({ ResponseHeaders: { "cache-control": "public, max-age=3600" } }),
    await hits({ ResponseHeaders: { "cache-control": "max-age=3600" } }),
  ]).toEqual([1, 1, 0]);
});

test.each([
  ['{"uri":"/","status":200}', "Line 1 has no time that is understood. Log it as time_iso8601"],
  ['{"uri":"/","time":"01/02/2026 10:00:00"}', "Line 1 has no time"],
  ["#Fields: date time sc-status\n2026-01-02 10:00:00 200", "Line 2 has no URL"],
  ["2026-01-02 10:00:00 192.0.2.1 GET / - 200", "W3C with its #Fields line"],
  ['{\n  "uri": "/"\n}', "`jq -c .`"],
  [logpush(REQUESTS[0], { WorkerSubrequest: true }), "Left out: a Worker's subrequests"],
  ["#Version: 1.0\n", "The log is empty."],
  [Buffer.from("28b52ffd00", "hex"), "zstdcat"],
  [gzipSync(LOG).subarray(0, 99), "unexpected end of file"],
])("a log that is of no use says why (%#)", async (log, message) => {
  await expect(replayOf({ log })).rejects.toThrow(message);
});

// A public log that is not ours to ship, so this runs only where it lies beside the checkout.
const SAMPLE = process.env.SAMPLE_LOG ?? join(ROOT, "../shared/samples/access.log");

test.runIf(existsSync(SAMPLE))(
  "on a real log, a year's TTL hits exactly the repeats of URLs that have succeeded without tracking",
  async () => {
    const seen = new Set();
    let repeats = 0;
    const all = readFileSync(SAMPLE, "utf8").trim().split("\n");
    // It lies within one month, and in one zone.
    const parts = all.map((line) => /\[(\S+) .*?"(\S+) (\S+) [^"]*" (\d+)/.exec(line));
    for (const [, , method, target, status] of parts.sort((a, b) => a[1].localeCompare(b[1]))) {
      if (method !== "GET" && method !== "HEAD") continue;
      const path = target.split("?")[0];
      if (seen.has(path)) repeats++;
      else if (/^(2..|304)$/.test(status) && !/[?&]utm_/.test(target)) seen.add(path);
    }
    const policy = {
      hosts: [HOST],
      routes: [{ name: "all", match: {}, cache: "static-forever", key: { query: "none" } }],
    };
    expect(await replayed(readFileSync(SAMPLE), [], policy)).toMatchObject({
      requests: all.length,
      skipped: 0,
      hits: repeats,
    });
  },
);

test.each([
  ["replay log -p a.json --json", "stderr"],
  ["diff a.json a.json --traffic log", "stderr"],
  ["report -p a.json --traffic log -o -", "stdout"],
])("%s says that it left lines out", async (command, stream) => {
  const cwd = folderWith({ log: `${LOG}\nnot a request\n`, "a.json": POLICY });
  expect((await cachewright(command.split(" "), { cwd }))[stream]).toContain(
    "1 line of the log could not be read, the first being line 17.",
  );
});

test.each([
  ["nothing in the way", {}, {}, 200, 1],
  ["an API key", { "X-Api-Key": ["1"] }, {}, 200, 0],
  ["a fragment", { "Hx-Request": ["true"] }, {}, 200, 0],
  ["a 202", {}, {}, 202, 0],
  ["Vary: *", {}, { Vary: ["*"] }, 200, 0],
  ["a private Surrogate-Control", {}, { "Surrogate-Control": ["no-store"] }, 200, 0],
])("counts the hits that the zone would give, with %s", async (_name, headers, resp_headers, status, hits) => {
  const request = { method: "GET", host: HOST, uri: "/", headers };
  const line = JSON.stringify({ ts: 1.8e9, request, status, resp_headers });
  expect((await replayed(`${line}\n${line}\n`)).hits).toBe(hits);
});

test("a log line that is too long is counted as unread, and the next is read", async () => {
  const line = (path) => `192.0.2.1 - - [02/Jan/2026:10:00:00 +0000] "GET ${path} HTTP/1.1" 200 1\n`;
  const log = [`/${"a".repeat(60_000)}`, `/${"a".repeat(70_000)}`, `/${"a".repeat(2 ** 24)}`, "/"].map(line).join("");
  expect((await capped("replay log -p in --json", { in: POLICY, log })).json()).toMatchObject({
    requests: 2,
    skipped: 2,
  });
});
