/** The edge features of a resolved policy, and what the rest of the model needs to know of them. */
import type { RouteFeature } from "../schema/settings.js";
import type { Route, Routing, WorkerSettings } from "./policy.js";

/** Each is missing where it is not used. */
export type RouteFeatures = Pick<Route, RouteFeature>;

/** At least one of `header` and `cookie` is set, and exactly one of the checks. */
export type Auth = NonNullable<Route["auth"]>;
export type EndpointCheck = NonNullable<Auth["endpoint"]>;
export type Tracing = NonNullable<WorkerSettings["tracing"]>;

/** A bypass or edge authentication protects something, so its paths match in any letter case. */
export const matchesWidely = ({ cache, auth }: Pick<Route, "cache" | "auth">): boolean => cache === "bypass" || !!auth;

/** What marks a visitor as logged in on a route. The credential of its `auth` does not, since the Worker has checked it. */
export function signedInMarks({ signedIn }: Pick<Routing, "signedIn">, route?: Route): Routing["signedIn"] {
  const auth = route?.auth;
  if (!auth) return signedIn;
  return {
    cookies: signedIn.cookies.filter((name) => name !== auth.cookie),
    headers: signedIn.headers.filter((name) => name !== auth.header),
  };
}
