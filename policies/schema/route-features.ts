/** The shape of the edge features in a policy file. `false` turns off one that is inherited. */

import type * as z from "zod";
import type { Auth, Tracing } from "../decision/features.js";
import { isOddPath } from "../decision/url.js";
import { choice, duration, either, filledList, flag, map, options, value } from "./field-builders.js";
import * as read from "./values.js";

export const orOff = <T>(schema: z.ZodType<T>): z.ZodType<T | false> =>
  either(
    (input) => /^(false|off)$/i.test(String(input)),
    value((): false => false, { const: false }),
    schema,
  );

/** Credentials and keys travel over it, so plain HTTP is for this machine alone. */
function secureUrl(input: unknown): string {
  const url = URL.canParse(read.text(input)) ? new URL(read.text(input)) : read.refuse("is not a full https:// URL.");
  const isLocal = url.protocol === "http:" && ["localhost", "127.0.0.1", "[::1]"].includes(url.hostname);
  if (url.protocol !== "https:" && !isLocal) read.refuse("is not https. Only localhost may use http.");
  if (url.username || url.password) read.refuse("holds a user or password. Remove it.");
  return url.href;
}

const ALGORITHMS = "RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA".split(" ");

const algorithm = (input: unknown): string =>
  ALGORITHMS.find((name) => name.toLowerCase() === read.text(input).toLowerCase()) ??
  read.refuse(`is not a public-key algorithm. Use one of ${ALGORITHMS.join(", ")}.`);

function exactCookie(input: unknown): string {
  const name = read.cookieName(input);
  return name.includes("*") ? read.refuse("is a pattern. Name one cookie.") : name;
}

/** For a header that the Worker sets or takes off. */
export function ownHeader(input: unknown): string {
  const name = read.headerName(input);
  return /^(cookie|set-cookie|host|connection|content-.*|cache-control|x-cachewright-.*)$/.test(name)
    ? read.refuse("has a meaning of its own. Choose another header.")
    : name;
}

function exactPath(input: unknown): string {
  const path = read.path(input);
  return path.includes("*") || isOddPath(path)
    ? read.refuse("is not a plain path. Write one such as /index.html.")
    : path;
}

function percentage(input: unknown): number {
  const written = String(input).trim().toLowerCase();
  if (/^(true|on|false|off)$/.test(written)) return read.flag(written) ? 100 : 0;
  if (/^(0\.\d+|1)$/.test(written))
    read.refuse(`could be a fraction or a percentage. Write it with %, as in ${written}%.`);
  const amount = Number(/^(\d+(?:\.\d+)?)\s*%?$/.exec(written)?.[1]);
  return amount <= 100 ? amount : read.refuse("is not a percentage from 0% to 100%.");
}

const label = (input: unknown): string =>
  read.matching(input, /^[a-z][a-z\d-]{0,39}$/, "is not a name. Use a-z, 0-9 and -, from a letter on.");

function html(input: unknown): string {
  const written = read.text(input);
  if (!written.includes("<")) read.refuse("holds no HTML. Write the HTML itself here, not the name of a file.");
  return written.length > 100_000 ? read.refuse("is over 100,000 characters. Shorten it.") : written;
}

const auth = options({
  header: value(ownHeader).optional().describe("Where the credential is. Authorization, unless a cookie is named."),
  cookie: value(exactCookie).optional(),
  jwt: options({
    jwks: value(secureUrl),
    issuer: value(read.text),
    audience: filledList(read.text),
    algorithms: filledList(algorithm).default(["RS256"]),
  }).optional(),
  endpoint: options({
    url: value(secureUrl),
    remember: duration.default(0).describe("How long a yes is remembered."),
    scope: choice(["url", "directory", "route"]).default("url").describe("What a remembered yes covers."),
    meter: flag.default(false).describe("Call the endpoint in the background while a yes is remembered."),
    timeout: duration.refine((seconds) => seconds > 0, "is 0. Give at least 1s.").default(5),
  }).optional(),
})
  .refine(({ jwt, endpoint }) => !jwt !== !endpoint, "takes either jwt or endpoint. Give exactly one.")
  .transform((given): Auth => (given.header || given.cookie ? given : { ...given, header: "authorization" }));

const variants = map(label, value(read.count, { type: "integer" })).refine(
  (weights) => Object.values(weights).some((weight) => weight > 0),
  "has no variant with a weight. Write, for example, { control: 50, new: 50 }.",
);

export const routeFeatures = {
  auth: orOff(auth).describe("Checks each visitor, and then serves one shared copy."),
  wordpress: flag.describe("Speak the x-HTML-Edge-Cache protocol with the origin."),
  spaFallback: orOff(value(exactPath)).describe("The page for navigations that the origin answers with 404."),
  inject: orOff(options({ head: value(html), body: value(html) }).partial()).describe("HTML to append to pages."),
  outagePage: orOff(value(html)).describe("HTML for when the origin is down and no stale copy exists."),
  experiments: orOff(map(label, variants)).describe("From an experiment's name to the weights of its variants."),
  flags: orOff(filledList(label)).describe("The policy's flags that this route's origin is told of."),
};

export const flagPercentages = map(label, value(percentage, { type: ["string", "number", "boolean"] }));

const DEFAULT_TRACING: Tracing = { header: "x-request-id", sample: 1 };

export const tracing = either(
  (input) => typeof input !== "object",
  flag.transform((on) => on && DEFAULT_TRACING),
  options({
    header: value(ownHeader).default(DEFAULT_TRACING.header),
    sample: value(percentage, { type: ["string", "number"] }).default(DEFAULT_TRACING.sample),
  }),
);

export const pathRewrite = options({ from: value(exactPath), to: value(exactPath) });
