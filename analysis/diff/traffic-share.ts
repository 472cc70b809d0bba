import { firstHost } from "../../policies/decision/hosts.js";
import { readLog, unreadLines } from "../replay/log-file.js";
import { type LoggedRequest, onHost, remembering } from "../replay/logged-request.js";
import { atomsOf } from "../solver/formula.js";
import { type Change, isWithin, type ReportedChange, scopesOf } from "./change.js";

function touchTest(change: Change): (request: LoggedRequest) => boolean {
  const scopes = scopesOf(change);
  const atoms = atomsOf({ kind: "or", of: scopes.flatMap(({ requests }) => requests) });
  const names = new Set(atoms.flatMap(({ part }) => /^(?:has |header |(?=cookie))(.+)/.exec(part)?.[1] ?? []));
  return (request) => {
    const sent = [...names].map((name) => [name, request.headers.get(name)]).filter(([, value]) => value !== null);
    const headers = Object.fromEntries(sent);
    return scopes.some((scope) => isWithin(scope, { ...onHost(request, firstHost(scope.hosts)), headers }));
  };
}

export interface TrafficOptions {
  /** An access log, to measure each change's share of traffic. */
  traffic: string;
  /** Called when some of its lines cannot be read. */
  onNotice?(line: string): void;
}

/** Each change, with the share of the log's requests that it affects. */
export async function withTrafficShares(
  changes: ReportedChange[],
  { traffic, onNotice }: TrafficOptions,
): Promise<ReportedChange[]> {
  const tallies = changes.map((change) => ({ change, touches: touchTest(change), count: 0 }));
  const touched = remembering((request) => tallies.filter(({ touches }) => touches(request)));
  const counts = await readLog(traffic, (logged) => {
    for (const tally of touched(logged)) tally.count++;
  });
  const unread = unreadLines(counts);
  if (unread) onNotice?.(unread);
  return tallies.map(({ change, count }) => ({ ...change, trafficShare: count / counts.requests }));
}
