import { percent, plural } from "../../policies/decision/words/format.js";
import { printable } from "../../policies/schema/problems.js";
import { formatRequest } from "../example-request.js";
import type { DiffResult, ReportedChange } from "./change.js";
import { RISKS } from "./risk.js";

export function headline({ changes, notes }: DiffResult): string {
  // A note may be about a flag or a hook, which can change a response.
  if (!changes.length) return `No request is ${notes.length ? "cached" : "treated"} differently.`;
  const counts = RISKS.flatMap((risk) => {
    const { length } = changes.filter((change) => change.risk === risk);
    return length ? `${length} ${risk}` : [];
  });
  return `${plural(changes.length, "change")}: ${counts.join(", ")}.`;
}

/** The prefix for a line that applies in these environments. */
export const inEnvironments = (names: string[]): string =>
  names.length
    ? `in ${[names.slice(0, -1).join(", "), names.at(-1)].filter(Boolean).join(" and ")}, `
    : "in no environment, ";

export const examplesOf = ({ example, twin }: ReportedChange): [label: string, request: string][] => [
  ["e.g.", formatRequest(example)],
  ...(twin ? [["and", formatRequest(twin)] as [string, string]] : []),
];

export function summaryOf({ summary, environments, trafficShare }: ReportedChange): string {
  const share = trafficShare === undefined ? "" : ` [${percent(trafficShare)} of traffic]`;
  return `${environments ? inEnvironments(environments) : ""}${summary}${share}`;
}

/** A code span, in which nothing is markup, a mention or a link. */
function code(text: string): string {
  const fence = "`".repeat(Math.max(0, ...(text.match(/`+/g) ?? []).map((run) => run.length)) + 1);
  return `${fence} ${printable(text)} ${fence}`;
}

/** The workflow finds its earlier comment by this. */
const MARKER = "<!-- cachewright-diff -->";
/** GitHub refuses a comment over 65,536 characters. */
const MAX_LIST = 50_000;

export function diffMarkdown(report: DiffResult): string[] {
  const items = [
    ...report.changes.map((change) =>
      [
        `- ${change.risk === "high" ? "**HIGH**" : change.risk} ${code(summaryOf(change))}`,
        ...examplesOf(change).map(([label, request]) => `  ${label} ${code(request)}`),
      ].join("  \n"),
    ),
    ...report.notes.map((note) => `- note ${code(note)}`),
    ...report.purge.map((command) => `- after deploying, run ${code(command)}`),
  ];
  let length = 0;
  const shown = items.filter((item) => {
    length += item.length;
    return length <= MAX_LIST;
  });
  const rest =
    shown.length < items.length ? [`- and ${items.length - shown.length} more; run \`cachewright diff\` for all`] : [];
  return [MARKER, "### Cache policy", "", headline(report), "", ...shown, ...rest];
}
