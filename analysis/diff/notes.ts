/** What changes besides the treatment of requests, for each key of a policy. */
import { workerConfig } from "../../compiler/bundle/worker-config.js";
import type { Layout } from "../../compiler/compile.js";
import type { DeployedRoute } from "../../compiler/deployment.js";
import type { Policy } from "../../policies/decision/policy.js";
import { describeSiteFeatures } from "../../policies/decision/words/feature-summary.js";
import { someOf } from "../../policies/decision/words/format.js";
import { newPurgeGaps } from "./purge-gaps.js";

type Noter = (old: Policy, next: Policy) => string[];

const zoneSetting =
  (name: "plan" | "tieredCache" | "cacheReserve"): Noter =>
  (old, next) =>
    old[name] === next[name] ? [] : [`${name}: ${old[name] ?? "left alone"} -> ${next[name] ?? "left alone"}`];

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

/** In the order they are reported. Text says why a key needs no note. */
const NOTED: Record<keyof Policy, Noter | string> = {
  version: "is always 1",
  hosts: "shows in the changes",
  signedIn: "shows in the changes",
  otherwise: "shows in the changes",
  maxRules: "shows in the changes, where it moves a route",
  upstreamHosts: "shows in the changes",
  declaresCookies: "only quiets a warning",
  tests: "are not deployed",
  acceptWarnings: "only quiets warnings",
  plan: zoneSetting("plan"),
  tieredCache: zoneSetting("tieredCache"),
  cacheReserve: zoneSetting("cacheReserve"),
  worker: (old, next) => (tuningOf(old) === tuningOf(next) ? [] : [`worker: ${tuningOf(old)} -> ${tuningOf(next)}`]),
  securityHeaders: features,
  canonicalHost: features,
  stripTracking: features,
  flags: features,
  routes: (old, next) => [...coldRoutes(old, next), ...newPurgeGaps(old, next)],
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
  const noters = [...new Set(Object.values(NOTED))].filter((note) => typeof note === "function");
  return [...ofWorker, ...noters.flatMap((note) => note(old.policy, next.policy))];
}
