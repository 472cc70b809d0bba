import { appendFileSync } from "node:fs";
import { layoutFor, type PolicyOptions } from "../../compiler/stack-files.js";
import { resolved } from "../../live/audit/links.js";
import { inParallel, type Probe, type ProbeRecord, probe } from "../../live/audit/prober.js";
import { decideFor, variantsOf } from "../../live/audit/site-policy.js";
import { type Stats, statsOf } from "../../live/audit/totals.js";
import { gatherUrls, type UrlSources } from "../../live/audit/url-list.js";
import { verify } from "../../live/audit/verify.js";
import { writeOutput } from "../../policies/loading/output-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { notice, print, table } from "../terminal.js";

interface Options extends UrlSources, PolicyOptions {
  method: string;
  logFile?: string;
  statsFile?: string;
  verbose?: boolean;
  failOnMissRate?: number;
  dryRun?: boolean;
  verify?: boolean;
  variants?: boolean;
}

function probesFor(urls: string[], options: Options): Probe[] {
  const plain = urls.map((url) => ({ url, method: options.method }));
  if (!options.variants) return plain;
  const { policy } = layoutFor(options).loaded;
  const probes = plain.flatMap((one) => variantsOf(policy, one, options.userAgent));
  const writes = probes.filter(({ url }) => decideFor(policy, url).route?.store === "kv").length;
  if (writes && !options.quiet)
    notice(`This can make up to ${writes} KV writes. The Workers Free plan allows 1,000 a day.`);
  return probes;
}

function showProgress(done: number, total: number): void {
  const filled = Math.floor((done / total) * 30);
  process.stderr.write(done < total ? `\r[${"#".repeat(filled).padEnd(30)}] ${done}/${total}` : "\r\x1b[K");
}

function statsTable({ byStatus, errors, totalUrls, latency }: Stats): string[] {
  const rows = Object.entries({ ...byStatus, ...(errors && { errors }) }).map(([name, count]) => [
    name,
    String(count),
    `${((100 * count) / totalUrls).toFixed(1)}%`,
  ]);
  return table([...rows, ["latency", `p50 ${latency.p50} ms`, `p95 ${latency.p95} ms`]]);
}

/** `warm` is the same, with GET. */
export async function run(written: string[], options: Options): Promise<number> {
  const given = written.map((url) => resolved(url, url) ?? "");
  if (given.includes("")) throw new InputError(`${written[given.indexOf("")]} is not a full URL.`);
  if (options.verify) return verify(given, options);
  if (!given.length && !options.urlsFile && !options.host && !options.sitemap)
    throw new InputError("Say which URLs: give --urls-file, --sitemap, or --host to crawl from.");
  const { logFile, statsFile, quiet, failOnMissRate } = options;
  const probes = probesFor(await gatherUrls(given, options), options);
  if (!probes.length) throw new InputError("There are no URLs left. Check the list, --include and --exclude.");
  if (options.dryRun) {
    print(...new Set(probes.map(({ url }) => url)));
    return 0;
  }

  // Before the first request, so that a bad path does not waste the run.
  for (const file of [logFile, statsFile]) if (file) writeOutput(file, "");
  const onTerminal = !!process.stderr.isTTY && !quiet;
  const records: ProbeRecord[] = [];
  const started = new Date();
  await inParallel(probes, options, async (request) => {
    const { record } = await probe(request, options);
    records.push(record);
    if (onTerminal) process.stderr.write("\r\x1b[K");
    if (logFile) appendFileSync(logFile, `${JSON.stringify(record)}\n`);
    print(JSON.stringify(record));
    if (options.verbose)
      notice(
        `${record.cfCacheStatus ?? "-"} ${record.statusCode ?? record.error} ${record.url} (${record.durationMs} ms, attempt ${record.attempt})`,
      );
    if (onTerminal) showProgress(records.length, probes.length);
  });

  const stats = statsOf(records, started, new Date());
  const json = JSON.stringify(stats, null, 2);
  if (statsFile) writeOutput(statsFile, `${json}\n`);
  else console.error(json);
  if (onTerminal) console.error(statsTable(stats).join("\n"));
  const tooManyMisses = failOnMissRate !== undefined && stats.missRate > failOnMissRate;
  // Without a file, stderr is the stats and must stay JSON for a script.
  if (tooManyMisses && (statsFile ? !quiet : onTerminal))
    notice(`The miss rate ${stats.missRate.toFixed(3)} is over ${failOnMissRate}.`);
  return tooManyMisses || stats.errors ? 1 : 0;
}
