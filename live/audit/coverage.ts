/** Each miss may have a valid reason, but a run without any hit verifies nothing. */
import { isStoredInZone, storesResponses } from "../../policies/decision/capabilities.js";
import type { Decision } from "../../policies/decision/decide.js";
import type { Route } from "../../policies/decision/policy.js";
import { edgeTtlFor } from "../../policies/decision/storage/response.js";
import { plural, someOf } from "../../policies/decision/words/format.js";
import type { ProbeRecord } from "../probe/prober.js";
import type { Observation } from "./observation.js";

/** Edge authentication rejects these requests, and a TTL of 0 sends each to the origin. */
const canHit = (route: Route): boolean => storesResponses(route) && !route.auth && (route.edgeTtl ?? 1) > 0;

export const expectsHit = (decision: Decision): boolean => decision.cacheable && canHit(decision.route);

/** The result for one URL that should hit. */
export interface HitAttempt {
  record: ProbeRecord;
  /** Missing on a hit. */
  why?: string;
  /** Nothing in the response explains the miss. */
  isUnexplained?: boolean;
}

const UNDOCUMENTED_ASSUMPTION =
  "Caching on rules assumes that a TTL set by a Cache Response Rule counts for a Cache Rule in bypass_by_default mode, which Cloudflare does not document. If the URL hits once the origin sends a max-age of its own, that is the cause: keep the header or give the route runOn: worker, and report it";

const dependsOnAssumption = (route: Route, { record, isUnexplained }: HitAttempt): boolean =>
  !!isUnexplained &&
  isStoredInZone(route) &&
  record.cfCacheStatus !== null &&
  edgeTtlFor(route, record.statusCode ?? 0) !== null;

/** One observation for each route that never hit. They fail if no route did. */
export function unverifiedRoutes(attempts: Map<Route, HitAttempt[]>): Observation[] {
  const unverified = [...attempts].filter(([, tried]) => tried.every(({ why }) => why));
  const ok = unverified.length < attempts.size;
  return unverified.map(([route, tried]) => {
    const suspect = tried.find((attempt) => dependsOnAssumption(route, attempt));
    const { url, cfCacheStatus } = (suspect ?? (tried[0] as HitAttempt)).record;
    const causes = someOf([...new Set(tried.map(({ why }) => `(${why})`))], 3);
    const advice = suspect ? UNDOCUMENTED_ASSUMPTION : "Give a URL of this route that should be cached";
    const why = `route ${route.name} never hit, on ${plural(tried.length, "URL")}, so ${ok ? "it is not" : "nothing is"} verified ${causes}. ${advice}`;
    return { url, check: "route", ok, cfCacheStatus, why };
  });
}

/** For a crawl that found no URL that should hit. */
export function unreachedRoutes(routes: Route[], url: string): Observation[] {
  const names = routes.filter(canHit).map(({ name }) => name);
  const why = `no URL of a cached route (${someOf(names, 5)}) was found, so nothing is verified. Give one, or add it to the policy's tests`;
  return names.length ? [{ url, check: "route", ok: false, cfCacheStatus: null, why }] : [];
}
