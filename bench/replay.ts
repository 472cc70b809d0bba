/** replay as a whole command, on a log and on ten times that log with the same keys. */
import { appendFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { timed } from "./process.js";
import type { Result } from "./results.js";

const LINES = 300_000;
const URLS = 20_000;

function line(index: number): string {
  // Skewed, as real traffic is: a few URLs get most of it.
  const url = Math.floor(URLS * ((Math.imul(index, 2_654_435_761) >>> 0) / 2 ** 32) ** 3);
  const target = [
    `/assets/app.${url}.js`,
    `/blog/post-${url}`,
    `/blog/post-${url >> 4}?utm_source=s${url % 9}&_=${url}`,
    `/api/products?id=${url}`,
  ][url % 4];
  const time = new Date(Date.UTC(2026, 0, 1) + index * 20).toISOString();
  return `192.0.2.${index % 250} - - [${time.slice(8, 10)}/Jan/2026:${time.slice(11, 19)} +0000] "GET ${target} HTTP/1.1" 200 ${url * 7} "https://www.example.com/" "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0"\n`;
}

export async function run(): Promise<Result[]> {
  const folder = mkdtempSync(join(tmpdir(), "cachewright-bench-"));
  const file = join(folder, "access.log");
  const extend = (round: number): void =>
    appendFileSync(file, Array.from({ length: LINES }, (_item, index) => line(round * LINES + index)).join(""));
  try {
    extend(0);
    const short = timed(["dist/cli.js", "replay", file, "--json"], true);
    for (let round = 1; round < 10; round++) extend(round);
    const long = timed(["dist/cli.js", "replay", file, "--json"], true);
    return [
      {
        name: "3,000,000 lines",
        value: (JSON.parse(long.stdout).requests * 1000) / long.milliseconds,
        unit: "lines/s",
        atLeast: 200_000,
      },
      { name: "peak memory, 300,000 lines", value: short.megabytes, unit: "MB" },
      { name: "peak memory, 3,000,000 lines", value: long.megabytes, unit: "MB" },
      { name: "ten times the lines / memory", value: long.megabytes / short.megabytes, unit: "times", atMost: 1.5 },
    ];
  } finally {
    rmSync(folder, { recursive: true });
  }
}
