/** The keys of one policy file. All are optional here, because another layer may supply them. */
import { OTHER_COOKIES, PLANS } from "../decision/choices.js";
import type { Field, Read, Written } from "./field.js";
import {
  choice,
  constant,
  converted,
  either,
  filledList,
  flag,
  list,
  map,
  options,
  orNull,
  orOff,
  value,
  withDefault,
} from "./field-builders.js";
import { tests } from "./policy-test.js";
import { routes } from "./route.js";
import * as read from "./values.js";

function version(input: unknown): 1 {
  if (String(input).trim() === "1") return 1;
  return read.refuse("this release cannot read. Write version: 1, or upgrade Cachewright.");
}

function memory(input: unknown): number {
  const bytes = read.size(input);
  if (bytes > 64 * 2 ** 20) read.refuse("is over 64MB, half of a Worker's memory. Give less.");
  return bytes;
}

const DEFAULT_TRACING = { header: "x-request-id", sample: 1 };

const tracing = either(
  (input) => typeof input !== "object",
  converted(flag, (on) => on && DEFAULT_TRACING),
  options({
    header: withDefault(value(read.ownHeader), DEFAULT_TRACING.header),
    /** The percentage of requests that are logged. */
    sample: withDefault(value(read.percentage, "string", "number"), DEFAULT_TRACING.sample),
  }),
);

export const worker = options({
  /** A request id for origin and visitor, and sampled logs. */
  tracing,
  /** A module that exports `onRequest` or `onResponse`, relative to this file. */
  hooks: orOff(value(read.text)),
  /** The memory tier's size, or off. */
  memory: converted(orOff(value(memory, "string", "integer")), Number),
  /** Write one Analytics Engine point for each request. */
  metrics: flag,
  /** The most KV writes that one isolate makes. */
  kvWritesPerMinute: value(read.count, "integer"),
});

const keptName = (input: unknown): string => {
  const name = read.queryName(input);
  return name.includes("*") ? read.refuse("must name one parameter, without a star.") : name;
};

export const environment = options({
  /** Exact names, or `*.example.com`. */
  hosts: filledList(read.host),
  /** The zone's Cloudflare plan. Free by default. */
  plan: choice(PLANS),
  /** Zone-wide. Left alone when omitted. */
  tieredCache: choice(["off", "smart", "regional"], { false: "off", true: "smart", on: "smart" }),
  /** Zone-wide and billed. Left alone when omitted. */
  cacheReserve: flag,
  /** The most rules to use in a phase, where others need some of the plan's. */
  maxRules: value(read.count, "integer"),
  /** What marks a visitor who must get no shared page. `Authorization` always counts. */
  signedIn: options({ cookies: list(read.cookieName), headers: list(read.headerName) }),
  /** For every route that does not say. It outranks a preset's routes. */
  otherCookies: choice(OTHER_COOKIES),
  /** Request headers that change no response, so that a request with one may fill the cache. Names may hold `*`. */
  trustHeaders: list(read.headerNamePattern),
  /** From a host to the Host that its origin gets, where an Origin Rule or Cloud Connector overrides it. */
  upstreamHosts: map(read.host, filledList(read.exactHost)),
  /** Parameters that change the response. On a route whose key drops one, a request that has it is not cached. */
  keepQuery: list(keptName),
  /** What a request that matches no route gets. */
  otherwise: choice(["bypass", "cloudflare-default"]),
  /** A bypass wins wherever it stands; among the others the first match wins. */
  routes,
  /** Add HSTS, nosniff, a referrer policy and X-Frame-Options, by a rule. */
  securityHeaders: flag,
  /** Redirect the policy's other hosts to this one, by a rule. */
  canonicalHost: orOff(value(read.exactHost)),
  /** Take tracking parameters out of URLs, by a rule. The origin no longer sees them. */
  stripTracking: flag,
  /** From a flag's name to the percentage of visitors who have it on. */
  flags: map(read.label, value(read.percentage, "string", "number", "boolean")),
  worker,
  /** Names of the warnings that `check` need not give. */
  acceptWarnings: list(),
  /** Run by `cachewright check`. */
  tests,
});

export interface EnvironmentDefinition extends Written<typeof environment> {}
export interface Settings extends Read<typeof environment> {}

// YAML reads an environment that changes nothing as null.
const environments = map(
  read.text,
  converted(orNull(environment), (given) => given ?? {}),
) as Field<Record<string, EnvironmentDefinition>, Record<string, Settings>>;

export const policyFile = options({
  /** The version of this file's format. */
  version: constant(1, version),
  ...environment.shape,
  /** Presets by name, or other policy files by path. */
  extends: list(),
  /** Changes for each Pulumi stack, by its name. */
  environments,
  $schema: value(read.text),
});
