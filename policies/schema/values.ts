/** Readers for a policy's single values. Each takes every unambiguous form and returns one. */

import { DAY, NO_STORE, YEAR } from "../decision/seconds.js";
import { isAmbiguousPath, normaliseEscapes } from "../decision/url.js";
import { InputError } from "./problems.js";

/** Its message completes the sentence "<option> is <value>, which ...". */
export class BadValue extends Error {}

export type Reader = (value: unknown) => string;

export function refuse(message: string): never {
  throw new BadValue(message);
}

export const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** Reads a function's argument as a policy's value would be read. */
export function argument<T>(name: string, value: unknown, read: (value: unknown) => T): T {
  try {
    return read(value);
  } catch (error) {
    throw error instanceof BadValue
      ? new InputError(`${name} is ${JSON.stringify(value)}, which ${error.message}`)
      : error;
  }
}

export function text(value: unknown): string {
  if (value === null) refuse("is no value. Give one, or remove it.");
  if (typeof value !== "string" && typeof value !== "number") refuse("is not text. Put it in quotes.");
  return String(value).trim() || refuse("is empty. Give a value or remove it.");
}

export function matching(value: unknown, pattern: RegExp, message: string): string {
  const found = text(value);
  return pattern.test(found) ? found : refuse(message);
}

export function flag(value: unknown): boolean {
  if (/^(true|on|yes)$/i.test(String(value).trim())) return true;
  if (/^(false|off|no)$/i.test(String(value).trim())) return false;
  return refuse("is neither true nor false.");
}

export const count = (value: unknown): number => Number(matching(value, /^\d{1,9}$/, "is not a whole number."));

const UNITS: [RegExp, number][] = [
  [/^(s|secs?|seconds?)$/i, 1],
  [/^(m|mins?|minutes?)$/i, 60],
  [/^(h|hrs?|hours?)$/i, 3600],
  [/^(d|days?)$/i, DAY],
  [/^(w|weeks?)$/i, 7 * DAY],
  [/^(y|yrs?|years?)$/i, YEAR],
];
const NOT_A_DURATION = "is not a duration. Write seconds, or a form such as 30s, 5m, 1h30m or 7d.";

export function duration(value: unknown): number {
  if (typeof value !== "string" && typeof value !== "number") refuse(NOT_A_DURATION);
  const written = String(value).trim();
  const terms = /^\d+$/.test(written) ? `${written}s` : written;
  if (terms.length > 60 || !/^(\d+(\.\d+)?\s*[a-z]+\s*)+$/i.test(terms)) refuse(NOT_A_DURATION);
  let seconds = 0;
  for (const [, amount, unit = ""] of terms.matchAll(/([\d.]+)\s*([a-z]+)/gi)) {
    if (unit === "M") refuse("could mean minutes or months. Write m for minutes, or days such as 30d.");
    seconds += Number(amount) * (UNITS.find(([name]) => name.test(unit))?.[1] ?? refuse(NOT_A_DURATION));
  }
  if (Math.abs(seconds - Math.round(seconds)) > 1e-6) refuse("is not a whole number of seconds.");
  if (seconds > 10 * YEAR) refuse("is over ten years. A bare number counts seconds, not milliseconds.");
  return Math.round(seconds);
}

/** A duration, or one of the given words. */
export function durationOr<T>(words: Record<string, T>): (value: unknown) => number | T {
  return (value) => {
    const word = String(value).trim().toLowerCase();
    if (Object.hasOwn(words, word)) return words[word] as T;
    if (/^\d/.test(word)) return duration(value);
    return refuse(`is neither a duration (such as 30s, 5m or 7d) nor one of ${Object.keys(words).join(", ")}.`);
  };
}

export const TTL_WORDS = { "no-cache": 0, "no-store": NO_STORE };

export function size(value: unknown): number {
  const [, amount, prefix = ""] =
    /^(\d+(?:\.\d+)?)\s*(?:([kmg])i?)?b?$/i.exec(String(value).trim()) ??
    refuse("is not a size. Write bytes, or a form such as 512KB or 16MB.");
  return Math.round(Number(amount) * 1024 ** ["", "k", "m", "g"].indexOf(prefix.toLowerCase()));
}

function asciiHost(name: string): string {
  // Not URL.canParse, which in Node 20 misreads Latin-1 letters once it is optimised.
  try {
    return new URL(`https://${name}/`).hostname;
  } catch {
    return "";
  }
}

export function host(value: unknown): string {
  const written = text(value)
    .replace(/^https?:\/\//i, "")
    .replace(/\.?\/?$/, "");
  if (written.includes("/")) refuse("has a path. Give the host alone, and paths under a route's match.");
  if (/:\d+$/.test(written)) refuse("has a port. Give the host alone.");
  const star = written.startsWith("*.") ? "*." : "";
  const name = /[?#@\\%:]/.test(written) ? "" : asciiHost(written.slice(star.length));
  if (name.length > 253 || !/^[a-z\d_-]+(\.[a-z\d_-]+)*$/.test(name)) {
    refuse("is not a host. Write a name such as www.example.com, or *.example.com for all subdomains.");
  }
  return star + name;
}

// Cloudflare's wildcard engine can refuse patterns with many stars.
export const MAX_STARS = 8;

function wildcard(written: string, most = MAX_STARS): string {
  const pattern = written.replace(/\*+/g, "*");
  return pattern.split("*").length > most + 1 ? refuse(`has more than ${most} stars. Use a simpler pattern.`) : pattern;
}

/** A rule puts stars of its own round a name or a value. */
const INNER_STARS = 3;

const inUrl = (written: string): string => normaliseEscapes(written.normalize("NFC"));

export function path(value: unknown): string {
  const written = matching(value, /^[/*]/, "does not start with /. Write a path such as /blog/*, without the host.");
  if (/[?#]/.test(written)) refuse("holds ? or #. Match a query under match.query, by its name.");
  if (/\/\.\.?(\/|$)/.test(written)) refuse("holds a . or .. segment, which no normalised URL has. Remove it.");
  if (/,\s+[/*]/.test(written)) refuse("looks like several paths. Write them as a list: [/a, /b].");
  if (/\/:[a-z]\w*(\/|$)|\{[^/]*\}/i.test(written)) {
    refuse("uses a placeholder or braces, but * is the only wildcard. Use *, or percent-encode a literal character.");
  }
  return wildcard(inUrl(written));
}

export function extension(value: unknown): string {
  if (value === "") return value;
  const name = text(value)
    .replace(/^\*?\./, "")
    .toLowerCase();
  if (/^\w+(\.\w+)+$/.test(name)) refuse(`has two parts, and only the last counts. Use paths: ["/*.${name}"].`);
  return matching(name, /^[\w-]+$/, "is not a file extension. Write a list such as [js, css].");
}

export const queryName = (value: unknown): string =>
  wildcard(
    inUrl(matching(value, /^[^=&?#,]+$/, "is not a parameter name. Give one name, without a value.")),
    INNER_STARS,
  );

/** YAML makes a number or a flag of some values, and a value may be empty. */
function valueText(value: unknown, pattern: RegExp, message: string): string {
  if (value === "") return value;
  return matching(typeof value === "boolean" ? String(value) : value, pattern, message);
}

export const queryValue = (value: unknown): string =>
  wildcard(inUrl(valueText(value, /^[^&#]+$/, "holds & or #, which end a value. Write %26 or %23.")), INNER_STARS);

export const queryString = (value: unknown): string =>
  wildcard(inUrl(matching(value, /^[^#]+$/, "holds #, which no request has. Remove it.")));

export const cookieValue = (value: unknown): string =>
  wildcard(valueText(value, /^[ -:<-~]+$/, "is not a cookie's value. Use printable ASCII without ;."), INNER_STARS);

export const headerPattern = (value: unknown): string => (value === "" ? value : wildcard(headerValue(value)));

export const method = (value: unknown): string =>
  matching(value, /^(?!purge$)[a-z]+$/i, "is not a visitor's method, such as GET.").toUpperCase();

export const mediaType = (value: unknown): string =>
  matching(value, /^[\w.+-]+\/[\w.+-]+$/, "is not a media type such as text/html, without * or ;.").toLowerCase();

export const headerName = (value: unknown): string =>
  matching(value, /^[\w!#$%&'+.^`|~-]+$/, "is not a header name. Give one whole name, without a value.").toLowerCase();

export function headerNamePattern(value: unknown): string {
  if (typeof value === "boolean") refuse('is not a header name. List the names, or give "*" for all.');
  const name = matching(value, /^[\w!#$%&'*+.^`|~-]+$/, "is not a header name. Give one name, without a value.");
  return wildcard(name.toLowerCase());
}

export const cookieName = (value: unknown): string =>
  matching(value, /^[!#-+\--:<>-[\]-~]+$/, "is not a cookie name. Give one name, without a value.").replace(
    /\*+/g,
    "*",
  );

export function headerValue(value: unknown): string {
  const written = typeof value === "boolean" ? String(value) : value;
  return matching(written, /^[ -~]+$/, "is not a header value. Use printable ASCII on one line.");
}

export const language = (value: unknown): string =>
  matching(value, /^[a-z]{2,3}([-_][a-z\d]{2,8})*$/i, "is not a language tag such as en or pt-BR.")
    .toLowerCase()
    .replaceAll("_", "-");

export const tag = (value: unknown): string =>
  matching(
    value,
    /^[!-+\--~]{1,1024}$/,
    "is not a cache tag. Use printable ASCII without spaces or commas.",
  ).toLowerCase();

export const routeName = (value: unknown): string =>
  matching(
    value,
    /^(?!\d+$)[^\p{C}]{1,64}$/u,
    "is not a route name. Use up to 64 characters, not only digits.",
  ).normalize("NFC");

export const secretName = (value: unknown): string =>
  matching(
    value,
    /^(?!CACHEWRIGHT_)[a-z]\w{0,63}$/i,
    "is not a secret's name such as ORIGIN_TOKEN. Its value belongs in Pulumi.",
  );

export const bucketName = (value: unknown): string =>
  matching(value, /^[a-z\d][a-z\d-]{1,61}[a-z\d]$/, "is not an R2 bucket name (3 to 63 of a-z, 0-9 and -).");

export function originUrl(value: unknown): string {
  const written = text(value);
  if (!/^https?:\/\/[^/?#@]+\/?$/i.test(written) || !URL.canParse(written)) {
    refuse("is not an origin. Write a scheme and a host, such as https://files.example.net.");
  }
  return new URL(written).origin;
}

/** `404`, `500-599` or `4xx`, as `from-to`. */
export function statusRange(value: unknown): string {
  const written = text(value)
    .toLowerCase()
    .replace(/^(\d)xx$/, "$100-$199");
  const [, from, to = from] = /^([2-5]\d\d)(?:\s*[-\u2013]\s*([2-5]\d\d))?$/.exec(written) ?? [];
  if (!from || Number(from) > Number(to)) refuse("is not a status from 200 to 599. Write 404, 500-599 or 4xx.");
  return `${from}-${to}`;
}

export function exactHost(value: unknown): string {
  const name = host(value);
  return name.includes("*") ? refuse("is a pattern. Name one host.") : name;
}

/** For a header that the Worker sets or takes off. */
export function ownHeader(value: unknown): string {
  const name = headerName(value);
  return /^(cookie|set-cookie|host|connection|content-.*|cache-control|x-cachewright-.*)$/.test(name)
    ? refuse("has a meaning of its own. Choose another header.")
    : name;
}

export function exactPath(value: unknown): string {
  const written = path(value);
  return written.includes("*") || isAmbiguousPath(written)
    ? refuse("is not a plain path. Write one such as /index.html.")
    : written;
}

export function percentage(value: unknown): number {
  const written = String(value).trim().toLowerCase();
  if (/^(true|on|false|off)$/.test(written)) return flag(written) ? 100 : 0;
  if (/^(0\.\d+|1)$/.test(written)) refuse(`could be a fraction or a percentage. Write it with %, as in ${written}%.`);
  const amount = Number(/^(\d+(?:\.\d+)?)\s*%?$/.exec(written)?.[1]);
  return amount <= 100 ? amount : refuse("is not a percentage from 0% to 100%.");
}

export const label = (value: unknown): string =>
  matching(value, /^[a-z][a-z\d-]{0,39}$/, "is not a name. Use a-z, 0-9 and -, from a letter on.");
