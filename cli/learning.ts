/** What `learn` and `init --from` share. */
import { type Command, Option } from "commander";
import type { LearnOptions, LearnResult } from "../live/learn/learn.js";
import { PLANS } from "../policies/decision/choices.js";
import { plural } from "../policies/decision/words/format.js";
import { collect, pageUrl, wholeNumber } from "./flag-values.js";
import { SESSION_KINDS } from "./probing.js";
import { notice } from "./terminal.js";

const PROGRESS_MS = 2000;

export interface LearningFlags extends LearnOptions {
  quiet?: boolean;
}

/** A bare `localhost:3000` or address means http, and a bare name https. */
export const siteUrl = (value: string): string =>
  pageUrl(/^(localhost|[\d.]+|\[[\da-f:]+\])(:\d+)?(\/|$)/i.test(value) ? `http://${value}` : value);

export const withLearning = (command: Command): Command =>
  command
    .option("--session <file>", `also crawl as this logged-in user: ${SESSION_KINDS}`)
    .addOption(new Option("--plan <name>", "the zone's plan (default: free)").choices(PLANS))
    .option("--max-pages <n>", "the maximum number of pages to visit (default: 200)", wholeNumber(1, 10_000))
    .option("--rate <n>", "requests per second (default: 10, and no limit on this machine)", wholeNumber(1, 10_000))
    .option("--timeout-ms <n>", "the timeout of each request (default: 15000)", wholeNumber(1, 3.6e6))
    .option("--exclude <text>", "skip links that contain this; repeatable", collect)
    .option("--user-agent <text>", "the User-Agent to send (default: cachewright)")
    .option("--quiet", "print no progress");

export async function learnFrom(url: string, paths: string[], flags: LearningFlags): Promise<LearnResult> {
  const { learn } = await import("../live/learn/learn.js");
  let shown = -Infinity;
  const onProgress = (line: string): void => {
    if (flags.quiet || performance.now() - shown < PROGRESS_MS) return;
    shown = performance.now();
    notice(line);
  };
  const result = await learn(url, paths, { ...flags, onProgress });
  if (!flags.quiet) notice(`Learnt from ${plural(result.urls, "URL")}, with ${plural(result.requests, "request")}.`);
  for (const line of result.notes) notice(`note: ${line}`);
  return result;
}
