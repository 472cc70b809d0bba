/** Ranges of status codes, each with a TTL. */
import type { StatusRange } from "./policy.js";

export const statusRanges = (statusTtl: Record<string, number> = {}): StatusRange[] =>
  Object.entries(statusTtl).map(([range, ttl]) => ({
    from: Number(range.slice(0, 3)),
    to: Number(range.slice(4)),
    ttl,
  }));

/** Groups the statuses from 200 to 599 into runs of one TTL, and leaves out those that have none. */
export function runsOfStatuses(ttlOf: (status: number) => number | undefined): StatusRange[] {
  const runs: StatusRange[] = [];
  for (let status = 200; status < 600; status++) {
    const ttl = ttlOf(status);
    if (ttl === undefined) continue;
    const last = runs.at(-1);
    if (last?.to === status - 1 && last.ttl === ttl) last.to = status;
    else runs.push({ from: status, to: status, ttl });
  }
  return runs;
}

/** The narrower range wins, as 404 does inside 4xx. */
export function disjoint(ranges: StatusRange[]): StatusRange[] {
  const narrowFirst = ranges.sort((a, b) => a.to - a.from - (b.to - b.from));
  return runsOfStatuses((status) => narrowFirst.find(({ from, to }) => from <= status && status <= to)?.ttl);
}

export const formatStatuses = ({ from, to }: Omit<StatusRange, "ttl">): string =>
  from === to ? `${from}` : `${from}-${to}`;
