/** The Worker beside other Workers that do the same job, all in one workerd, in turns. */
import { createServer } from "node:http";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { Miniflare, type WorkerOptions } from "miniflare";
import { COMPATIBILITY_DATE } from "../compiler/bundle/bundle.js";
import { compile } from "../compiler/compile.js";
import { listen } from "../local/server.js";
import { loadPolicy } from "../policies/loading/load.js";
import type { RouteDefinition } from "../policies/schema/route.js";
import { requestRate } from "./load.js";
import { type Measurement, median } from "./results.js";
import { PAGE, PAGE_HEADERS } from "./workers/page.js";

const ROUNDS = 161;
// Short turns, so that the machine changes little between the two sides of a ratio.
const SECONDS = 0.1;
const COLD_PATH = "/blog/a-new-post";
const KEYED_PATH = "/blog/another-new-post";
const COLD_VISITORS = 200;
/** A kilobyte, as a visitor of a site with analytics, ads and a consent banner has. */
const MANY_COOKIES = Array.from({ length: 16 }, (_item, index) => `cookie_${index + 10}=${"v".repeat(52)}`).join("; ");

/** What Chrome sends for a navigation, with what Cloudflare adds to it. */
const CHROME = [
  "user-agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
  "accept: text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,image/apng,*/*;q=0.8",
  "accept-encoding: gzip, br",
  "accept-language: en-GB,en;q=0.9",
  'sec-ch-ua: "Chromium";v="140", "Not=A?Brand";v="24", "Google Chrome";v="140"',
  "sec-ch-ua-mobile: ?0",
  'sec-ch-ua-platform: "Linux"',
  "sec-fetch-dest: document",
  "sec-fetch-mode: navigate",
  "sec-fetch-site: same-origin",
  "sec-fetch-user: ?1",
  "upgrade-insecure-requests: 1",
  "referer: https://www.example.com/",
  "priority: u=0, i",
  "cf-connecting-ip: 203.0.113.7",
  "cf-ipcountry: GB",
  "cf-ray: 8f1c2d3e4f5a6b7c",
  'cf-visitor: {"scheme":"https"}',
  "x-forwarded-proto: https",
  "x-real-ip: 203.0.113.7",
];
const PLAIN = ["user-agent: Mozilla/5.0", "accept: text/html"];

/** Fifty routes, and the one that is asked for comes last. */
function ours(memory: string | false): string {
  const section = (index: number): RouteDefinition => ({
    name: `section-${index}`,
    match: { paths: [`/section-${index}/*`] },
    cache: index % 10 ? "static" : "bypass",
    runOn: index % 10 ? "worker" : "rules",
  });
  const pages: RouteDefinition = {
    name: "pages",
    match: { paths: ["/*"] },
    cache: "public-html",
    edgeTtl: "1h",
    key: { ignoreTracking: true },
  };
  const routes = [...Array.from({ length: 49 }, (_item, index) => section(index)), pages];
  return (
    compile(loadPolicy({ hosts: ["www.example.com"], signedIn: { cookies: ["session"] }, worker: { memory }, routes }))
      .worker?.content ?? ""
  );
}

const baseline = (name: string): string =>
  buildSync({ entryPoints: [`bench/workers/${name}.ts`], bundle: true, format: "esm", write: false }).outputFiles[0]
    ?.text ?? "";

const get = (cookie: string, path = "/blog/a-long-post", headers = PLAIN): string =>
  [`GET ${path} HTTP/1.1`, "host: www.example.com", ...headers, `cookie: ${cookie}`, "", ""].join("\r\n");

export async function run(): Promise<Measurement[]> {
  const coldRequests: Record<string, number> = { [COLD_PATH]: 0, [KEYED_PATH]: 0 };
  const origin = await listen(
    createServer({ keepAliveTimeout: 0 }, (request, response) => {
      const respond = (): unknown =>
        response.writeHead(200, { ...PAGE_HEADERS, "content-length": PAGE.length }).end(PAGE);
      const path = new URL(request.url ?? "", "http://origin").pathname;
      if (coldRequests[path] === undefined) return respond();
      coldRequests[path]++;
      // Slow enough for all the visitors to have come.
      return setTimeout(respond, 500);
    }),
  );
  const scripts = {
    ours: ours("16MB"),
    oursWithoutMemory: ours(false),
    memory: baseline("memory"),
    hono: baseline("hono"),
    versioned: baseline("versioned"),
    bare: baseline("bare-fetch"),
    labelled: baseline("labelled-fetch"),
  };
  const workers = Object.entries(scripts).map(
    ([name, script]): WorkerOptions => ({
      name,
      script,
      modules: true,
      compatibilityDate: COMPATIBILITY_DATE,
      kvNamespaces: ["VERSIONS"],
      stripCfConnectingIp: false,
      unsafeDirectSockets: [{ host: "127.0.0.1" }],
      outboundService: { external: { address: new URL(origin.url).host, http: {} } },
    }),
  );
  const miniflare = new Miniflare({ cf: false, workers });
  const [anonymous, loggedIn, hit] = [get("theme=dark"), get("theme=dark; session=abc"), /cf-cache-status: HIT/i];
  const contestants: [label: string, script: keyof typeof scripts, request: string, mustHave: RegExp][] = [
    ["bytes from memory", "memory", anonymous, /./],
    ["Cachewright, hot hit", "ours", anonymous, hit],
    ["KV version, then Cache API", "versioned", anonymous, hit],
    ["Hono's cache middleware", "hono", anonymous, hit],
    ["Cachewright, memory tier off", "oursWithoutMemory", anonymous, hit],
    ["Cachewright, bypass route", "ours", get("theme=dark", "/section-40/cart"), /^(?!.*cf-cache-status)/is],
    ["bare fetch", "bare", loggedIn, /./],
    ["Cachewright, logged-in user", "ours", loggedIn, /DYNAMIC/],
    ["fetch that adds the two headers", "labelled", loggedIn, /DYNAMIC/],
    ["bytes from memory, 1 KB of cookies", "memory", get(MANY_COOKIES), /./],
    ["Cachewright, hot hit, 1 KB of cookies", "ours", get(MANY_COOKIES), hit],
    ["bytes from memory, Chrome's headers", "memory", get("theme=dark", undefined, CHROME), /./],
    ["Cachewright, hot hit, Chrome's headers", "ours", get("theme=dark", undefined, CHROME), hit],
  ];

  try {
    const rounds: number[][] = [];
    // The first two fill the caches and warm the compiler.
    for (let round = -2; round < ROUNDS; round++) {
      const rates: number[] = [];
      // A turn inherits the last one's garbage and background work, so no contestant may always follow the same one.
      const order = contestants.map((_item, index) => ({ index, rank: Math.random() })).sort((a, b) => a.rank - b.rank);
      for (const { index } of order) {
        const [, script, request, mustHave] = contestants[index] as (typeof contestants)[number];
        const server = await miniflare.unsafeGetDirectURL(script);
        rates[index] = await requestRate(server, request, round < 0 ? 1 : SECONDS, round < 0 ? /./ : mustHave);
      }
      if (round >= 0) rounds.push(rates);
    }
    const server = await miniflare.unsafeGetDirectURL("ours");
    const allAtOnce = (requestOf: (visitor: number) => string): Promise<unknown> =>
      Promise.all(Array.from({ length: COLD_VISITORS }, (_item, at) => requestRate(server, requestOf(at), 0, /./, 1)));
    await allAtOnce((visitor) => get(`visitor=${visitor}`, COLD_PATH));
    await allAtOnce((visitor) => get("theme=dark", KEYED_PATH, [...PLAIN, `x-api-key: ${visitor}`]));
    const ratio = (name: string, of: number, to: number, atLeast?: number): Measurement => ({
      name,
      value: median(rounds.map((rates) => (rates[of] as number) / (rates[to] as number))),
      unit: "times",
      atLeast,
    });
    return [
      ...contestants.map(([name], index) => ({
        name,
        value: median(rounds.map((rates) => rates[index] as number)),
        unit: "req/s",
      })),
      ratio("hot hit / Hono", 1, 3, 2.5),
      ratio("hot hit / KV version, then Cache API", 1, 2, 4),
      ratio("hot hit / bytes from memory", 1, 0, 0.8),
      ratio("hot hit / bytes from memory, with 1 KB of cookies", 10, 9, 0.85),
      ratio("hot hit / bytes from memory, with Chrome's headers", 12, 11, 0.8),
      ratio("memory tier off / Hono", 4, 3, 0.9),
      ratio("bypass route / bare fetch", 5, 6, 0.9),
      ratio("logged-in user / bare fetch", 7, 6, 0.9),
      ratio("fetch that adds the two headers / bare fetch", 8, 6),
      ...Object.entries({ cookies: COLD_PATH, "API keys": KEYED_PATH }).map(([what, path]) => ({
        name: `${COLD_VISITORS} cold visitors with different ${what}`,
        value: coldRequests[path] as number,
        unit: "requests",
        atMost: 2,
      })),
      { name: "bundle of this policy, gzipped", value: gzipSync(scripts.ours).length, unit: "bytes", atMost: 28_000 },
    ];
  } finally {
    await Promise.all([miniflare.dispose(), origin.close()]);
  }
}
