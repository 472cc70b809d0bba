import { percent, plural } from "../../policies/decision/words/format.js";
import { printable } from "../../policies/schema/problems.js";
import { formatRequest } from "../example-request.js";
import type { DiffResult, ReportedChange } from "./change.js";
import { RISKS } from "./risk.js";

export function headline({ changes, notes }: DiffResult): string {
  // A note may be of a flag or a hook, which can change an answer.
  if (!changes.length) return `No request is ${notes.length ? "cached" : "treated"} differently.`;
  const counts = RISKS.map((risk) => [risk, changes.filter((change) => change.risk === risk).length] as const).filter(
    ([, count]) => count,
  );
  return `${plural(changes.length, "change")}: ${counts.map(([risk, count]) => `${count} ${risk}`).join(", ")}.`;
}

export function summaryOf({ summary, env, trafficShare }: ReportedChange): string {
  const share = trafficShare === undefined ? "" : ` [${percent(trafficShare)} of traffic]`;
  return `${env === undefined ? "" : `in ${env}, `}${summary}${share}`;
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
    ...report.changes.map(
      (change) =>
        `- ${change.risk === "high" ? "**HIGH**" : change.risk} ${code(summaryOf(change))}  \n  e.g. ${code(formatRequest(change.example))}`,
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
