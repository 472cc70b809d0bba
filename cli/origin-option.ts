import { startDemoOrigin } from "../local/dev/demo-origin.js";
import type { Listening } from "../local/server.js";
import { notice } from "./terminal.js";

/** Runs with the given origin, or with the demo site for as long as it takes. */
export async function withOrigin<T>(origin: string | undefined, use: (url: string) => Promise<T>): Promise<T> {
  if (origin) return use(origin);
  const demo: Listening = await startDemoOrigin();
  notice("No --origin was given, so the built-in demo site answers.");
  return use(demo.url).finally(demo.close);
}
