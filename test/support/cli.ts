import { spawn } from "node:child_process";
import { join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { ROOT } from "./files.js";

// Whatever the machine is logged in to must stay out of reach.
const { GITHUB_ACTIONS: _annotations, ...inherited } = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !name.startsWith("CLOUDFLARE_")),
);

export function launch(command, args, { cwd = ROOT, env = {}, input = "" } = {}) {
  const child = spawn(command, args, { cwd, env: { ...inherited, ...env } });
  const run = { child, stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      run[stream] += text;
    });
  }
  child.stdin.on("error", () => {}).end(input);
  run.done = new Promise((resolve) => {
    child.on("close", (code) =>
      resolve({ code, stdout: run.stdout, stderr: run.stderr, json: () => JSON.parse(run.stdout) }),
    );
  });
  return run;
}

export const CLI = join(ROOT, "dist/cli.js");

const start = (args, options) => launch(process.execPath, [CLI, ...args], options);

export const cachewright = (args, options) => start(args, options).done;

/** Waits for a server's command to print its URLs, and stops it when the test ends. */
export async function whenReady(run, count = 1) {
  onTestFinished(async () => {
    run.child.kill();
    await run.done;
  });
  const urls = () => run.stdout.match(/http:\/\/127\.0\.0\.1:\d+\S*/g) ?? [];
  await vi.waitUntil(() => urls().length >= count || run.child.exitCode !== null, { timeout: 30_000 });
  if (urls().length < count) throw new Error(run.stderr);
  return Object.assign(run, { urls: urls() });
}

export const serving = (args, options, count) => whenReady(start(args, options), count);
