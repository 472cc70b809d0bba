import type { Command } from "commander";
import { httpUrl, port } from "./flag-values.js";
import { notice } from "./terminal.js";

export interface OriginFlags {
  origin?: string;
  port: number;
}

export const withOrigin = (command: Command): Command =>
  command
    .option("--origin <url>", "the site behind the zone (default: a built-in demo)", httpUrl)
    .option("--port <n>", "the zone's port on loopback; 0 takes any free one", port, 8787);

/** Runs with the given origin, or with the demo site for as long as it takes. */
export async function usingOrigin<T>({ origin }: OriginFlags, use: (url: string) => Promise<T>): Promise<T> {
  if (origin) return use(origin);
  const { startDemoOrigin } = await import("../local/dev/demo-origin.js");
  const demo = await startDemoOrigin();
  notice("No --origin was given, so the built-in demo site answers.");
  return use(demo.url).finally(demo.close);
}
