/** The edge features of a resolved policy, and what the rest of the model needs to know of them. */
import type { Route, Routing } from "./policy.js";

/** Where a gate finds the visitor's credential. At least one is set. */
export interface Credential {
  header?: string;
  cookie?: string;
}

export interface JwtCheck {
  jwks: string;
  issuer: string;
  audience: string[];
  algorithms: string[];
}

export interface EndpointCheck {
  url: string;
  /** Seconds for which a yes is remembered. */
  remember: number;
  /** What a remembered yes covers. */
  scope: "url" | "directory" | "route";
  /** Whether the endpoint is still told of each request while a yes is remembered. */
  meter: boolean;
  timeout: number;
}

/** Exactly one of the checks is set. */
export interface Auth extends Credential {
  jwt?: JwtCheck;
  endpoint?: EndpointCheck;
}

/** Each is missing where it is not used. */
export interface RouteFeatures {
  auth?: Auth;
  wordpress?: true;
  spaFallback?: string;
  inject?: { head?: string; body?: string };
  outagePage?: string;
  /** From an experiment's name to its variants' weights. */
  experiments?: Record<string, Record<string, number>>;
  flags?: string[];
}

export interface Tracing {
  header: string;
  /** The percentage of requests that are logged. */
  sample: number;
}

export const ROUTE_FEATURES = [
  "auth",
  "wordpress",
  "spaFallback",
  "inject",
  "outagePage",
  "experiments",
  "flags",
] as const satisfies (keyof RouteFeatures)[];

export const featuresOf = (route: RouteFeatures): (keyof RouteFeatures)[] =>
  ROUTE_FEATURES.filter((name) => route[name] !== undefined);

/** A bypass or a gate protects something, so it takes every spelling of its paths. */
export const matchesWidely = ({ cache, auth }: Pick<Route, "cache" | "auth">): boolean => cache === "bypass" || !!auth;

/** What marks a visitor as signed in on a route. A gate's own credential does not: the gate has dealt with it. */
export function signedInMarks({ signedIn }: Pick<Routing, "signedIn">, route?: Route): Routing["signedIn"] {
  const auth = route?.auth;
  if (!auth) return signedIn;
  return {
    cookies: signedIn.cookies.filter((name) => name !== auth.cookie),
    headers: signedIn.headers.filter((name) => name !== auth.header),
  };
}
