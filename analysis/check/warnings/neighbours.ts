/** Routes that a header or a cookie chooses between, and that the zone's key does not keep apart. */

import { mayOverlap } from "../../../compiler/overlap.js";
import { isStoredInZone } from "../../../policies/decision/capabilities.js";
import { requiredVary } from "../../../policies/decision/key.js";
import { cookieNames, headerNames } from "../../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../../policies/decision/policy.js";
import { CACHED_BY_DEFAULT, type Region, regionsOf, where } from "../../solver/cases.js";
import { all, any, type Formula, matchingRegex, type Part, pieced, substituted } from "../../solver/formula.js";
import type { Solver } from "../../solver/solver.js";

export interface Neighbours {
  route: Route;
  /** Missing for Cloudflare's defaults. */
  other?: Route;
  /** The headers and cookies that choose between them. */
  names: string[];
}

/** The same requests from a second visitor, who has the URL in common with the first, and these parts. */
function fromAnother(formula: Formula, isCommon: (part: Part) => boolean): Formula {
  return substituted(formula, (atom) => {
    if (atom.kind !== "atom" || !/^(cookie|has |header )/.test(atom.part) || isCommon(atom.part)) return undefined;
    const part: Part = `unknown ${atom.part}`;
    return atom.regex ? matchingRegex(part, atom.regex) : pieced(part, atom.pieces, atom.ignoreCase);
  });
}

const stored = (region: Region): Formula =>
  any(where(region, ["cache"]), all(where(region, ["cloudflare-default"]), CACHED_BY_DEFAULT));

/** A route that relies on `Vary` would still be served what its neighbour stored without one. */
function keyedHeaders({ key }: Route, other?: Route): string[] {
  const own = key.origin === false ? [] : ["origin"];
  if (!key.originVaries) return [...own, ...key.headers];
  return [...own, ...requiredVary(key).filter((name) => other && requiredVary(other.key).includes(name))];
}

export function sharingNeighbours(policy: Policy, solver: Solver): Neighbours[] {
  const isChosen = ({ match }: Route): boolean => cookieNames(match).length + headerNames(match).length > 0;
  const inZone = (route?: Route): boolean => !route || (route.cache !== "bypass" && isStoredInZone(route));
  if (!policy.routes.some((route) => inZone(route) && isChosen(route))) return [];
  const regions = regionsOf(policy).filter(({ route }) => inZone(route));
  return regions.flatMap((region) => {
    const { route } = region;
    if (!route || !isChosen(route)) return [];
    const found = regions.flatMap((neighbour): Neighbours[] => {
      const other = neighbour.route;
      if (other === route || (other && !mayOverlap(route, other))) return [];
      const keyed = keyedHeaders(route, other);
      const cookies = cookieNames(route.match).filter((name) => !route.key.cookies.includes(name));
      const names = [...new Set([...cookies, ...headerNames(route.match).filter((name) => !keyed.includes(name))])];
      const isCommon = (part: Part): boolean => keyed.includes(part.replace(/^\w+ /, ""));
      const meet = names.length && solver.example(all(stored(region), fromAnother(stored(neighbour), isCommon)));
      return meet ? [{ route, other, names }] : [];
    });
    return found.slice(0, 1);
  });
}
