/** The resolved policy: merged, defaults filled, durations in seconds, and plain JSON throughout. */
import type { RouteFeatures, Tracing } from "./features.js";

export const PLANS = ["free", "pro", "business", "enterprise"] as const;
export const CACHE_KINDS = ["static-forever", "static", "public-html", "micro", "respect-origin", "bypass"] as const;
export const STORES = ["cache-api", "fetch", "kv", "r2", "none"] as const;
/** From the least trusting to the most. */
export const OTHER_COOKIES = ["strip", "read-only", "trust-media", "trust"] as const;

export type OtherCookies = (typeof OTHER_COOKIES)[number];
export type Plan = (typeof PLANS)[number];
export type CacheKind = (typeof CACHE_KINDS)[number];
export type StoreName = (typeof STORES)[number];
export type Runtime = "rules" | "worker";

export const DAY = 86_400;
export const YEAR = 365 * DAY;

/** As a TTL: never stored. A TTL of 0 is stored, but revalidated on every request. */
export const NO_STORE = -1;

/** Lists are "any of", keys are "all of", and a missing key matches everything. */
export interface Match {
  hosts?: string[];
  paths?: string[];
  except?: string[];
  extensions?: string[];
  query?: string[];
  headers?: string[];
  cookies?: string[];
}

export interface KeySettings {
  /** Query names that stay in the key, or null for all. Empty keeps none. */
  include: string[] | null;
  /** Query names dropped from what `include` keeps. */
  exclude: string[];
  ignoreTracking: boolean;
  sortQuery: boolean;
  headers: string[];
  cookies: string[];
  device: boolean;
  /** The site's languages, default first; or true for the visitor's first language, whatever it is. */
  language: string[] | boolean;
  country: boolean;
  lowercasePath: boolean;
  /** The host that stands in the key for all of the route's hosts. */
  host: string | null;
}

export interface StatusRange {
  from: number;
  to: number;
  ttl: number;
}

export interface RouteOrigin {
  /** Scheme and host to fetch from instead of the zone's own origin. */
  url?: string;
  /** An R2 bucket to serve. */
  r2?: string;
  headers?: Record<string, string | { secret: string }>;
  /** Replaces the start of the path. */
  rewrite?: { from: string; to: string };
  /** A header for the host's first label. */
  tenantHeader?: string;
  /** A header for the visitor's country, which then is in the key. */
  countryHeader?: string;
}

export interface Route extends RouteFeatures {
  name: string;
  match: Match;
  /** The match as the policy has it, where `match` holds more spellings of its names and paths. */
  writtenMatch?: Match;
  cache: CacheKind;
  /** Whether visitors with a signed-in cookie share the cached copy. */
  shared: boolean;
  /** What cookies outside the key mean for a request that would make the shared copy. */
  otherCookies: OtherCookies;
  /** Whether a request may make it with tracking parameters that the key drops. */
  trustsTracking: boolean;
  /** null leaves it to the origin, here and in the next three. */
  edgeTtl: number | null;
  browserTtl: number | null;
  staleWhileRevalidate: number | null;
  staleIfError: number | null;
  /** Sorted and disjoint. */
  statusTtl: StatusRange[];
  key: KeySettings;
  tags: string[];
  /** null removes a header. */
  responseHeaders: Record<string, string | null>;
  runOn: Runtime | "auto";
  store?: StoreName;
  origin?: RouteOrigin;
  /** The policy says `origin: false`, so the zone's own origin is meant. */
  keepsOrigin?: true;
  originTimeout?: number;
  maxSize?: number;
  unsafe: { ignorePrivate?: boolean; stripSetCookie?: boolean };
}

/** Where the Worker keeps the route's responses. */
export const storeOf = ({ store }: Pick<Route, "store">): StoreName => store ?? "cache-api";

/** Whether a placed route's copies lie in the zone's cache, and not in a store of the Worker's. */
export const keptByZone = ({ runOn, store }: Route): boolean => runOn !== "worker" || store === "fetch";

export const unsafeOptions = ({ unsafe }: Route): string[] =>
  Object.keys(unsafe).filter((name) => unsafe[name as keyof Route["unsafe"]]);

/** All that `decide` reads, and so all of a policy that the Worker carries. */
export interface Routing<R extends Route = Route> {
  hosts: string[];
  /** `headers` always holds `authorization`. */
  signedIn: { cookies: string[]; headers: string[] };
  otherwise: "bypass" | "cloudflare-default";
  routes: R[];
}

export interface PolicyTest {
  name?: string;
  request: { url: string; method: string; headers: Record<string, string> };
  /** What the origin answers. A plain 200 by default. */
  response?: { status: number; headers: Record<string, string> };
  expect: {
    cacheable?: boolean;
    stored?: boolean;
    route?: string | null;
    runsOn?: Runtime;
    edgeTtl?: number;
    key?: string;
  };
}

export interface Policy extends Routing {
  version: 1;
  plan: Plan;
  /** Whether the policy says which cookies mean a login, even if it says that none do. */
  declaresCookies: boolean;
  /** Zone-wide settings are left alone when missing. */
  tieredCache?: "off" | "smart" | "regional";
  cacheReserve?: boolean;
  /** The most rules to use in a phase, where others need some of the plan's. */
  maxRules?: number;
  securityHeaders?: true;
  canonicalHost?: string;
  stripTracking?: true;
  /** From a flag's name to the percentage of visitors who have it on. */
  flags?: Record<string, number>;
  /** `hooks` is the absolute path of a module. */
  worker: { memory: number; kvWritesPerMinute: number; metrics: boolean; tracing?: Tracing; hooks?: string };
  tests: PolicyTest[];
}
