/** check, explain and diff as whole commands, beside Node's own start. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { stringify } from "yaml";
import type { PolicyDefinition } from "../policies/schema/definition.js";
import type { RouteDefinition } from "../policies/schema/route.js";
import { timed } from "./process.js";
import { median, type Result } from "./results.js";

const ROUNDS = 15;

/** Prefixes, stars in the middle, extensions, bypasses and keys. Edited, a tenth of it changes. */
function policy(size: number, edited: boolean): PolicyDefinition {
  const route = (index: number): RouteDefinition => {
    const changed = edited && index % 10 === Math.floor(index / 10) % 10;
    const path = `/section-${index}`;
    const kinds: RouteDefinition[] = [
      { match: { paths: changed ? [`${path}/*`] : [path, `${path}/*`] }, cache: "bypass" },
      { match: { paths: [`${path}/*`], extensions: changed ? ["js"] : ["js", "css"] }, cache: "static" },
      {
        match: { paths: [`${path}/*/items/*`] },
        cache: "micro",
        key: { query: { include: changed ? ["id"] : ["id", "page"] } },
      },
      { match: { paths: [`${path}/*`], except: [`${path}/live/*`] }, cache: "public-html", edgeTtl: changed ? 30 : 60 },
      { match: { paths: [`${path}/*`, `/old-${index}/*`] }, cache: changed ? "static" : "respect-origin" },
    ];
    const everywhere: RouteDefinition = { match: { extensions: [`e${index}`] }, cache: "static" };
    return { name: `route-${index}`, ...(index % 29 === 28 ? everywhere : kinds[index % kinds.length]) };
  };
  const pages: RouteDefinition = {
    name: "pages",
    match: { paths: ["/*"] },
    cache: "public-html",
    key: { ignoreTracking: true },
  };
  return {
    hosts: ["www.example.com"],
    plan: "business",
    signedIn: { cookies: ["session", "logged_in_*"] },
    routes: [...Array.from({ length: size - 1 }, (_item, index) => route(index)), pages],
  };
}

export async function run(): Promise<Result[]> {
  const folder = mkdtempSync(join(tmpdir(), "cachewright-bench-"));
  const file = (size: number, edited = false): string => {
    const path = join(folder, `${size}-${edited}.yaml`);
    writeFileSync(path, stringify(policy(size, edited)));
    return path;
  };
  try {
    const commands = {
      "node -e 0": ["-e", "0"],
      "check, 30 routes": ["dist/cli.js", "check", "-p", file(30)],
      "explain, 30 routes": ["dist/cli.js", "explain", "/a?utm_source=b", "-p", file(30)],
      "diff, 30 routes": ["dist/cli.js", "diff", file(30), file(30, true)],
    };
    const rounds = Array.from({ length: ROUNDS }, () =>
      Object.values(commands).map((args) => timed(args).milliseconds),
    );
    const times = Object.keys(commands).map((_name, index) => median(rounds.map((round) => round[index] as number)));
    const large = Array.from({ length: 3 }, () => timed(["dist/cli.js", "diff", file(300), file(300, true)], true));
    return [
      ...Object.keys(commands).map((name, index) => ({
        name,
        value: times[index] as number,
        unit: "ms",
        atMost: index ? 4 * (times[0] as number) + 200 : undefined,
      })),
      {
        name: `diff, 300 routes (${large[0]?.stdout.trim().split("\n").at(-1)?.split(":")[0]})`,
        value: median(large.map(({ milliseconds }) => milliseconds)),
        unit: "ms",
        atMost: 3000,
      },
      {
        name: "diff, 300 routes, peak memory",
        value: Math.max(...large.map(({ megabytes }) => megabytes)),
        unit: "MB",
        atMost: 500,
      },
    ];
  } finally {
    rmSync(folder, { recursive: true });
  }
}
