/** What a visitor waits for behind edge authentication whose endpoint takes 60 ms, when the object is cached. */
import { createServer } from "node:http";
import { Miniflare } from "miniflare";
import { COMPATIBILITY_DATE } from "../compiler/bundle/bundle.js";
import { compile } from "../compiler/compile.js";
import { listen } from "../local/server.js";
import { loadPolicy } from "../policies/loading/load.js";
import type { RouteDefinition } from "../policies/schema/route.js";
import { type Measurement, median } from "./results.js";
import { PAGE, PAGE_HEADERS } from "./workers/page.js";

const ENDPOINT_MS = 60;
const ROUNDS = 41;

export async function run(): Promise<Measurement[]> {
  const origin = await listen(
    createServer((request, response) => {
      if (request.url?.endsWith("/check")) setTimeout(() => response.writeHead(204).end(), ENDPOINT_MS);
      else response.writeHead(200, { ...PAGE_HEADERS, "content-length": PAGE.length }).end(PAGE);
    }),
  );
  const url = `${origin.url}/check`;
  const route = (name: string, remember: number): RouteDefinition => ({
    name,
    match: { paths: `/${name}` },
    cache: "static",
    auth: { endpoint: { url, remember } },
  });
  // Without the memory tier, so that there is a lookup to hide behind the call.
  const routes = [route("asked", 0), route("remembered", 3600)];
  const { worker } = compile(loadPolicy({ hosts: "127.0.0.1", worker: { memory: false }, routes }));
  const miniflare = new Miniflare({
    cf: false,
    script: worker?.content ?? "",
    modules: true,
    compatibilityDate: COMPATIBILITY_DATE,
    unsafeDirectSockets: [{ host: "127.0.0.1" }],
    outboundService: { external: { address: new URL(origin.url).host, http: {} } },
  });

  async function time(target: string, mustHit: boolean): Promise<number> {
    const started = performance.now();
    const response = await fetch(target, { headers: { authorization: "token" } });
    await response.arrayBuffer();
    if (mustHit && response.headers.get("cf-cache-status") !== "HIT") throw new Error(`${target} was no hit`);
    return performance.now() - started;
  }

  try {
    const base = await miniflare.unsafeGetDirectURL();
    const rounds: [number, number, number][] = [];
    // The first few fill the cache and warm the compiler.
    for (let round = -5; round < ROUNDS; round++) {
      const counts = round >= 0;
      const times: (typeof rounds)[number] = [
        await time(url, false),
        await time(`${base}asked`, counts),
        await time(`${base}remembered`, counts),
      ];
      if (counts) rounds.push(times);
    }
    return [
      { name: "the endpoint alone", value: median(rounds.map(([alone]) => alone)), unit: "ms" },
      {
        name: "authenticated hit / endpoint",
        value: median(rounds.map(([alone, asked]) => asked / alone)),
        unit: "times",
        atMost: 1.1,
      },
      {
        name: "authenticated hit, result remembered / endpoint",
        value: median(rounds.map(([alone, , kept]) => kept / alone)),
        unit: "times",
        atMost: 0.2,
      },
    ];
  } finally {
    await Promise.all([miniflare.dispose(), origin.close()]);
  }
}
