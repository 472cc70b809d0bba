/** What changes besides the treatment of requests, for each key of a policy. */
import { workerConfig } from "../../compiler/bundle/worker-config.js";
import type { Layout } from "../../compiler/compile.js";
import type { DeployedRoute } from "../../compiler/deployment.js";
import type { Policy } from "../../policies/decision/policy.js";
import { describeSiteFeatures } from "../../policies/decision/words/feature-summary.js";
import { someOf } from "../../policies/decision/words/format.js";
import type { SiteComparisonName } from "../../policies/key-table.js";
import { newPurgeGaps } from "./purge-gaps.js";

type Noter = (old: Policy, next: Policy) => string[];

const zoneSettings: Noter = (old, next) =>
  (["plan", "tieredCache", "cacheReserve"] as const)
    .filter((name) => old[name] !== next[name])
    .map((name) => `${name}: ${old[name] ?? "left alone"} -> ${next[name] ?? "left alone"}`);

const tuningOf = ({ worker: { tracing: _tracing, hooks: _hooks, ...rest } }: Policy): string => JSON.stringify(rest);

const features: Noter = (old, next) => {
  const [was, is] = [describeSiteFeatures(old), describeSiteFeatures(next)];
  // The hooks count by their code, and so are among the changes.
  return Object.keys({ ...was, ...is })
    .filter((name) => was[name] !== is[name] && name !== "worker.hooks")
    .map((name) => `${name}: ${was[name] ?? "off"} -> ${is[name] ?? "off"}`);
};

const coldRoutes: Noter = (old, next) => {
  const kept = new Set(workerConfig(old).routes.map(({ fingerprint }) => fingerprint));
  const cold = workerConfig(next).routes.filter(
    ({ fingerprint, cache }) => fingerprint && cache !== "bypass" && !kept.has(fingerprint),
  );
  return cold.length ? [`The Worker's cache starts cold for: ${cold.map(({ name }) => name).join(", ")}`] : [];
};

/** The comparisons that the table of keys names, in the order they are reported. */
const NOTERS: Record<SiteComparisonName, Noter> = {
  zoneSettings,
  worker: (old, next) => (tuningOf(old) === tuningOf(next) ? [] : [`worker: ${tuningOf(old)} -> ${tuningOf(next)}`]),
  features,
};

const failingClosed = (routes: DeployedRoute[]): Set<string> =>
  new Set(routes.flatMap(({ pattern, failOpen }) => (failOpen === false ? pattern.replace(/\/.*/, "") : [])));

function workerNotes(old: DeployedRoute[], next: DeployedRoute[]): string[] {
  const known = failingClosed(old);
  const closed = [...failingClosed(next)].filter((host) => !known.has(host));
  return [
    !old.length && next.length > 0 && "A Worker is deployed, where there was none. Its requests are billed.",
    old.length > 0 && !next.length && "The Worker is removed.",
    closed.length > 0 &&
      `Past the Workers Free plan's daily quota, what runs the Worker now gets an error on: ${someOf(closed, 5)}`,
  ].filter((note) => note !== false);
}

/** `old` is missing for a policy that is new. */
export function notesOf(old: Layout | undefined, next: Layout): string[] {
  const ofWorker = workerNotes(old?.workerRoutes ?? [], next.workerRoutes);
  if (!old) return ["The policy is new.", ...ofWorker, ...newPurgeGaps(undefined, next.policy)];
  const noters = [...Object.values(NOTERS), coldRoutes, newPurgeGaps];
  return [...ofWorker, ...noters.flatMap((note) => note(old.policy, next.policy))];
}
