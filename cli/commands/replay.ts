import type { ReplayResult, Usage } from "../../analysis/replay/outcome.js";
import { percent } from "../../policies/decision/words/format.js";
import { printable } from "../../policies/schema/problems.js";
import { type CommandDefinition, type PolicyFlags, withJson, withPolicy } from "../command.js";
import { duration, wholeNumber } from "../flag-values.js";
import { notice, paint, print, printJson, table } from "../terminal.js";

const usage = ({ count, perDay, shareOfFreeQuota, dollarsPerMonth }: Usage): string =>
  shareOfFreeQuota === null || dollarsPerMonth === null
    ? String(count)
    : `${count}, or ${perDay} a day: ${percent(shareOfFreeQuota)} of the Workers Free quota; on Workers Paid, $${dollarsPerMonth.toFixed(2)} a month beyond its $5`;

function text(result: ReplayResult): string[] {
  const { baseline, fragmenters } = result;
  const { hitRatio: baselineHitRatio, byteHitRatio: baselineByteHitRatio } = baseline;
  const all = { ...result, route: "all", baselineHitRatio, baselineByteHitRatio };
  const rows = [...result.routes, all].map((row) => [
    row.route,
    String(row.requests),
    ...[row.hitRatio, row.byteHitRatio, row.baselineHitRatio, row.baselineByteHitRatio].map(percent),
  ]);
  const warning = {
    tracking: "",
    "a timestamp": "",
    "a session id": ". If the page differs by it, bypass it instead",
    unknown: ". Only if the page does not depend on it",
  };
  return [
    `${result.requests} requests.`,
    "",
    ...table([["route", "requests", "hits", "bytes", `hits with ${baseline.name}`, "bytes"], ...rows]),
    "",
    ...table([
      [
        "Origin requests",
        `${result.originRequests}, which saves ${result.originRequestsSaved}; ${baseline.originRequests} with ${baseline.name}`,
      ],
      ["Worker requests", usage(result.workerRequests)],
      ["KV writes", usage(result.kvWrites)],
    ]),
    ...(fragmenters.length ? ["", paint("bold", "Parameters that split the cache most")] : []),
    ...fragmenters.map((one) =>
      printable(
        `  ${one.parameter} makes ${one.keys} cache keys. On route ${one.route}, ${one.fix} gives ${percent(one.hitRatio)}${warning[one.looksLike]}.`,
      ),
    ),
    "",
    paint("bold", "Assumed"),
    ...result.assumptions.map((line) => printable(`  ${line}`)),
  ];
}

export const replayCommand: CommandDefinition = {
  syntax: "replay <log...>",
  description: "see what a policy would do to logged traffic",
  example: "replay access.log access.log.1.gz --against old.yaml",
  flags: (command) =>
    withJson(
      withPolicy(command)
        .option("--against <file>", "compare with this policy, and not with Cloudflare's defaults")
        .option("--data-centres <n>", "how many data centres the visitors are spread over", wholeNumber(1, 400), 1)
        .option(
          "--origin-ttl <duration>",
          "the origin's TTL on respect-origin routes, where the log does not show it",
          duration,
        ),
    ),
  async run(logs: string[], flags: PolicyFlags & { against?: string; dataCentres: number; originTtl?: number }) {
    const { replay } = await import("../../analysis/replay/replay.js");
    const { unreadLines } = await import("../../analysis/replay/log-file.js");
    const result = await replay(flags.policy, logs, flags);
    const unread = unreadLines(result);
    if (unread) notice(unread);
    if (flags.json) printJson(result);
    else print(...text(result));
    return 0;
  },
};
