/** The requests that the Worker turns away by their form alone. */
import type { Decision } from "../../policies/decision/decide.js";
import { authRouteFinder } from "../../policies/decision/edge-auth.js";
import type { Route, Routing } from "../../policies/decision/policy.js";
import type { RequestLike } from "../../policies/decision/request.js";
import { isAmbiguousPath } from "../../policies/decision/url.js";

export interface Refusal {
  status: 400 | 405;
  why: string;
}

export const ODD_PATHS = "a path with //, ;, \\, %2F or %5C";
export const AMBIGUOUS = `${ODD_PATHS}, or a request with X-Original-URL or X-Rewrite-URL,`;
export const READS_ONLY = "any method but GET and HEAD";

type Decided = Pick<Partial<Decision>, "route" | "outcome">;

export const secretsOf = (route: Route | undefined): [header: string, secret: string][] =>
  Object.entries(route?.origin?.headers ?? {}).flatMap(([header, value]): [string, string][] =>
    typeof value === "string" ? [] : [[header, value.secret]],
  );

/** An origin could read such a path as one outside the route. */
export const refusesOdd = ({ route, outcome }: Decided): boolean =>
  !route?.origin?.r2 &&
  (secretsOf(route).length > 0 || !!route?.origin?.rewrite) &&
  !(route?.escapedSlashes && outcome === "cache");

export const refusesWrites = ({ route }: Decided): boolean => secretsOf(route).length > 0 || !!route?.origin?.r2;

const finders = new WeakMap<Routing, ReturnType<typeof authRouteFinder>>();

/** The route whose gate the request meets. */
export function gateOf(policy: Routing, decision: Decision, { headers }: RequestLike): Route | "ambiguous" | undefined {
  if (!finders.has(policy)) finders.set(policy, authRouteFinder(policy));
  return finders.get(policy)?.(decision, headers);
}

/** For a visitor whom the gate, if there is one, would let in. */
export function refusalOf(policy: Routing, decision: Decision, request: RequestLike): Refusal | null {
  const { route, url } = decision;
  if (gateOf(policy, decision, request) === "ambiguous")
    return {
      status: 400,
      why: `${url.host} has a gate, and an origin could read this request as one for another path`,
    };
  const sends = `route ${route?.name} ${route?.origin?.r2 ? "serves a bucket" : secretsOf(route).length ? "sends a secret" : "rewrites the path"}`;
  if (refusesWrites(decision) && !["GET", "HEAD"].includes(request.method))
    return { status: 405, why: `${sends}, and so takes only GET and HEAD` };
  return refusesOdd(decision) && isAmbiguousPath(url.path)
    ? { status: 400, why: `${sends}, and so refuses ${ODD_PATHS}` }
    : null;
}
