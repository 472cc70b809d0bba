/** Reads logs of any supported kind, and accounts for every line. */
import { resolve } from "node:path";
import { plural, someOf } from "../../policies/decision/words/format.js";
import { parseJson } from "../../policies/loading/input-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { type HarEntry, readHarEntry } from "./formats/har.js";
import { lineReader } from "./log-lines.js";
import { textOf } from "./log-text.js";
import { type Lack, LEFT_OUT, type LeftOut, type Logged, type Reading } from "./logged.js";

const MAX_LINE = 64 * 1024;
const MAX_HAR = 256 * 2 ** 20;

export interface LogCounts {
  requests: number;
  /** Lines that could not be read. */
  skipped: number;
  /** The number of the first of them. */
  firstSkipped?: number;
  /** Its file, where there are several. */
  firstSkippedIn?: string;
  /** Lines that are not a visitor's request to the site, by what they are. */
  leftOut: Partial<Record<LeftOut, number>>;
}

/** Undefined when every line was read. */
export const unreadLines = ({ skipped, firstSkipped, firstSkippedIn }: LogCounts): string | undefined =>
  skipped
    ? `${plural(skipped, "line")} of the log could not be read, the first being line ${firstSkipped}${firstSkippedIn ? ` of ${firstSkippedIn}` : ""}.`
    : undefined;

export const leftOutLines = ({ leftOut }: LogCounts): string[] =>
  Object.entries(leftOut).map(([kind, count]) => `Left out: ${LEFT_OUT[kind as LeftOut]} (${count}).`);

type IsOurs = (host: string) => boolean;

async function readFile(file: string, isOurs: IsOurs, take: (reading: Reading, line: number) => void): Promise<void> {
  const read = lineReader();
  let number = 0;
  const takeLine = (line: string): void => {
    number++;
    const reading = line.length > MAX_LINE ? undefined : read(line);
    if (reading !== null) take(reading, number);
  };

  let rest = "";
  let isHar: boolean | undefined;
  for await (const text of textOf(file)) {
    rest += text;
    isHar ??= /^\s*\{\s*"log"\s*:\s*\{/.test(rest);
    if (isHar && rest.length > MAX_HAR)
      throw new InputError(`${file} is a HAR file of more than 256 MB. Record less, or use an access log.`);
    if (isHar) continue;
    if (number === 0 && /^\s*\[\s*\{/.test(rest))
      throw new InputError(`${file} is one JSON array. Put a record on each line, as \`jq -c '.[]'\` does.`);
    if (number === 0 && /^\s*\{[ \t]*[\r\n]/.test(rest))
      throw new InputError(`${file} spreads its records over lines. Put each on one, as \`jq -c .\` does.`);
    const lines = rest.split(rest.includes("\n") ? "\n" : "\r");
    // Of a line that is too long, only enough is kept to know that.
    rest = (lines.pop() as string).slice(0, MAX_LINE + 1);
    for (const line of lines) takeLine(line);
  }
  if (!isHar) return takeLine(rest);
  const { entries } = (parseJson(rest.replace(/^\ufeff/, ""), file) as { log: { entries?: HarEntry[] } }).log;
  for (const entry of Array.isArray(entries) ? entries : []) take(readHarEntry(entry, isOurs), ++number);
}

const FORMATS =
  "It takes the common or combined format, JSON lines (Logpush, Caddy, Traefik, nginx), W3C with its #Fields line (CloudFront, IIS), AWS load balancer logs, or HAR.";

const FIELDS: Record<Lack, string> = {
  time: 'time_iso8601, such as "2026-05-03T10:00:00Z"; in Logpush, EdgeStartTimestamp; in W3C, date and time',
  method: 'request_method, such as "GET"',
  URL: 'request_uri, such as "/a?b=1"; in Logpush, ClientRequestURI; in W3C, cs-uri-stem',
  status: "status, such as 200",
};

function unreadableLog(file: string, line: number, lacks?: Lack): InputError {
  const advice = lacks ? `Line ${line} has no ${lacks} that is understood. Log it as ${FIELDS[lacks]}.` : FORMATS;
  return new InputError(`${file} has no request that can be read. ${advice}`);
}

/** Visits the requests as they are written, in whatever order. `isOurs` picks the site's own from a browser's. */
export async function readLog(
  log: string | string[],
  visit: (logged: Logged) => void,
  isOurs: IsOurs = () => true,
): Promise<LogCounts> {
  // Patterns in a shell can overlap, and a file that was read twice would hit every time.
  const files = [...new Map([log].flat().map((file) => [resolve(file), file])).values()];
  const counts: LogCounts = { requests: 0, skipped: 0, leftOut: {} };
  for (const file of files) {
    let understood = 0;
    let badLine: { line: number; lacks?: Lack } | undefined;
    await readFile(file, isOurs, (reading, line) => {
      if (typeof reading === "string") {
        understood++;
        counts.leftOut[reading] = (counts.leftOut[reading] ?? 0) + 1;
      } else if (reading && !("lacks" in reading)) {
        understood++;
        counts.requests++;
        visit(reading);
      } else {
        if (!counts.skipped++)
          Object.assign(counts, { firstSkipped: line }, files.length > 1 && { firstSkippedIn: file });
        if (!badLine || (reading && !badLine.lacks)) badLine = { line, lacks: reading?.lacks };
      }
    });
    // An empty file is not an error: log rotation leaves one.
    if (badLine && !understood) throw unreadableLog(file, badLine.line, badLine.lacks);
  }
  if (counts.requests) return counts;
  const why = [...leftOutLines(counts), unreadLines(counts) ?? []].flat().join(" ") || "The log is empty.";
  throw new InputError(`${someOf(files, 3)} ${files.length > 1 ? "have" : "has"} no request that can be read. ${why}`);
}
