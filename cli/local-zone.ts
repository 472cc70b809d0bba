/** What `dev` and `sandbox` share. */
import type { Command } from "commander";
import type { Served } from "../local/zone.js";
import { formatUrl } from "../policies/decision/url.js";
import { httpUrl, port } from "./flag-values.js";
import { notice, paint, print } from "./terminal.js";

export interface OriginFlags {
  origin?: string;
  port: number;
}

export const withOrigin = (command: Command): Command =>
  command
    .option("--origin <url>", "the site behind the zone (default: a built-in demo)", httpUrl)
    .option("--port <n>", "the zone's port on loopback; 0 takes any free one", port, 8787);

export function logRequest({ request, response, viaWorker, milliseconds }: Served, why = ""): void {
  const status = response.headers.get("cf-cache-status") ?? "NONE";
  const colour = /^(HIT|UPDATING|REVALIDATED)$/.test(status)
    ? "green"
    : /^(DYNAMIC|BYPASS)$/.test(status)
      ? "dim"
      : "yellow";
  const where = paint("dim", `${viaWorker ? "worker" : "rules"}, ${Math.round(milliseconds)} ms${why && `, ${why}`}`);
  print(`${paint(colour, status.padEnd(11))} ${response.status} ${request.method} ${formatUrl(request.url)}  ${where}`);
}

type StartZone = (origin: string) => Promise<{ close(): Promise<unknown> }>;

/** Runs a zone in front of the given origin, or of the demo site, until Ctrl-C or a request to stop. */
export async function serveZone(origin: string | undefined, start: StartZone): Promise<number> {
  if (!origin) {
    const { startDemoOrigin } = await import("../local/dev/demo-origin.js");
    const demo = await startDemoOrigin();
    notice("No --origin was given, so the built-in demo site is the origin.");
    return serveZone(demo.url, start).finally(demo.close);
  }
  const stopped = new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(signal, resolve);
  });
  const zone = await start(origin);
  await stopped;
  await zone.close();
  return 0;
}
