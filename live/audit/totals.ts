import type { ProbeRecord } from "../probe/prober.js";

export interface AuditStats {
  totalUrls: number;
  /** Requests that got a response. The rates are shares of these. */
  completed: number;
  errors: number;
  byStatus: Record<string, number>;
  byHttpStatus: Record<string, number>;
  latency: Record<"min" | "max" | "avg" | "p50" | "p95", number>;
  hitRate: number;
  missRate: number;
  startedAt: string;
  finishedAt: string;
  durationMs: number;
}

function counted(keys: string[]): Record<string, number> {
  const counts = new Map<string, number>();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  return Object.fromEntries(counts);
}

export function statsOf(records: ProbeRecord[], started: Date, finished: Date): AuditStats {
  const completed = records.filter(({ error }) => !error);
  const times = completed.map(({ durationMs }) => durationMs).sort((a, b) => a - b);
  const rank = (share: number): number => times[Math.max(0, Math.ceil(times.length * share) - 1)] ?? 0;
  const share = (count = 0): number => (completed.length ? count / completed.length : 0);
  const byStatus = counted(completed.map(({ cfCacheStatus }) => cfCacheStatus ?? "NONE"));
  return {
    totalUrls: records.length,
    completed: completed.length,
    errors: records.length - completed.length,
    byStatus,
    byHttpStatus: counted(completed.map(({ statusCode }) => String(statusCode))),
    latency: {
      min: rank(0),
      max: rank(1),
      avg: Math.round(share(times.reduce((sum, time) => sum + time, 0))),
      p50: rank(0.5),
      p95: rank(0.95),
    },
    hitRate: share(byStatus.HIT),
    missRate: share(byStatus.MISS),
    startedAt: started.toISOString(),
    finishedAt: finished.toISOString(),
    durationMs: finished.getTime() - started.getTime(),
  };
}
