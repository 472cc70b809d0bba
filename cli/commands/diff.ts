import { Option } from "commander";
import type { DiffResult } from "../../analysis/diff/change.js";
import { diffMarkdown, examplesOf, headline, summaryOf } from "../../analysis/diff/formats.js";
import { byRisk, RISKS, type Risk } from "../../analysis/diff/risk.js";
import { printable } from "../../policies/schema/problems.js";
import type { CommandDefinition } from "../command.js";
import { type ComparisonFlags, sidesOf, withComparison } from "../comparison-flags.js";
import { notice, paint, print, printJson } from "../terminal.js";

interface Flags extends ComparisonFlags {
  format: "text" | "markdown" | "json";
  failOn?: Risk;
}

const LABELS: Record<Risk, () => string> = {
  high: () => paint(["red", "bold"], "HIGH  "),
  medium: () => paint("yellow", "medium"),
  low: () => paint("dim", "low   "),
};

function diffText(report: DiffResult): string[] {
  const purges = report.purge.map((command) => `  ${printable(command)}`);
  return [
    ...report.changes.flatMap((change) => [
      `${LABELS[change.risk]()}  ${printable(summaryOf(change))}`,
      ...examplesOf(change).map(([label, request]) => paint("dim", `        ${label.padEnd(4)} ${printable(request)}`)),
    ]),
    ...report.notes.map((note) => `note    ${printable(note)}`),
    ...(purges.length ? ["", "Old cache entries would still be served. After deploying, run:", ...purges] : []),
    ...(report.changes.length + report.notes.length ? [""] : []),
    headline(report),
  ];
}

export const diffCommand: CommandDefinition = {
  syntax: "diff [old] [new]",
  description: "show which requests two policies treat differently",
  example: "diff --base main --fail-on high",
  flags: (command) =>
    withComparison(command)
      .addOption(new Option("--format <format>", "output format").choices(["text", "markdown", "json"]).default("text"))
      .option("--json", "the same as --format json")
      .addOption(new Option("--fail-on <risk>", "exit 1 on a change of this risk or a higher one").choices(RISKS)),
  async run(first: string | undefined, second: string | undefined, flags: Flags) {
    const { diff } = await import("../../analysis/diff/diff.js");
    const options = { ...flags, onNotice: notice };
    const result = await diff(...sidesOf(first, second, flags), options);
    if (flags.json || flags.format === "json") printJson(result);
    else print(...(flags.format === "markdown" ? diffMarkdown(result) : diffText(result)));

    const { failOn } = flags;
    if (!failOn || !result.changes.some((change) => byRisk(change, { risk: failOn }) <= 0)) return 0;
    notice(`Failing because of --fail-on ${failOn}.`);
    return 1;
  },
};
