/** Whether deciding a request takes linear time, on the URLs and cookies that make a backtracking matcher crawl. */
import { decider } from "../policies/decision/decide.js";
import { loadPolicy } from "../policies/loading/load.js";
import { type Measurement, median } from "./results.js";

/** The longer is Cloudflare's limit on a URL. */
const [SHORT, LONG] = [1024, 16 * 1024];
const ROUNDS = 41;

const decide = decider(
  loadPolicy({
    hosts: "www.example.com",
    signedIn: { cookies: ["a*a*a*b", "session"] },
    routes: {
      private: { match: { paths: "/*a*a*a*a*a*a*b*" }, cache: "bypass" },
      marked: { match: { query: "aaab*", except: "/*aa*aa*aab" }, cache: "static" },
      pages: { match: { paths: "/*" }, cache: "micro", key: { ignoreTracking: true, cookies: "a*" } },
    },
  }),
);

/** Each is repeated to the length. */
const SHAPES: Record<string, { path?: string; query?: string; cookie?: string }> = {
  "a path that nearly matches": { path: "a" },
  "dot segments": { path: "a/./c/../" },
  "escapes, whole and broken": { path: "%61%%c3é" },
  "parameters out of order": { query: "z=1&aaa=2&utm_m&m=3&" },
  "cookies that nearly match": { cookie: "aaa=a; " },
};

function timePerCharacter({ path, query, cookie }: (typeof SHAPES)[string], length: number): number {
  const filled = (unit?: string): string => unit?.repeat(length / unit.length) ?? "";
  const request = new Map([["cookie", filled(cookie)]]);
  const url = `https://www.example.com/${filled(path)}?${filled(query)}`;
  const headers = { get: (name: string): string | null => request.get(name) ?? null };
  const started = performance.now();
  // The same number of characters in all, whatever the length.
  for (let done = 0; done < 4 * LONG; done += length) {
    if (!decide({ method: "GET", url, headers }).cacheable) throw new Error("It was decided before the last route");
  }
  return (performance.now() - started) / (4 * LONG);
}

export async function run(): Promise<Measurement[]> {
  return Object.entries(SHAPES).map(([name, shape]) => ({
    name: `${name}: 16 KB / 1 KB, per character`,
    value: median(Array.from({ length: ROUNDS }, () => timePerCharacter(shape, LONG) / timePerCharacter(shape, SHORT))),
    unit: "times",
    // Quadratic time would give 16.
    atMost: 2,
  }));
}
