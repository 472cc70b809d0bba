/** What `audit` and `warm` share: their flags, and how a run is shown. */
import { appendFileSync } from "node:fs";
import type { Command } from "commander";
import type { AuditOptions } from "../live/audit/audit.js";
import type { AuditStats } from "../live/audit/totals.js";
import { writeOutput } from "../policies/loading/output-file.js";
import { withJson, withPolicy } from "./command.js";
import { collect, pageUrl, share, wholeNumber } from "./flag-values.js";
import { notice, print, table } from "./terminal.js";

export interface ProbingFlags extends AuditOptions {
  logFile?: string;
  statsFile?: string;
  quiet?: boolean;
  verbose?: boolean;
  failOnMissRate?: number;
  dryRun?: boolean;
  json?: boolean;
}

export const SESSION_KINDS = "a Cookie line, cookies.txt, HAR or Playwright state";

export const withProbing = (command: Command): Command =>
  withJson(
    withPolicy(command)
      .option("--urls-file <file>", "one URL a line; - for stdin")
      .option("--host <url>", "the site of a list of paths, or else the URL to crawl from", pageUrl)
      .option("--sitemap <url-or-file>", "a sitemap or an index of them, gzipped or not")
      .option("--crawl-depth <n>", "how many links deep (default: 3, or no crawl beside paths)", wholeNumber(0, 100))
      .option("--max-urls <n>", "the maximum number of URLs from a crawl or a sitemap", wholeNumber(1, 1e7), 50_000)
      .option("--concurrency <n>", "requests at a time", wholeNumber(1, 1000), 10)
      .option("--timeout-ms <n>", "the timeout of each request", wholeNumber(1, 3.6e6), 10_000)
      .option("--delay-ms <n>", "the pause between one connection's requests", wholeNumber(0, 3.6e6), 0)
      .option("--retries <n>", "after a failure, 429 or 5xx", wholeNumber(0, 100), 3)
      .option("--retry-base-ms <n>", "the first backoff, which doubles, with jitter", wholeNumber(0, 3.6e6), 1000)
      .option("--user-agent <text>", "the User-Agent to send", "cachewright")
      .option("--include <text>", "only URLs that contain this; repeatable", collect)
      .option("--exclude <text>", "skip URLs that contain this; repeatable", collect)
      .option("--variants", "request each language and device in the cache key")
      .option("--log-file <file>", "also write the JSON lines there")
      .option("--stats-file <file>", "write the stats there, and not to stderr")
      .option("--quiet", "print no progress")
      .option("--verbose", "a line on stderr for each URL")
      .option("--fail-on-miss-rate <share>", "exit 1 above this share of misses, from 0 to 1", share)
      .option("--dry-run", "list the URLs, and stop"),
  );

export const noticeSkipped = (reason: string): void => notice(`Skipped a sitemap. ${reason}`);

function showProgress(done: number, total: number): void {
  const filled = Math.floor((done / total) * 30);
  process.stderr.write(done < total ? `\r[${"#".repeat(filled).padEnd(30)}] ${done}/${total}` : "\r\x1b[K");
}

function statsTable({ byStatus, errors, totalUrls, latency }: AuditStats): string[] {
  const rows = Object.entries({ ...byStatus, ...(errors && { errors }) }).map(([name, count]) => [
    name,
    String(count),
    `${((100 * count) / totalUrls).toFixed(1)}%`,
  ]);
  return table([...rows, ["latency", `p50 ${latency.p50} ms`, `p95 ${latency.p95} ms`]]);
}

export async function runProbes(urls: string[], flags: ProbingFlags): Promise<number> {
  const { audit, planAudit } = await import("../live/audit/audit.js");
  const { logFile, statsFile, quiet, failOnMissRate } = flags;
  const skipped: string[] = [];
  const onNotice = quiet ? undefined : notice;
  const onSkipped = (reason: string): void => {
    skipped.push(reason);
    // Under --quiet the stats report it, and a dry run has none.
    if (!quiet || flags.dryRun) noticeSkipped(reason);
  };
  const probes = await planAudit(urls, { ...flags, onNotice, onSkipped });
  if (flags.dryRun) {
    print([...new Set(probes.map(({ url }) => url))]);
    return 0;
  }

  // Before the first request, so that a bad path does not waste the run.
  for (const file of [logFile, statsFile]) if (file) writeOutput(file, "");
  const onTerminal = !!process.stderr.isTTY && !quiet;
  const stats = await audit(probes, flags, (record, done) => {
    if (onTerminal) process.stderr.write("\r\x1b[K");
    if (logFile) appendFileSync(logFile, `${JSON.stringify(record)}\n`);
    print(JSON.stringify(record));
    const { cfCacheStatus, statusCode, error, url, durationMs, attempt } = record;
    if (flags.verbose)
      notice(`${cfCacheStatus ?? "-"} ${statusCode ?? error} ${url} (${durationMs} ms, attempt ${attempt})`);
    if (onTerminal) showProgress(done, probes.length);
  });

  const json = JSON.stringify({ ...stats, ...(skipped.length && { skippedSitemaps: skipped }) }, null, 2);
  if (statsFile) writeOutput(statsFile, `${json}\n`);
  else console.error(json);
  if (onTerminal) console.error(statsTable(stats).join("\n"));
  const tooManyMisses = failOnMissRate !== undefined && stats.missRate > failOnMissRate;
  // Without a file, stderr is the stats and must stay JSON for a script.
  if (tooManyMisses && (statsFile ? !quiet : onTerminal))
    notice(`The miss rate ${stats.missRate.toFixed(3)} is over ${failOnMissRate}.`);
  return tooManyMisses || stats.errors ? 1 : 0;
}
