import { normaliseUrl } from "../../policies/decision/url.js";
import { readLog, unreadLines } from "../replay/log-file.js";
import type { Logged } from "../replay/log-lines.js";
import { remembering, requestOf } from "../replay/logged-request.js";
import { contains, type Part } from "../solver/formula.js";
import { type Change, type ReportedChange, scopeOf } from "./change.js";

function touches(change: Change, logged: Logged): boolean {
  const { requests, firstHost } = scopeOf(change);
  const { method, url, headers } = requestOf(logged, firstHost);
  const parts: Partial<Record<Part, string>> = { ...normaliseUrl(url), method, cookie: headers.cookie };
  return contains(
    requests,
    (part) => parts[part] ?? (part.startsWith("header ") && Object.hasOwn(headers, part.slice(7)) ? "1" : ""),
  );
}

export interface TrafficOptions {
  /** An access log, to weigh each change by. */
  traffic: string;
  /** Told when some of its lines cannot be read. */
  onNotice?(line: string): void;
}

/** Each change, with the share of the log's requests that it touches. */
export async function withTrafficShares(
  changes: ReportedChange[],
  { traffic, onNotice }: TrafficOptions,
): Promise<ReportedChange[]> {
  const tallies = changes.map((change) => ({ change, count: 0 }));
  const touched = remembering(false, (logged) => tallies.filter(({ change }) => touches(change, logged)));
  const counts = await readLog(traffic, (logged) => {
    for (const tally of touched(logged)) tally.count++;
  });
  const unread = unreadLines(counts);
  if (unread) onNotice?.(unread);
  return tallies.map(({ change, count }) => ({ ...change, trafficShare: count / counts.requests }));
}
