import { unreadLines } from "../../analysis/replay/log-file.js";
import { type Replay, replay, type Usage } from "../../analysis/replay/replay.js";
import { layoutFor, type PolicyOptions } from "../../compiler/stack-files.js";
import { percent } from "../../policies/decision/words/format.js";
import { printable } from "../../policies/schema/problems.js";
import { notice, paint, print, printJson, table } from "../terminal.js";

const usage = ({ count, perDay, shareOfFreeQuota, dollarsPerMonth }: Usage): string =>
  `${count}, or ${perDay} a day: ${percent(shareOfFreeQuota)} of the Workers Free quota; on Workers Paid, $${dollarsPerMonth.toFixed(2)} a month beyond its $5`;

function text(result: Replay): string[] {
  const { baseline, fragmenters } = result;
  const all = {
    ...result,
    route: "all",
    baselineHitRatio: baseline.hitRatio,
    baselineByteHitRatio: baseline.byteHitRatio,
  };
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
        `  ${one.parameter} makes ${one.keys} keys. On route ${one.route}, ${one.fix} gives ${percent(one.hitRatio)}${warning[one.looksLike]}.`,
      ),
    ),
    "",
    paint("bold", "Assumed"),
    ...result.assumptions.map((line) => `  ${line}`),
  ];
}

export async function run(
  log: string,
  options: PolicyOptions & { against?: string; dataCentres: number; originTtl?: number },
): Promise<number> {
  const { against } = options;
  const baseline =
    against === undefined ? undefined : { name: against, layout: layoutFor({ ...options, policy: against }) };
  const result = await replay(log, layoutFor(options), { ...options, baseline });
  const unread = unreadLines(result);
  if (unread) notice(unread);
  if (options.json) printJson(result);
  else print(...text(result));
  return 0;
}
