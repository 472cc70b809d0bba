import { queryAnalytics } from "../../cloudflare/api-calls.js";
import { ApiFailure } from "../../cloudflare/api-client.js";
import { findWorker } from "../../cloudflare/deployed-worker.js";
import { layoutFor } from "../../compiler/stack-files.js";
import { InputError } from "../../policies/schema/problems.js";
import { METRICS_BINDING } from "../../worker/config.js";
import { findZone, type ZoneOptions } from "../zone.js";

interface MetricsRow {
  route: string;
  status: string;
  store: string;
  requests: number | string;
  milliseconds: number | string;
}

/** Rows are sampled, so each counts as many as its interval says. */
const query = (dataset: string, seconds: number): string =>
  `SELECT blob1 AS route, blob2 AS status, blob3 AS store, SUM(_sample_interval) AS requests, SUM(_sample_interval * double1) AS milliseconds ` +
  `FROM ${dataset} WHERE timestamp > NOW() - INTERVAL '${seconds}' SECOND GROUP BY route, status, store FORMAT JSON`;

export interface RouteStats {
  route: string;
  requests: number;
  hitRatio: number;
  averageMs: number;
  byStatus: Record<string, number>;
  byStore: Record<string, number>;
}

function summed(route: string, all: MetricsRow[]): RouteStats {
  const rows = all.filter((row) => row.route === route);
  const sum = (some: MetricsRow[], field: "requests" | "milliseconds" = "requests"): number =>
    some.reduce((total, row) => total + Number(row[field]), 0);
  const by = (field: "status" | "store"): Record<string, number> =>
    Object.fromEntries(rows.map((row) => [row[field], sum(rows.filter((other) => other[field] === row[field]))]));
  const hits = sum(rows.filter(({ status }) => ["HIT", "UPDATING", "STALE"].includes(status)));
  return {
    route,
    requests: sum(rows),
    hitRatio: hits / sum(rows),
    averageMs: sum(rows, "milliseconds") / sum(rows),
    byStatus: by("status"),
    byStore: by("store"),
  };
}

/** What the Worker's metrics say of the last `since` seconds, busiest route first. */
export async function stats(
  options: ZoneOptions & { since: number },
): Promise<{ since: number; routes: RouteStats[] }> {
  const { policy } = layoutFor(options);
  if (!policy.worker.metrics)
    throw new InputError("The policy writes no metrics. Add worker: { metrics: true } and deploy it.");
  const { account, bound } = await findWorker(await findZone(options, policy.hosts[0]), policy.hosts);
  const sql = query(bound(METRICS_BINDING).replace(/\W/g, "_"), options.since);
  const data = await queryAnalytics<MetricsRow>(account, sql).catch((error) => {
    if (!(error instanceof ApiFailure)) throw error;
    throw new ApiFailure(error.status, `The Analytics Engine query failed: ${error.message}`);
  });
  const routes = [...new Set(data.map(({ route }) => route))]
    .map((route) => summed(route, data))
    .sort((a, b) => b.requests - a.requests);
  return { since: options.since, routes };
}
