import { randomBytes } from "node:crypto";
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { builtOnce } from "./built-once.js";
import { install, run, serve } from "./programs.js";

const NEXT = "node_modules/next/dist/bin/next";

// The test runner's NODE_ENV would reach the build.
const env = { NODE_ENV: "production", NEXT_TELEMETRY_DISABLED: "1", SITE_SECRET: randomBytes(16).toString("hex") };

async function build(cwd) {
  cpSync(join(import.meta.dirname, "nextjs"), cwd, { recursive: true });
  await install(cwd);
  await run(process.execPath, [NEXT, "build"], { cwd, env });
}

/** A production build from the site's own lock file, copied into the folder. */
export async function startNextjs(cwd) {
  const built = await builtOnce("nextjs", build);
  // The server writes to .next, and a test edits a source file. Only the packages can be hard links.
  for (const name of readdirSync(built))
    await run("cp", [name === "node_modules" ? "-al" : "-a", join(built, name), cwd]);
  const args = [NEXT, "start", "--hostname", "127.0.0.1", "--port", "0"];
  return serve(process.execPath, args, { cwd, env, ready: /Ready in/ });
}
