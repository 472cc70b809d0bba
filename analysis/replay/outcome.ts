/** Runs a log through a policy and a baseline, and sums up. */
import type { Layout } from "../../compiler/compile.js";
import { assumptionsOf } from "./assumptions.js";
import type { LogCounts } from "./log-file.js";
import { playLog } from "./playback.js";
import { type Assumptions, type HitCounts, type ParameterTrial, Simulation, TRACKING } from "./simulation.js";

export interface Ratios extends HitCounts {
  hitRatio: number;
  byteHitRatio: number;
}

export interface Usage {
  count: number;
  /** Null, like the two below, for a HAR file or a log of under five minutes. */
  perDay: number | null;
  /** Of the Workers Free plan's daily quota. */
  shareOfFreeQuota: number | null;
  /** On Workers Paid, beyond its $5. */
  dollarsPerMonth: number | null;
}

export interface Fragmenter {
  route: string;
  parameter: string;
  looksLike: "tracking" | "a session id" | "a timestamp" | "unknown";
  /** Distinct cache keys that have it. */
  keys: number;
  fix: string;
  /** Of all requests, with the fix. */
  hitRatio: number;
}

export interface ReplayResult extends Ratios, LogCounts {
  originRequests: number;
  originRequestsSaved: number;
  routes: (Ratios & { route: string; baselineHitRatio: number; baselineByteHitRatio: number })[];
  baseline: Ratios & { name: string; originRequests: number };
  workerRequests: Usage;
  kvWrites: Usage;
  fragmenters: Fragmenter[];
  assumptions: string[];
}

function ratiosOf(tallies: Iterable<HitCounts>): Ratios {
  const sum = { requests: 0, hits: 0, bytes: 0, hitBytes: 0 };
  for (const tally of tallies) for (const key of Object.keys(sum) as (keyof HitCounts)[]) sum[key] += tally[key];
  return { ...sum, hitRatio: sum.hits / (sum.requests || 1), byteHitRatio: sum.hitBytes / (sum.bytes || 1) };
}

const WORKER_REQUESTS = { freePerDay: 100_000, includedPerMonth: 10e6, dollarsPerMillion: 0.3 };
const KV_WRITES = { freePerDay: 1000, includedPerMonth: 1e6, dollarsPerMillion: 5 };

function usageOf(count: number, toDay: number | null, pricing: typeof KV_WRITES): Usage {
  if (toDay === null) return { count, perDay: null, shareOfFreeQuota: null, dollarsPerMonth: null };
  const perDay = Math.round(count * toDay);
  const dollarsPerMonth = (Math.max(0, perDay * 30 - pricing.includedPerMonth) / 1e6) * pricing.dollarsPerMillion;
  return { count, perDay, shareOfFreeQuota: perDay / pricing.freePerDay, dollarsPerMonth };
}

function fragmenterOf(
  { route, parameter, keys, extraHits }: ParameterTrial,
  { hits, requests }: HitCounts,
): Fragmenter {
  const { include, exclude } = route.key;
  const names = (list: string[]): string =>
    `[${list.map((name) => (/^[a-z_][\w.-]*$/i.test(name) ? name : JSON.stringify(name))).join(", ")}]`;
  const query = include
    ? `include: ${names(include.filter((name) => name !== parameter))}`
    : `exclude: ${names([...exclude, parameter])}`;
  const kind = /sess|^sid$|token/i.test(parameter)
    ? "a session id"
    : /^(_+|t|ts|time(stamp)?|cb|rand(om)?|nocache|cachebust\w*)$/i.test(parameter)
      ? "a timestamp"
      : "unknown";
  return {
    route: route.name,
    parameter,
    looksLike: parameter === TRACKING ? "tracking" : kind,
    keys,
    fix: parameter === TRACKING ? "key: { ignoreTracking: strip }" : `key: { query: { ${query} } }`,
    hitRatio: (hits + extraHits) / requests,
  };
}

export async function outcomeOf(
  log: string | string[],
  layout: Layout,
  {
    baseline,
    dataCentres = 1,
    originTtl = 0,
  }: Partial<Assumptions> & { baseline?: { name: string; layout: Layout } } = {},
): Promise<ReplayResult> {
  const assumed = { dataCentres, originTtl };
  const [ours, other] = [new Simulation(layout, assumed), new Simulation(baseline?.layout, assumed)];
  const { counts, survey, baselineHits } = await playLog(log, layout.policy.hosts, ours, other);
  const total = ratiosOf(ours.tallies.values());
  return {
    ...total,
    ...counts,
    originRequests: ours.originRequests,
    originRequestsSaved: total.requests - ours.originRequests,
    routes: [...ours.tallies].map(([route, tally]) => {
      const { hitRatio, byteHitRatio } = ratiosOf([{ ...tally, hits: 0, hitBytes: 0, ...baselineHits.get(tally) }]);
      return { route, ...ratiosOf([tally]), baselineHitRatio: hitRatio, baselineByteHitRatio: byteHitRatio };
    }),
    baseline: {
      name: baseline?.name ?? "Cloudflare's defaults",
      ...ratiosOf(other.tallies.values()),
      originRequests: other.originRequests,
    },
    workerRequests: usageOf(ours.workerRequests, survey.toDay, WORKER_REQUESTS),
    kvWrites: usageOf(ours.kvWrites, survey.toDay, KV_WRITES),
    fragmenters: [...ours.trials.values()]
      .filter(({ extraHits }) => extraHits > 0)
      .sort((a, b) => b.extraHits - a.extraHits)
      .slice(0, 5)
      .map((trial) => fragmenterOf(trial, total)),
    assumptions: assumptionsOf(layout.policy, survey, counts, ours),
  };
}
