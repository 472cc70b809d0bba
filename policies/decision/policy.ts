/**
 * The resolved policy: merged, defaults filled, durations in seconds, and plain JSON throughout. Its keys are the
 * schema's. Only those that get a default or another form are spelled out here.
 */
import type { RouteSettings, Settings, TurnedOn } from "../schema/settings.js";
import type { Regex } from "./automaton.js";
import type { CacheKind, OtherCookies, Plan, Runtime, Waiver } from "./choices.js";

/** From a name to patterns for its value. Each name needs one of its patterns. */
export type Values = Record<string, string[]>;

interface FilledMatch {
  /** Names, of which one must be present, as are the next two. */
  query?: string[];
  headers?: string[];
  cookies?: string[];
  queryValues?: Values;
  headerValues?: Values;
  cookieValues?: Values;
  pathRegex?: Regex[];
  not?: Match[];
  any?: Match[];
  all?: Match[];
}

/** Lists are "any of", keys are "all of", and a missing key matches everything. */
export interface Match extends FilledMatch, TurnedOn<Omit<NonNullable<RouteSettings["match"]>, keyof FilledMatch>> {}

/** Each is missing unless it is used, so that it leaves the fingerprints of other routes alone. */
interface RareKeySettings {
  accept?: string[];
  originVaries?: true;
  origin?: false;
  /** What `ignoreTracking: strip` takes off the request itself. `ignoreTracking` is false then. */
  stripped?: string[];
}

export interface KeySettings
  extends RareKeySettings,
    Required<Omit<NonNullable<RouteSettings["key"]>, "query" | "host" | "ignoreTracking" | keyof RareKeySettings>> {
  /** Drops tracking parameters from the key, and leaves them on the request. */
  ignoreTracking: boolean;
  /** Query names that stay in the key, or null for all. Empty keeps none. */
  include: string[] | null;
  /** Query names dropped from what `include` keeps. */
  exclude: string[];
  /** The host that stands in the key for all of the route's hosts. */
  host: string | null;
}

export interface StatusRange {
  from: number;
  to: number;
  ttl: number;
}

interface FilledRoute {
  name: string;
  match: Match;
  /** The match as the policy has it, where `match` holds more percent-encodings of its names and paths. */
  writtenMatch?: Match;
  cache: CacheKind;
  /** Whether logged-in users get cached responses too. */
  shared: boolean;
  /** What cookies outside the cache key mean for a request that would fill the cache. */
  otherCookies: OtherCookies;
  /** Whether a request may fill it with tracking parameters that the cache key drops. */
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
  /** The policy says `origin: false`, so the zone's own origin is meant. */
  keepsOrigin?: true;
  unsafe: NonNullable<RouteSettings["unsafe"]>;
  /** Set by placement. */
  waived?: Waiver[];
}

export interface Route extends FilledRoute, TurnedOn<Omit<RouteSettings, keyof FilledRoute>> {}

export const unsafeOptions = ({ unsafe }: Route): string[] =>
  Object.keys(unsafe).filter((name) => unsafe[name as keyof Route["unsafe"]]);

/** All that `decide` reads, and so all of a policy that the Worker carries. */
export interface Routing<R extends Route = Route> {
  hosts: string[];
  /** `headers` always holds `authorization`. */
  signedIn: Required<NonNullable<Settings["signedIn"]>>;
  otherwise: NonNullable<Settings["otherwise"]>;
  routes: R[];
}

/** `memory` is in bytes, and `hooks` the absolute path of a module. */
export interface WorkerSettings extends TurnedOn<Omit<NonNullable<Settings["worker"]>, "metrics">> {
  memory: number;
  kvWritesPerMinute: number;
  metrics: boolean;
}

interface FilledPolicy extends Routing, Pick<Settings, "cacheReserve"> {
  version: 1;
  plan: Plan;
  /** Whether the policy says which cookies mean a login, even if it says that none do. */
  declaresCookies: boolean;
  worker: WorkerSettings;
  tests: NonNullable<Settings["tests"]>;
}

/** `otherCookies`, `trustHeaders` and `keepQuery` have gone into the routes. */
export interface Policy
  extends FilledPolicy,
    TurnedOn<Omit<Settings, keyof FilledPolicy | "otherCookies" | "trustHeaders" | "keepQuery">> {}

/** For `rest satisfies NoKeys`, which stops compiling when the schema gains a key that a destructuring lacks. */
export type NoKeys = Record<string, never>;
