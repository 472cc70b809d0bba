/** check, explain and diff as whole commands, beside Node's own start. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import type { PolicyDefinition } from "../policies/schema/definition.js";
import type { RouteDefinition } from "../policies/schema/route.js";
import { type TimedRun, timed } from "./process.js";
import { type Measurement, median } from "./results.js";
import { scratchFolder } from "./scratch-folder.js";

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

/** A quarter are bypasses, and the last takes every path. Edited, a tenth of them change. */
function plainPolicy(size: number, edited: boolean): PolicyDefinition {
  const kinds = ["bypass", "static", "public-html", "micro"] as const;
  const routes = Array.from({ length: size }, (_item, index): RouteDefinition => {
    if (index === size - 1) return { name: "pages", match: { paths: ["/*"] }, cache: "public-html" };
    const cache = kinds[(index + Number(edited && index % 10 === 1)) % kinds.length];
    return { name: `route-${index}`, match: { paths: [`/section-${index}`, `/section-${index}/*`] }, cache };
  });
  return { hosts: ["www.example.com"], plan: "business", signedIn: { cookies: ["session"] }, routes };
}

const timeOf = (runs: TimedRun[]): number => median(runs.map(({ milliseconds }) => milliseconds));

const cpuOf = (runs: TimedRun[]): number => median(runs.map(({ cpuMilliseconds }) => cpuMilliseconds));
const peak = (runs: TimedRun[]): number => Math.max(...runs.map(({ megabytes }) => megabytes));

/** At the most routes that a policy may have, and at a tenth of that. */
function scaling(command: string, argsFor: (size: number) => string[]): Measurement[] {
  const turns = Array.from({ length: 3 }, () =>
    [100, 1000].map((size) => timed(["dist/cli.js", command, ...argsFor(size)], true)),
  );
  const [small, large] = [0, 1].map((index) => turns.map((turn) => turn[index] as TimedRun)) as [
    TimedRun[],
    TimedRun[],
  ];
  return [
    { name: `${command}, 100 routes`, value: timeOf(small), unit: "ms" },
    { name: `${command}, 100 routes, peak memory`, value: peak(small), unit: "MB" },
    { name: `${command}, 1,000 routes`, value: timeOf(large), unit: "ms", atMost: 5000 },
    { name: `${command}, 1,000 routes, CPU time`, value: cpuOf(large), unit: "ms" },
    { name: `${command}, 1,000 routes, peak memory`, value: peak(large), unit: "MB", atMost: 500 },
    { name: `${command}, 1,000 routes against 100`, value: timeOf(large) / timeOf(small), unit: "times", atMost: 15 },
  ];
}

export async function run(): Promise<Measurement[]> {
  const folder = scratchFolder();
  const file = (size: number, edited = false, make = policy): string => {
    const path = join(folder, `${size}-${edited}.yaml`);
    writeFileSync(path, stringify(make(size, edited)));
    return path;
  };
  const commands = {
    "node -e 0": ["-e", "0"],
    "check, 30 routes": ["dist/cli.js", "check", "-p", file(30)],
    "explain, 30 routes": ["dist/cli.js", "explain", "/a?utm_source=b", "-p", file(30)],
    "diff, 30 routes": ["dist/cli.js", "diff", file(30), file(30, true)],
  };
  const rounds = Array.from({ length: ROUNDS }, () => Object.values(commands).map((args) => timed(args).milliseconds));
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
      value: timeOf(large),
      unit: "ms",
      atMost: 3000,
    },
    {
      name: "diff, 300 routes, peak memory",
      value: peak(large),
      unit: "MB",
      atMost: 500,
    },
    ...scaling("check", (size) => ["-p", file(size, false, plainPolicy)]),
    ...scaling("diff", (size) => [file(size, false, plainPolicy), file(size, true, plainPolicy)]),
  ];
}
