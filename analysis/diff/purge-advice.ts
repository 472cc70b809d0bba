/** The arguments of `cachewright purge` that remove the cache entries of some requests. */
import type { Decision } from "../../policies/decision/decide.js";
import { outlineOf } from "../../policies/decision/match-shape.js";
import type { Policy } from "../../policies/decision/policy.js";
import { hasOwnKeys } from "./purge-gaps.js";

export type PurgeTarget = [flag: "--route" | "--host" | "--tag", value: string] | [flag: "--everything"];

interface StaleEntries {
  before: Decision;
  after: Decision;
  next: Policy;
  /** The hosts of either policy that the requests are on. */
  hosts(): string[];
}

export function purgeTargets({ before, after: { route }, next, hosts }: StaleEntries): PurgeTarget[] {
  if (route && hasOwnKeys(route, next)) return [["--route", route.name]];
  // A host that joins is purged alone, since the route's other hosts have no such entries.
  const isByRoute = route && before.outcome !== "other-host";
  const reached = isByRoute ? (outlineOf(route.match).hosts ?? next.hosts) : hosts();
  if (reached.some((host) => host.includes("*"))) {
    // The hosts of a wildcard cannot be listed.
    const tag = before.route?.tags[0];
    return [tag ? ["--tag", tag] : ["--everything"]];
  }
  return isByRoute ? [["--route", route.name]] : reached.map((host) => ["--host", host]);
}

/** The values that follow a flag in the arguments of some changes. */
export const valuesAfter = (flag: PurgeTarget[0], advice: string[][]): string[] =>
  advice.flatMap((words) => words.filter((_word, place) => words[place - 1] === flag));
