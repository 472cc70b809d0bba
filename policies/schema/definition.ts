import type { CacheKind, OtherCookies, Plan, RouteOrigin, Runtime, StoreName } from "../decision/policy.js";

// Written out rather than inferred from the schema, so that editors show these comments and the
// published types need no validation library. schema.ts fails to compile if a key is missing from either.

/** Seconds, or text such as `"30s"`, `"5m"` or `"1h30m"`. */
export type Duration = number | string;
/** Bytes, or text such as `"16MB"`. */
export type Size = number | string;
/** From 0 to 100, or text such as `"0.5%"`. */
export type Percentage = number | string;
export type List = string | readonly string[];

export interface MatchDefinition {
  hosts?: List;
  /** `*` matches anything, `/` included. */
  paths?: List;
  except?: List;
  extensions?: List;
  /** Names whose presence matches. */
  query?: List;
  headers?: List;
  cookies?: List;
}

export interface KeyDefinition {
  /** Names may end in `*`. */
  query?: "all" | "none" | { include: List } | { exclude: List };
  /** Drop `utm_*` and ad click ids from the key. */
  ignoreTracking?: boolean;
  sortQuery?: boolean;
  headers?: List;
  cookies?: List;
  device?: boolean;
  /** The site's languages, default first; or true for the visitor's first language. */
  language?: List | boolean;
  country?: boolean;
  lowercasePath?: boolean;
  /** One key for all of the route's hosts: the host that stands for them, or false for the first. */
  host?: string | boolean;
}

/** Takes either `jwt` or `endpoint`. */
export interface AuthDefinition {
  /** Where the credential is. `Authorization`, unless a cookie is named. */
  header?: string;
  cookie?: string;
  jwt?: { jwks: string; issuer: string; audience: List; algorithms?: List };
  endpoint?: {
    url: string;
    /** How long a yes is remembered, and what it covers. */
    remember?: Duration;
    scope?: "url" | "directory" | "route";
    /** Call the endpoint in the background while a yes is remembered. */
    meter?: boolean;
    timeout?: Duration;
  };
}

export interface RouteDefinition {
  name?: string;
  match?: MatchDefinition;
  cache?: CacheKind;
  edgeTtl?: Duration;
  /** A duration, `"no-cache"`, `"no-store"` or `"respect-origin"`. */
  browserTtl?: Duration;
  staleWhileRevalidate?: Duration;
  staleIfError?: Duration;
  /** From `404`, `"500-599"` or `"4xx"` to a duration, `"no-cache"` or `"no-store"`. */
  statusTtl?: Record<string | number, Duration>;
  key?: KeyDefinition;
  /** What cookies outside the key mean for a request that would make the shared copy. */
  otherCookies?: OtherCookies;
  tags?: List;
  /** null removes a header. */
  responseHeaders?: Record<string, string | number | boolean | null>;
  runOn?: Runtime | "auto";
  store?: StoreName;
  /** `false` is the zone's own. */
  origin?: RouteOrigin | false;
  /** How long the origin may take to start its answer. */
  originTimeout?: Duration;
  /** Larger responses pass through and are not stored. */
  maxSize?: Size;
  /** Each of these can serve one visitor's response to another. */
  unsafe?: { ignorePrivate?: boolean; stripSetCookie?: boolean };
  /** Checks each visitor, and then serves one shared copy. `false` turns off what is inherited, here and below. */
  auth?: AuthDefinition | false;
  /** Speak the `x-HTML-Edge-Cache` protocol with the origin. */
  wordpress?: boolean;
  /** The page for navigations that the origin answers with 404. */
  spaFallback?: string | false;
  /** HTML to append to pages. */
  inject?: { head?: string; body?: string } | false;
  /** HTML for when the origin is down and no stale copy exists. */
  outagePage?: string | false;
  /** From an experiment's name to the weights of its variants. */
  experiments?: Record<string, Record<string, number>> | false;
  /** The policy's flags that this route's origin is told of. */
  flags?: List | false;
}

export interface TestDefinition {
  name?: string;
  request: { url: string; method?: string; headers?: Record<string, string> };
  /** What the origin answers, for `stored`. A plain 200 by default. */
  response?: { status?: number; headers?: Record<string, string> };
  expect: {
    cacheable?: boolean;
    stored?: boolean;
    route?: string | null;
    runsOn?: Runtime;
    edgeTtl?: Duration;
    key?: string;
  };
}

export interface EnvironmentDefinition {
  /** Exact names, or `*.example.com`. */
  hosts?: List;
  plan?: Plan;
  tieredCache?: "off" | "smart" | "regional";
  cacheReserve?: boolean;
  /** The most rules to use in a phase, where others need some of the plan's. */
  maxRules?: number;
  /** What marks a visitor who must get no shared page. `Authorization` always counts. */
  signedIn?: { cookies?: List; headers?: List };
  /** For every route that does not say. It outranks a preset's routes. */
  otherCookies?: OtherCookies;
  /** What a request that matches no route gets. */
  otherwise?: "bypass" | "cloudflare-default";
  /** A bypass wins wherever it stands; among the others the first match wins. */
  routes?: readonly RouteDefinition[] | Record<string, RouteDefinition>;
  /** Add HSTS, nosniff, a referrer policy and X-Frame-Options, by a rule. */
  securityHeaders?: boolean;
  /** Redirect the policy's other hosts to this one, by a rule. */
  canonicalHost?: string | false;
  /** Take tracking parameters out of URLs, by a rule. The origin no longer sees them. */
  stripTracking?: boolean;
  /** From a flag's name to the percentage of visitors who have it on. */
  flags?: Record<string, Percentage | boolean>;
  worker?: {
    memory?: Size | false;
    kvWritesPerMinute?: number;
    metrics?: boolean;
    tracing?: boolean | { header?: string; sample?: Percentage };
    /** A module that exports `onRequest` or `onResponse`, relative to this file. */
    hooks?: string | false;
  };
  tests?: readonly TestDefinition[];
}

export interface PolicyDefinition extends EnvironmentDefinition {
  $schema?: string;
  version?: 1;
  /** Presets by name, or other policy files by path. */
  extends?: List;
  environments?: Record<string, EnvironmentDefinition>;
}

/**
 * Types a policy written in TypeScript.
 *
 * @example
 * export default definePolicy({
 *   hosts: ["www.example.com"],
 *   routes: [{ name: "assets", match: { paths: ["/assets/*"] }, cache: "static-forever" }],
 * });
 */
export function definePolicy(policy: PolicyDefinition): PolicyDefinition {
  return policy;
}
