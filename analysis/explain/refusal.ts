/** The requests that the Worker rejects for their path, method or headers, whoever sends them. */
import type { Decision } from "../../policies/decision/decide.js";
import { authRouteFinder } from "../../policies/decision/edge-auth.js";
import { getOrAdd } from "../../policies/decision/memo.js";
import type { Route, Routing } from "../../policies/decision/policy.js";
import type { RequestLike } from "../../policies/decision/request.js";
import { isAmbiguousPath } from "../../policies/decision/url.js";

export interface WorkerRefusal {
  status: 400 | 405;
  why: string;
}

export const AMBIGUOUS_PATH = "a path with //, ;, \\, %2F or %5C";
export const AMBIGUOUS_REQUEST = `${AMBIGUOUS_PATH}, or a request with X-Original-URL or X-Rewrite-URL,`;
export const READS_ONLY = "any method but GET and HEAD";

type RouteOutcome = Pick<Partial<Decision>, "route" | "outcome">;

export const secretsOf = (route: Route | undefined): [header: string, secret: string][] =>
  Object.entries(route?.origin?.headers ?? {}).flatMap(([header, value]): [string, string][] =>
    typeof value === "string" ? [] : [[header, value.secret]],
  );

/** An origin could read such a path as one outside the route. */
export const refusesAmbiguousPath = ({ route, outcome }: RouteOutcome): boolean =>
  !route?.origin?.r2 &&
  (secretsOf(route).length > 0 || !!route?.origin?.rewrite) &&
  !(route?.escapedSlashes && outcome === "cache");

export const refusesWrites = ({ route }: RouteOutcome): boolean => secretsOf(route).length > 0 || !!route?.origin?.r2;

const finders = new WeakMap<Routing, ReturnType<typeof authRouteFinder>>();

/** For a user who passes edge authentication, if there is any. */
export function refusalOf(policy: Routing, decision: Decision, request: RequestLike): WorkerRefusal | null {
  const { route, url } = decision;
  if (getOrAdd(finders, policy, () => authRouteFinder(policy))(decision, request.headers) === "ambiguous") {
    const why = `${url.host} has edge authentication, and an origin could read this request as one for another path`;
    return { status: 400, why };
  }
  const sends = `route ${route?.name} ${route?.origin?.r2 ? "serves a bucket" : secretsOf(route).length ? "sends a secret" : "rewrites the path"}`;
  if (refusesWrites(decision) && !["GET", "HEAD"].includes(request.method))
    return { status: 405, why: `${sends}, and so accepts only GET and HEAD` };
  return refusesAmbiguousPath(decision) && isAmbiguousPath(url.path)
    ? { status: 400, why: `${sends}, and so rejects ${AMBIGUOUS_PATH}` }
    : null;
}
