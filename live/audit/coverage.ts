/** Each miss may have its excuse, and a run of nothing but excuses still shows nothing. */
import { isStoredInZone } from "../../policies/decision/capabilities.js";
import type { Decision } from "../../policies/decision/decide.js";
import type { Route } from "../../policies/decision/policy.js";
import { edgeTtlFor } from "../../policies/decision/storage/response.js";
import { plural, someOf } from "../../policies/decision/words/format.js";
import type { Observation } from "./observation.js";
import type { ProbeRecord } from "./prober.js";

/** A gate turns these requests away, and a lifetime of 0 sends each to the origin. */
const canHit = ({ cache, store, auth, edgeTtl }: Route): boolean =>
  cache !== "bypass" && store !== "none" && !auth && (edgeTtl ?? 1) > 0;

export const expectsHit = (decision: Decision): boolean => decision.cacheable && canHit(decision.route);

/** How one URL that should hit fared. */
export interface Attempt {
  record: ProbeRecord;
  /** Missing on a hit. */
  why?: string;
  /** Nothing in the answer accounts for the miss. */
  isUnexplained?: boolean;
}

const OPEN_ASSUMPTION =
  "Caching on rules assumes that a lifetime set by a Cache Response Rule counts for a Cache Rule in bypass_by_default mode, which Cloudflare does not document. If the URL hits once the origin sends a max-age of its own, that is the cause: keep the header or give the route runOn: worker, and report it";

const restsOnAssumption = (route: Route, { record, isUnexplained }: Attempt): boolean =>
  !!isUnexplained &&
  isStoredInZone(route) &&
  record.cfCacheStatus !== null &&
  edgeTtlFor(route, record.statusCode ?? 0) !== null;

/** One observation for each route that never hit. They fail if no route did. */
export function unverifiedRoutes(attempts: Map<Route, Attempt[]>): Observation[] {
  const unverified = [...attempts].filter(([, tried]) => tried.every(({ why }) => why));
  const ok = unverified.length < attempts.size;
  return unverified.map(([route, tried]) => {
    const suspect = tried.find((attempt) => restsOnAssumption(route, attempt));
    const { url, cfCacheStatus } = (suspect ?? (tried[0] as Attempt)).record;
    const causes = someOf([...new Set(tried.map(({ why }) => `(${why})`))], 3);
    const advice = suspect ? OPEN_ASSUMPTION : "Give a URL of this route that should be cached";
    const why = `route ${route.name} never hit, on ${plural(tried.length, "URL")}, so ${ok ? "it is not" : "nothing is"} verified ${causes}. ${advice}`;
    return { url, check: "route", ok, cfCacheStatus, why };
  });
}

/** For a search of the site that came upon no URL that should hit. */
export function unreachedRoutes(routes: Route[], url: string): Observation[] {
  const names = routes.filter(canHit).map(({ name }) => name);
  const why = `no URL of a cached route (${someOf(names, 5)}) was found, so nothing is verified. Give one, or add it to the policy's tests`;
  return names.length ? [{ url, check: "route", ok: false, cfCacheStatus: null, why }] : [];
}
