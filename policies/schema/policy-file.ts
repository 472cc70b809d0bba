/** The shape of one policy file. Nearly everything is optional here, because another layer may supply it. */

import * as z from "zod";
import { CACHE_KINDS, OTHER_COOKIES, PLANS, STORES } from "../decision/policy.js";
import type { KeyDefinition, MatchDefinition, PolicyDefinition, RouteDefinition } from "./definition.js";
import {
  choice,
  duration,
  either,
  filledList,
  flag,
  isMap,
  items,
  list,
  map,
  NUMBER_OR_TEXT,
  options,
  value,
} from "./field-builders.js";
import * as feature from "./route-features.js";
import * as read from "./values.js";

/** Holds a schema to exactly the keys of its published type. */
type KeysOf<T> = Record<keyof T, z.ZodType>;

const headerValue = value(read.headerValue, { type: ["string", "number", "boolean"] });
const isFlag = (input: unknown): boolean => /^(true|false|on|off)$/i.test(String(input));
const isNull = (input: unknown): boolean => input === null;

// Cloudflare refuses to change some of these, and the rest would undo what the route promises.
const FIXED_HEADERS =
  /^((x-)?cf-.*|server|set-cookie|.*cache-control|content-(length|encoding|range)|transfer-encoding|connection|upgrade)$/;

function responseHeaderName(input: unknown): string {
  const name = read.headerName(input);
  if (name === "cache-control") read.refuse("is set by the route. Use browserTtl instead.");
  if (FIXED_HEADERS.test(name)) read.refuse("a policy cannot change. Set it at the origin.");
  return name;
}

function version(input: unknown): 1 {
  if (String(input).trim() === "1") return 1;
  return read.refuse("this release cannot read. Write version: 1, or upgrade Cachewright.");
}

function memory(input: unknown): number {
  const bytes = /^(false|off)$/i.test(String(input)) ? 0 : read.size(input);
  if (bytes > 64 * 2 ** 20) read.refuse("is over 64MB, half of a Worker's memory. Give less.");
  return bytes;
}

function timeout(input: unknown): number {
  const seconds = read.duration(input);
  if (seconds < 1 || seconds > 600) read.refuse("is not between 1s and 10m.");
  return seconds;
}

function exactHost(input: unknown): string {
  const host = read.host(input);
  if (host.includes("*")) read.refuse("is a pattern. Name one host.");
  return host;
}

function statusCode(input: unknown): number {
  if (!/^[2-5]\d\d$/.test(String(input))) read.refuse("is not a status from 200 to 599.");
  return Number(input);
}

function testUrl(input: unknown): string {
  const url = read.text(input);
  if (!/^(\/|https?:\/\/[^/])/i.test(url)) read.refuse("is neither a path nor a full URL.");
  return url;
}

const match = options({
  hosts: filledList(read.host).describe("Some of the policy's hosts."),
  paths: filledList(read.path).describe("Path patterns. * matches anything, / included."),
  except: list(read.path).describe("Path patterns that this route leaves to others."),
  extensions: filledList(read.extension).describe("File extensions, without the dot."),
  query: filledList(read.queryName).describe("Query parameters, of which one must be present."),
  headers: filledList(read.headerName).describe("Request headers, of which one must be present."),
  cookies: filledList(read.cookieName).describe("Cookies, of which one must be present."),
} satisfies KeysOf<MatchDefinition>).partial();

const queryFilter = options({ include: list(read.queryName), exclude: list(read.queryName) })
  .partial()
  .refine(({ include, exclude }) => !include !== !exclude, "takes either include or exclude. Give exactly one.");

const key = options({
  query: either(isMap, queryFilter, choice(["all", "none"])).describe("Which query parameters count."),
  ignoreTracking: flag.describe("Drop utm_* and ad click ids from the key."),
  sortQuery: flag.describe("Ignore the order of parameters. On by default."),
  headers: list(read.headerName).describe("Request headers whose values count."),
  cookies: list(read.cookieName).describe("Cookies whose values count."),
  device: flag.describe("A copy each for mobile, tablet and desktop."),
  language: either(isFlag, flag, filledList(read.language)).describe("The site's languages, default first."),
  country: flag.describe("A copy for each country."),
  lowercasePath: flag.describe("Ignore the letter case of the path."),
  host: either(isFlag, flag, value(exactHost)).describe("One key for several hosts: the one that stands for all."),
} satisfies KeysOf<KeyDefinition>).partial();

const origin = options({
  url: value(read.originUrl).describe("Scheme and host to fetch from."),
  r2: value(read.bucketName).describe("An R2 bucket to serve."),
  headers: map(read.headerName, either(isMap, options({ secret: value(read.secretName) }), headerValue)),
  rewrite: feature.pathRewrite.describe("Replaces the start of the path."),
  tenantHeader: value(feature.ownHeader).describe("A header for the host's first label."),
  countryHeader: value(feature.ownHeader).describe("A header for the visitor's country, which then is in the key."),
}).partial();

const route = options({
  name: value(read.routeName).describe("Names the route in rules, reports and environments."),
  match: match.describe('Lists are "any of"; different keys are "all of".'),
  cache: choice(CACHE_KINDS).describe("The kind of content, which sets every default."),
  edgeTtl: value(read.durationOr({ "no-cache": 0 }), NUMBER_OR_TEXT).describe("How long the edge keeps a success."),
  browserTtl: value(read.durationOr({ ...read.TTL_WORDS, "respect-origin": null }), NUMBER_OR_TEXT).describe(
    "How long browsers keep a success.",
  ),
  staleWhileRevalidate: duration.describe("How long an expired copy is served while it is refreshed."),
  staleIfError: duration.describe("How long an expired copy is served while the origin fails."),
  statusTtl: map(read.statusRange, value(read.durationOr(read.TTL_WORDS), NUMBER_OR_TEXT)).describe(
    "From a status or range to a duration, no-cache or no-store.",
  ),
  key: key.describe("What tells one cached copy from another."),
  otherCookies: choice(OTHER_COOKIES).describe(
    "What cookies outside the key mean for a request that would make the shared copy.",
  ),
  tags: list(read.tag).describe("Cache tags to purge by."),
  responseHeaders: map(responseHeaderName, either(isNull, z.null(), headerValue)).describe(
    "Headers to set on responses. null removes one.",
  ),
  runOn: choice(["auto", "rules", "worker"]).describe("auto prefers rules, which cost nothing."),
  store: choice(STORES).describe("Where the Worker keeps responses."),
  origin: feature.orOff(origin).describe("Another origin than the zone's, or headers for it. false is the zone's own."),
  originTimeout: value(timeout, NUMBER_OR_TEXT).describe("How long the origin may take to start its answer."),
  maxSize: value(read.size, NUMBER_OR_TEXT).describe("Larger responses pass through and are not stored."),
  unsafe: options({ ignorePrivate: flag, stripSetCookie: flag })
    .partial()
    .describe("Each of these can serve one visitor's response to another."),
  ...feature.routeFeatures,
} satisfies KeysOf<RouteDefinition>).partial();

const routesByName = map(read.routeName, route.omit({ name: true })).transform((routes) =>
  Object.entries(routes).map(([name, settings]) => ({ name, ...settings })),
);

const test = options({
  name: value(read.text).optional(),
  request: options({
    url: value(testUrl),
    method: value((input) => read.text(input).toUpperCase()).default("GET"),
    headers: map(read.headerName, headerValue).default({}),
  }),
  response: options({
    status: value(statusCode, { type: "integer" }).default(200),
    headers: map(read.headerName, headerValue).default({}),
  }).optional(),
  expect: options({
    cacheable: flag,
    stored: flag,
    route: either(isNull, z.null(), value(read.routeName)),
    runsOn: choice(["rules", "worker"]),
    edgeTtl: duration,
    key: value(read.text),
  })
    .partial()
    .refine((expected) => Object.keys(expected).length > 0, "is empty. Add a key such as cacheable."),
});

const settings = {
  hosts: filledList(read.host).describe("Exact names, or *.example.com."),
  plan: choice(PLANS).describe("The zone's Cloudflare plan. Free by default."),
  tieredCache: choice(["off", "smart", "regional"], { false: "off", true: "smart", on: "smart" }).describe(
    "Zone-wide. Left alone when omitted.",
  ),
  cacheReserve: flag.describe("Zone-wide and billed. Left alone when omitted."),
  maxRules: value(read.count, { type: "integer" }).describe("The most rules to use in a phase, in a shared zone."),
  signedIn: options({ cookies: list(read.cookieName), headers: list(read.headerName) })
    .partial()
    .describe("What marks a visitor who must get no shared page. Authorization always counts."),
  otherCookies: choice(OTHER_COOKIES).describe("For every route that does not say. It outranks a preset's routes."),
  otherwise: choice(["bypass", "cloudflare-default"]).describe("What a request that matches no route gets."),
  routes: either(isMap, routesByName, items(route)).describe(
    "A bypass wins wherever it stands; among the others the first match wins.",
  ),
  securityHeaders: flag.describe("Add HSTS, nosniff, a referrer policy and X-Frame-Options, by a rule."),
  canonicalHost: feature.orOff(value(exactHost)).describe("Redirect the policy's other hosts to this one, by a rule."),
  stripTracking: flag.describe("Take tracking parameters out of URLs, by a rule. The origin no longer sees them."),
  flags: feature.flagPercentages.describe("From a flag's name to the percentage of visitors who have it on."),
  worker: options({
    tracing: feature.tracing.describe("A request id for origin and visitor, and sampled logs."),
    hooks: feature.orOff(value(read.text)).describe("A module that exports onRequest or onResponse."),
    memory: value(memory, { type: ["string", "integer", "boolean"] }).describe("The memory tier's size, or off."),
    metrics: flag.describe("Write one Analytics Engine point for each request."),
    kvWritesPerMinute: value(read.count, { type: "integer" }).describe("The most KV writes that one isolate makes."),
  }).partial(),
  tests: items(test).describe("Run by cachewright check."),
};

const environment = options(settings).partial();

export const policySchema = options({
  version: value(version, { const: 1 }).describe("The version of this file's format."),
  ...settings,
  extends: list().describe("Presets by name, or other policy files by path."),
  environments: map(
    read.text,
    either(
      isNull,
      z.null().transform((): Settings => ({})),
      environment,
    ),
  ).describe("Changes for each Pulumi stack, by its name."),
  $schema: value(read.text),
} satisfies KeysOf<PolicyDefinition>).partial();

export type PolicyFile = z.output<typeof policySchema>;
export type RouteSettings = z.output<typeof route>;
export type Settings = z.output<typeof environment>;
