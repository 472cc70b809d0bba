/**
 * What each key of a resolved policy means for the layers above. A key of the schema without a row is a type error,
 * and the test beside this file holds each row to what it says.
 */
import { storeOf } from "./decision/capabilities.js";
import { type KeySettings, type Policy, type Route, unsafeOptions, type WorkerSettings } from "./decision/policy.js";
import { formatStatuses } from "./decision/statuses.js";
import { formatDuration, formatTtl } from "./decision/words/format.js";
import * as words from "./decision/words/summary.js";
import type { RouteFeature } from "./schema/settings.js";

/** `rules` can do it on every plan, it takes a route to the `worker`, or that `depends` on its value and the plan. */
type PlacementRole = "rules" | "worker" | "depends";
/**
 * Whether a change hides the Worker's entries. Released fingerprints must not change, so only the first release's keys
 * are `hashed` always, and later ones `if-set`. The others are `applied` when an entry is read.
 */
type FingerprintRole = "hashed" | "if-set" | "applied";
/** Whether two versions in a gradual rollout must have it the `same`, may `differ`, or must agree `partly`. */
type RolloutRole = "same" | "differ" | "partly";
/** The field of `explain` that shows it. null where it is the same for every request, or is no key of a policy file. */
type ExplainField = string | null;
/** The comparison of `diff` that reports it. null where it shows in which requests are cached, or is not deployed. */
type DiffComparison = string | null;
/** Its part of the route's line in a preview. A key without one shows in another key's part. */
type PreviewText = (route: Route) => string | string[] | false | undefined;

type RouteRow = readonly [PlacementRole, FingerprintRole, RolloutRole, ExplainField, DiffComparison, PreviewText?];

const seconds =
  (key: "maxEdgeTtl" | "staleWhileRevalidate" | "staleIfError" | "originTimeout", label: string): PreviewText =>
  (route) =>
    !!route[key] && `${label} ${formatDuration(route[key])}`;

const cachedFor = ({ store, edgeTtl }: Route): string =>
  store === "none" ? "not stored" : `cached ${edgeTtl === null ? "as the origin says" : formatTtl(edgeTtl)}`;
const onlyIf: PreviewText = (route) => words.describeOriginConditions(route).map((text) => `only if ${text}`);
const browser: PreviewText = ({ browserTtl }) => browserTtl !== null && `browser ${formatTtl(browserTtl)}`;
const statuses: PreviewText = ({ statusTtl }) => statusTtl.map((one) => `${formatStatuses(one)} ${formatTtl(one.ttl)}`);
const cacheKey: PreviewText = ({ key }) =>
  [words.describeKey(key).join(" + ")].flatMap((text) => (text ? `key: ${text}` : []));
const cookies: PreviewText = (route) => `otherCookies ${route.otherCookies} (${words.describeOtherCookies(route)})`;
const headers: PreviewText = ({ trustHeaders }) => trustHeaders && `trusts headers ${trustHeaders.join(" ")}`;
const size: PreviewText = ({ maxSize }) => maxSize !== undefined && `up to ${maxSize} bytes`;
const unsafe: PreviewText = (route) => unsafeOptions(route).map((name) => `UNSAFE ${name}`);
const runtime: PreviewText = (route) =>
  route.runOn === "worker" ? `on the Worker (${storeOf(route)})` : `on ${route.runOn}`;
const ifSet =
  (key: keyof Route, text: string): PreviewText =>
  (route) =>
    !!route[key] && text;

/** In the order of the preview's line, and of the reasons for the Worker. */
export const ROUTE_KEYS = {
  name: ["rules", "hashed", "same", "route", null],
  match: ["depends", "hashed", "same", "route", null],
  writtenMatch: ["rules", "hashed", "same", null, null],
  cache: ["rules", "applied", "same", "cacheable", null],
  edgeTtl: ["rules", "applied", "partly", "edgeTtl", "ttl", cachedFor],
  maxEdgeTtl: ["rules", "applied", "differ", "maxEdgeTtl", "ttlCap", seconds("maxEdgeTtl", "at most")],
  respectNoCache: ["rules", "if-set", "same", "storedOnlyIf", "originConditions", onlyIf],
  requirePublic: ["rules", "if-set", "same", "storedOnlyIf", "originConditions"],
  browserTtl: ["rules", "applied", "partly", "browserCacheControl", "browserTtl", browser],
  staleWhileRevalidate: [
    "rules",
    "applied",
    "differ",
    "staleWhileRevalidate",
    "stale",
    seconds("staleWhileRevalidate", "stale-while-revalidate"),
  ],
  staleIfError: ["rules", "applied", "differ", "staleIfError", "stale", seconds("staleIfError", "stale-if-error")],
  shared: ["rules", "hashed", "same", null, null, ifSet("shared", "served to logged-in users too")],
  escapedSlashes: ["rules", "applied", "same", "cacheable", null, ifSet("escapedSlashes", "with escaped slashes")],
  store: ["worker", "hashed", "same", "store", "runtime"],
  auth: ["worker", "hashed", "same", "features", null],
  cors: ["worker", "applied", "same", "features", "cors"],
  wordpress: ["worker", "applied", "same", "features", "wordpress"],
  spaFallback: ["worker", "applied", "same", "features", "spaFallback"],
  inject: ["worker", "hashed", "differ", "features", "inject"],
  outagePage: ["worker", "applied", "differ", "features", "outagePage"],
  experiments: ["worker", "applied", "same", "features", "experiments"],
  flags: ["worker", "applied", "same", "features", "flags"],
  key: ["depends", "hashed", "same", null, "cacheKey", cacheKey],
  statusTtl: ["depends", "applied", "partly", "statusTtl", "ttl", statuses],
  unsafe: ["depends", "hashed", "same", "placement", "unsafe", unsafe],
  tags: ["rules", "hashed", "same", "tags", "tags", words.describeTags],
  originTags: ["rules", "hashed", "same", "originTags", "tags"],
  origin: ["worker", "hashed", "same", "features", "origin", words.describeExtras],
  keepsOrigin: ["rules", "applied", "same", null, null],
  otherCookies: ["depends", "applied", "same", "otherCookies", "trust", cookies],
  trustHeaders: ["rules", "applied", "same", "trustHeaders", "trust", headers],
  trustsTracking: ["rules", "applied", "same", null, "trust", ifSet("trustsTracking", "tracking parameters trusted")],
  originTimeout: ["worker", "applied", "differ", "placement", "originTimeout", seconds("originTimeout", "timeout")],
  maxSize: ["worker", "applied", "differ", "placement", "maxSize", size],
  responseHeaders: ["depends", "applied", "partly", "responseHeaders", "responseHeaders"],
  runOn: ["rules", "applied", "same", "runsOn", "runtime", runtime],
  waived: ["rules", "applied", "same", null, null],
  acceptWarnings: ["rules", "applied", "differ", null, null],
} as const satisfies Record<keyof Route, RouteRow> & Record<RouteFeature, readonly ["worker", ...unknown[]]>;

/** The keys beside the routes. What no version of the Worker holds changes for everyone at once, and so may `differ`. */
export const SITE_KEYS = {
  version: ["differ", null, null],
  hosts: ["same", "reason", null],
  signedIn: ["same", "reason", null],
  otherwise: ["same", "reason", null],
  upstreamHosts: ["differ", null, null],
  maxRules: ["differ", null, null],
  declaresCookies: ["differ", null, null],
  tests: ["differ", null, null],
  acceptWarnings: ["differ", null, null],
  plan: ["differ", null, "zoneSettings"],
  tieredCache: ["differ", null, "zoneSettings"],
  cacheReserve: ["differ", null, "zoneSettings"],
  memory: ["differ", null, "worker"],
  metrics: ["differ", null, "worker"],
  kvWritesPerMinute: ["differ", null, "worker"],
  tracing: ["differ", "features", "features"],
  hooks: ["differ", "features", null],
  securityHeaders: ["differ", "features", "features"],
  canonicalHost: ["differ", "features", "features"],
  stripTracking: ["differ", "features", "features"],
  flags: ["differ", null, "features"],
} as const satisfies Record<
  Exclude<keyof Policy, "routes" | "worker"> | keyof WorkerSettings,
  readonly [RolloutRole, ExplainField, DiffComparison]
>;

/** The other layers take a cache key whole. */
export const CACHE_KEY_KEYS: Record<keyof KeySettings, ExplainField> = {
  include: "dropped",
  exclude: "dropped",
  ignoreTracking: "dropped",
  stripped: "features",
  sortQuery: "key",
  headers: "key",
  cookies: "key",
  device: "key",
  language: "key",
  accept: "key",
  origin: "key",
  originVaries: "placement",
  country: "key",
  lowercasePath: "key",
  host: "key",
};

type RouteTable = typeof ROUTE_KEYS;

/** The keys of a route whose row holds a word, for a record that must have an entry for each of them. */
export type RouteKeysWith<Word> = {
  [K in keyof RouteTable]: Word extends RouteTable[K][number] ? K : never;
}[keyof RouteTable];
export type RouteComparisonName = NonNullable<RouteTable[keyof RouteTable][4]>;
export type SiteComparisonName = NonNullable<(typeof SITE_KEYS)[keyof typeof SITE_KEYS][2]>;

export const routeKeys = (Object.entries(ROUTE_KEYS) as [keyof Route, RouteRow][]).map(
  ([key, [placement, fingerprint, rollout, explain, diff, preview]]) => ({
    key,
    placement,
    fingerprint,
    rollout,
    explain,
    diff,
    preview,
  }),
);

/** One line that changes whenever the route's behaviour does. */
export function describeRoute(route: Route): string {
  const parts =
    route.cache === "bypass"
      ? ["never cached", ...words.describeExtras(route)]
      : routeKeys.flatMap(({ preview }) => preview?.(route) || []);
  return `${words.describeMatch(route.match)} -> ${parts.join(", ")}`;
}
