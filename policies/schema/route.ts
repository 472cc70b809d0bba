/** The keys of a route. Their comments are what editors show, in TypeScript and through the JSON Schema. */
import { CACHE_KINDS, OTHER_COOKIES, STORES } from "../decision/choices.js";
import type { Field, List, Options, Read, Written } from "./field.js";
import {
  checked,
  choice,
  converted,
  duration,
  either,
  filledList,
  flag,
  items,
  list,
  map,
  options,
  orNull,
  orOff,
  required,
  value,
} from "./field-builders.js";
import { match } from "./match.js";
import { routeFeatures } from "./route-features.js";
import * as read from "./values.js";

const isFlag = (input: unknown): boolean => /^(true|false|on|off)$/i.test(String(input));

const headerValue = value(read.headerValue, "string", "number", "boolean");

/** YAML makes a number or a flag of some text, and TypeScript does not. */
export const headerText = headerValue as Field<string, string>;

// Cloudflare refuses to change some of these, and the rest would undo what the route guarantees.
const FIXED_HEADERS =
  /^((x-)?cf-.*|server|set-cookie|.*cache-control|content-(length|encoding|range)|transfer-encoding|connection|upgrade)$/;

function responseHeaderName(input: unknown): string {
  const name = read.headerName(input);
  if (name === "cache-control") read.refuse("is set by the route. Use browserTtl instead.");
  if (FIXED_HEADERS.test(name)) read.refuse("a policy cannot change. Set it at the origin.");
  return name;
}

function timeout(input: unknown): number {
  const seconds = read.duration(input);
  if (seconds < 1 || seconds > 600) read.refuse("is not between 1s and 10m.");
  return seconds;
}

const cap = (input: unknown): number =>
  read.duration(input) || read.refuse("would keep nothing. Give a longer time, or use cache: bypass.");

function tagHeaderName(input: unknown): string {
  const name = read.headerName(input);
  if (name === "cache-tag")
    read.refuse(
      "Cloudflare reads by itself, and hides from the Worker. Send the tags in Surrogate-Key too, and name that.",
    );
  return isFlag(name) ? read.refuse("is not a header name. Give one, such as surrogate-key.") : name;
}

const queryFilter = checked(
  options({ include: list(read.queryName), exclude: list(read.queryName) }),
  ({ include, exclude }) => !include !== !exclude,
  "takes either include or exclude. Give exactly one.",
) as Field<{ include: List } | { exclude: List }, { include?: string[]; exclude?: string[] }>;

const key = options({
  /** Which query parameters count. Names may hold `*`. */
  query: either(read.isMap, queryFilter, choice(["all", "none"])),
  /** `strip` takes `utm_*` and ad click ids off cacheable requests, on free rules. `true` drops them from the key alone. */
  ignoreTracking: either((input) => /^\s*(true|false|on|off|yes|no)\s*$/i.test(String(input)), flag, choice(["strip"])),
  /** Ignore the order of parameters. On by default. */
  sortQuery: flag,
  /** Request headers whose values count. */
  headers: list(read.headerName),
  /** Cookies whose values count. */
  cookies: list(read.cookieName),
  /** A cache entry each for mobile, tablet and desktop. */
  device: flag,
  /** The site's languages, default first; or true for the visitor's first language. */
  language: either(isFlag, flag, filledList(read.language)),
  /** The media types that the origin offers, default first. One cache entry each. */
  accept: orOff(filledList(read.mediaType)),
  /** The origin names `language`, `accept` and `headers` in `Vary`, so they run on rules. Other responses are not stored. */
  originVaries: flag,
  /** `false` takes `Origin` out of the key. A response that varies on it or echoes it is still not shared. */
  origin: flag,
  /** A cache entry for each country. */
  country: flag,
  /** Ignore the letter case of the path. */
  lowercasePath: flag,
  /** One key for all of the route's hosts: the host that stands for them, or false for the first. */
  host: either(isFlag, flag, value(read.exactHost)),
});

const origin = options({
  /** Scheme and host to fetch from instead of the zone's own origin. */
  url: value(read.originUrl),
  /** An R2 bucket to serve. */
  r2: value(read.bucketName),
  headers: map(read.headerName, either(read.isMap, options({ secret: required(value(read.secretName)) }), headerText)),
  /** Replaces the start of the path. */
  rewrite: options({ from: required(value(read.exactPath)), to: required(value(read.exactPath)) }),
  /** A header for the host's first label. */
  tenantHeader: value(read.ownHeader),
  /** A header for the visitor's country, which then is in the key. */
  countryHeader: value(read.ownHeader),
});

const routeKeys = {
  /** Names the route in rules, reports and environments. */
  name: value(read.routeName),
  /** Lists are "any of"; different keys are "all of". A list of matches is "any of" too. */
  match,
  /** The kind of content, which sets every default. */
  cache: choice(CACHE_KINDS),
  /** How long the edge keeps a 200, a 203 or, outside `public-html`, a 204: seconds, or text such as `"5m"` or `"1h30m"`. */
  edgeTtl: value(read.durationOr({ "no-cache": 0 }), "string", "integer"),
  /** Caps the origin's TTL on `respect-origin`. Elsewhere it is the default `edgeTtl`, and lets a lower `s-maxage` shorten that. */
  maxEdgeTtl: orOff(value(cap, "string", "integer")),
  /** Treat `no-cache` as `private`: such a response is not stored, whatever the route's TTL. */
  respectNoCache: flag,
  /** Store only a response whose `Cache-Control` says `public` or `s-maxage`. */
  requirePublic: flag,
  /** How long browsers keep a success: a duration, `"no-cache"`, `"no-store"` or `"respect-origin"`. */
  browserTtl: value(read.durationOr({ ...read.TTL_WORDS, "respect-origin": null }), "string", "integer"),
  /** How long an expired response is served while it is refreshed. */
  staleWhileRevalidate: duration,
  /** How long an expired response is served while the origin fails. */
  staleIfError: duration,
  /** From `404`, `"500-599"` or `"4xx"` to a duration, `"no-cache"` or `"no-store"`. */
  statusTtl: map(read.statusRange, value(read.durationOr(read.TTL_WORDS), "string", "integer")),
  /** The cache key: what tells one cache entry from another. */
  key,
  /** What cookies outside the cache key mean for a request that would fill the cache. */
  otherCookies: choice(OTHER_COOKIES),
  /** Request headers that do not change the response, so that a request with one may fill the cache. Names may hold `*`. */
  trustHeaders: list(read.headerNamePattern),
  /** Also cache paths with `%2F` or `//`, unless the decoded path could meet a bypass or a route with `auth`. */
  escapedSlashes: flag,
  /** Cache tags to purge by. */
  tags: list(read.tag),
  /** A response header, such as `surrogate-key` or `xkey`, whose words become cache tags. */
  originTags: orOff(value(tagHeaderName)),
  /** Headers to set on responses. null removes one. */
  responseHeaders: map(responseHeaderName, orNull(headerValue)),
  /** `auto` prefers rules, which cost nothing. */
  runOn: choice(["auto", "rules", "worker"]),
  /** Where the Worker keeps responses. */
  store: choice(STORES),
  /** Another origin than the zone's, or headers for it. `false` is the zone's own. */
  origin: orOff(origin),
  /** How long the origin may take to start its response. */
  originTimeout: value(timeout, "string", "integer"),
  /** Larger responses pass through and are not stored. Bytes, or text such as `"16MB"`. */
  maxSize: value(read.size, "string", "integer"),
  /** Names of the warnings that `check` need not give for this route. */
  acceptWarnings: list(),
  /** Each of these can serve one visitor's response to another. */
  unsafe: options({ ignorePrivate: flag, stripSetCookie: flag }),
};

export const route: Options<typeof routeKeys & typeof routeFeatures> = options({ ...routeKeys, ...routeFeatures });

export interface RouteDefinition extends Written<typeof route> {}
export interface RouteSettings extends Read<typeof route> {}

/** `name: false` removes an inherited route. */
export interface ListedRoute extends RouteSettings {
  removed?: true;
}

const { name: _name, ...unnamed } = route.shape;

export const routes: Field<readonly RouteDefinition[] | Record<string, RouteDefinition | false>, ListedRoute[]> =
  either(
    read.isMap,
    converted(map(read.routeName, orOff(options(unnamed))), (byName) =>
      Object.entries(byName).map(([name, settings]): ListedRoute => ({ name, ...(settings || { removed: true }) })),
    ),
    items(route),
  );
