/** The Worker beside its rivals, all in one workerd, in turns. */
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
import { median, type Result } from "./results.js";
import { PAGE, PAGE_HEADERS } from "./workers/page.js";

const ROUNDS = 161;
// Short turns, so that the machine changes little between the two sides of a ratio.
const SECONDS = 0.1;
const COLD_PATH = "/blog/a-new-post";
const COLD_VISITORS = 200;
/** A kilobyte, as a visitor of a site with analytics, ads and a consent banner has. */
const MANY_COOKIES = Array.from({ length: 16 }, (_item, index) => `cookie_${index + 10}=${"v".repeat(52)}`).join("; ");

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

const rival = (name: string): string =>
  buildSync({ entryPoints: [`bench/workers/${name}.ts`], bundle: true, format: "esm", write: false }).outputFiles[0]
    ?.text ?? "";

const get = (cookie: string, path = "/blog/a-long-post"): string =>
  `GET ${path} HTTP/1.1\r\nhost: www.example.com\r\nuser-agent: Mozilla/5.0\r\naccept: text/html\r\ncookie: ${cookie}\r\n\r\n`;

export async function run(): Promise<Result[]> {
  let coldRequests = 0;
  const origin = await listen(
    createServer({ keepAliveTimeout: 0 }, (request, response) => {
      const answer = (): unknown =>
        response.writeHead(200, { ...PAGE_HEADERS, "content-length": PAGE.length }).end(PAGE);
      if (!request.url?.endsWith(COLD_PATH)) return answer();
      coldRequests++;
      // Slow enough for all the visitors to have come.
      return setTimeout(answer, 500);
    }),
  );
  const scripts = {
    ours: ours("16MB"),
    oursWithoutMemory: ours(false),
    memory: rival("memory"),
    hono: rival("hono"),
    versioned: rival("versioned"),
    bare: rival("bare-fetch"),
    labelled: rival("labelled-fetch"),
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
  const [guest, member, hit] = [get("theme=dark"), get("theme=dark; session=abc"), /cf-cache-status: HIT/i];
  const contestants: [label: string, script: keyof typeof scripts, request: string, mustHave: RegExp][] = [
    ["bytes from memory", "memory", guest, /./],
    ["Cachewright, hot hit", "ours", guest, hit],
    ["KV version, then Cache API", "versioned", guest, hit],
    ["Hono's cache middleware", "hono", guest, hit],
    ["Cachewright, memory tier off", "oursWithoutMemory", guest, hit],
    ["Cachewright, bypass route", "ours", get("theme=dark", "/section-40/cart"), /^(?!.*cf-cache-status)/is],
    ["bare fetch", "bare", member, /./],
    ["Cachewright, signed-in visitor", "ours", member, /DYNAMIC/],
    ["fetch that adds the two headers", "labelled", member, /DYNAMIC/],
    ["bytes from memory, 1 KB of cookies", "memory", get(MANY_COOKIES), /./],
    ["Cachewright, hot hit, 1 KB of cookies", "ours", get(MANY_COOKIES), hit],
  ];

  try {
    const rounds: number[][] = [];
    // The first two fill the caches and warm the compiler.
    for (let round = -2; round < ROUNDS; round++) {
      const rates: number[] = [];
      // A turn inherits the last one's garbage and background work, so no contestant may always follow the same one.
      const order = contestants.map((_item, index) => ({ index, lot: Math.random() })).sort((a, b) => a.lot - b.lot);
      for (const { index } of order) {
        const [, script, request, mustHave] = contestants[index] as (typeof contestants)[number];
        const server = await miniflare.unsafeGetDirectURL(script);
        rates[index] = await requestRate(server, request, round < 0 ? 1 : SECONDS, round < 0 ? /./ : mustHave);
      }
      if (round >= 0) rounds.push(rates);
    }
    const server = await miniflare.unsafeGetDirectURL("ours");
    const visit = (_item: unknown, index: number): Promise<number> =>
      requestRate(server, get(`visitor=${index}`, COLD_PATH), 0, /./, 1);
    await Promise.all(Array.from({ length: COLD_VISITORS }, visit));
    const ratio = (name: string, of: number, to: number, atLeast?: number): Result => ({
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
      ratio("memory tier off / Hono", 4, 3, 0.9),
      ratio("bypass route / bare fetch", 5, 6, 0.9),
      ratio("signed-in visitor / bare fetch", 7, 6, 0.9),
      ratio("fetch that adds the two headers / bare fetch", 8, 6),
      {
        name: `${COLD_VISITORS} cold visitors with different cookies`,
        value: coldRequests,
        unit: "requests",
        atMost: 2,
      },
      { name: "bundle of this policy, gzipped", value: gzipSync(scripts.ours).length, unit: "bytes", atMost: 28_000 },
    ];
  } finally {
    await Promise.all([miniflare.dispose(), origin.close()]);
  }
}
