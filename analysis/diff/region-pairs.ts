/** The pairs of an old and a new route that may win the same request. */
import { overlapFinder } from "../../compiler/overlap.js";
import { matchesWidely } from "../../policies/decision/features.js";
import type { Routing } from "../../policies/decision/policy.js";
import { type Region, regionsOf } from "../solver/cases.js";

export type RegionPair = [from: Region, to: Region];

const matchId = ({ route }: Region): string => (route ? JSON.stringify([matchesWidely(route), route.match]) : "");

interface IndexedRegion {
  region: Region;
  id: string;
  beatenBy: Set<string>;
}

/** Each region with the matches of the routes that take priority over it, which rules most pairs out without the solver. */
function indexed(policy: Routing): IndexedRegion[] {
  const regions = regionsOf(policy);
  const ids = new Map(regions.map((region) => [region, matchId(region)]));
  return regions.map((region) => ({
    region,
    id: ids.get(region) as string,
    beatenBy: new Set(region.outrankedBy.map((other) => ids.get(other) as string)),
  }));
}

/** Every request lies in exactly one. Some may be empty. */
export function regionPairs(old: Routing, next: Routing): RegionPair[] {
  const regions = indexed(next);
  // The regions of routes come first, so their indexes are the routes'.
  const overlapping = overlapFinder(regions.flatMap(({ region }) => region.route ?? []));
  const unrouted = regions.filter(({ region }) => !region.route);
  const near = ({ route }: Region): IndexedRegion[] =>
    route ? [...overlapping(route).map((place) => regions[place] as IndexedRegion), ...unrouted] : regions;
  return indexed(old).flatMap((from) =>
    near(from.region)
      .filter((to) => !from.beatenBy.has(to.id) && !to.beatenBy.has(from.id))
      .map((to): RegionPair => [from.region, to.region]),
  );
}
