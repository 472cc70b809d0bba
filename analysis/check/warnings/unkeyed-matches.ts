/** Routes that match on a header or a cookie, but share cache entries because the zone's cache key does not include it. */

import { mayOverlap } from "../../../compiler/overlap.js";
import { isCachedInZone } from "../../../policies/decision/capabilities.js";
import { requiredVary } from "../../../policies/decision/key.js";
import { cookieNames, headerNames } from "../../../policies/decision/match-shape.js";
import type { Route } from "../../../policies/decision/policy.js";
import { CACHED_BY_DEFAULT, type Region, where } from "../../solver/cases.js";
import { all, any, type Formula, matchingRegex, pieced, type RequestPart, substituted } from "../../solver/formula.js";
import { type CheckedPolicy, onRoute, type Warning } from "./warning.js";

/** The same requests from a second visitor, who shares only the URL and these parts with the first. */
function fromAnother(formula: Formula, isCommon: (part: RequestPart) => boolean): Formula {
  return substituted(formula, (atom) => {
    if (atom.kind !== "atom" || !/^(cookie|has |header )/.test(atom.part) || isCommon(atom.part)) return undefined;
    const part: RequestPart = `unknown ${atom.part}`;
    return atom.regex ? matchingRegex(part, atom.regex) : pieced(part, atom.pieces, atom.ignoreCase);
  });
}

const stored = (region: Region): Formula =>
  any(where(region, ["cache"]), all(where(region, ["cloudflare-default"]), CACHED_BY_DEFAULT));

/** A route that relies on `Vary` would still be served what the other route stored without `Vary`. */
function keyedHeaders({ key }: Route, other?: Route): string[] {
  const own = key.origin === false ? [] : ["origin"];
  if (!key.originVaries) return [...own, ...key.headers];
  return [...own, ...requiredVary(key).filter((name) => other && requiredVary(other.key).includes(name))];
}

export function matchNotInKeyWarnings({ policy, regions: every, solver }: CheckedPolicy): Warning[] {
  const isChosen = ({ match }: Route): boolean => cookieNames(match).length + headerNames(match).length > 0;
  const inZone = (route?: Route): boolean => !route || isCachedInZone(route);
  if (!policy.routes.some((route) => inZone(route) && isChosen(route))) return [];
  const regions = every.filter(({ route }) => inZone(route));
  return regions.flatMap((region) => {
    const { route } = region;
    if (!route || !isChosen(route)) return [];
    const found = regions.flatMap((candidate): Warning[] => {
      const other = candidate.route;
      if (other === route || (other && !mayOverlap(route, other))) return [];
      const keyed = keyedHeaders(route, other);
      const cookies = cookieNames(route.match).filter((name) => !route.key.cookies.includes(name));
      const names = [...new Set([...cookies, ...headerNames(route.match).filter((name) => !keyed.includes(name))])];
      const isCommon = (part: RequestPart): boolean => keyed.includes(part.replace(/^\w+ /, ""));
      if (!names.length || !solver.example(all(stored(region), fromAnother(stored(candidate), isCommon)))) return [];
      const message = `matches on ${names.join(", ")}, but shares its cache entries with ${other ? `"${other.name}"` : "Cloudflare's default caching"}. If the response differs, add it to the cache key, or set runOn: worker.`;
      return [onRoute("match-not-in-key", route, "match", message)];
    });
    return found.slice(0, 1);
  });
}
