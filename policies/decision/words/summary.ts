/** A policy in words, for previews and reports. */

import type { OtherCookies } from "../choices.js";
import { plainName } from "../percent-encoding.js";
import type { KeySettings, Match, NoKeys, Route, Values } from "../policy.js";
import { originConditions } from "../storage/origin-conditions.js";
import { describeFeatures } from "./feature-summary.js";

/** Each in the first of its percent-encodings. */
function listed(label: string, patterns?: string[]): string | undefined {
  const seen = new Set<string>();
  return (
    patterns &&
    label +
      patterns
        .filter((one) => !seen.has(plainName(one)) && seen.add(plainName(one)))
        .map((one) => one || '""')
        .join(" ")
  );
}

const valued = (noun: string, values?: Values): string | undefined =>
  values &&
  Object.entries(values)
    .map(([name, patterns]) => listed(`with ${noun} ${name}=`, patterns))
    .join(", ");

const nested = (matches: Match[] | undefined, word: string): string | undefined =>
  matches?.map((one) => `(${describeMatch(one)})`).join(` ${word} `);

export function describeMatch(match: Match): string {
  const parts: Record<keyof Match, string | undefined> = {
    paths: listed("", match.paths),
    pathRegex: listed(
      "path matching ",
      match.pathRegex?.map(({ source }) => source),
    ),
    except: listed("except ", match.except),
    hosts: listed("on ", match.hosts),
    extensions: listed("ending in ", match.extensions),
    query: listed("with parameter ", match.query),
    queryValues: valued("parameter", match.queryValues),
    queryString: listed("with query ", match.queryString),
    headers: listed("with header ", match.headers),
    headerValues: valued("header", match.headerValues),
    cookies: listed("with cookie ", match.cookies),
    cookieValues: valued("cookie", match.cookieValues),
    methods: listed("by ", match.methods),
    scheme: match.scheme && `over ${match.scheme}`,
    ignoreCase: match.ignoreCase && "in any case",
    any: nested(match.any, "or"),
    all: nested(match.all, "and"),
    not: match.not && `not ${nested(match.not, "nor")}`,
  };
  return Object.values(parts).filter(Boolean).join(", ") || "everything";
}

/** What differs from a key of the whole URL. */
export function describeKey(key: KeySettings): string[] {
  const parts: Record<keyof KeySettings, string[] | string | false | null | undefined> = {
    include: key.include && (key.include.length ? `only parameters ${key.include.join(" ")}` : "no query"),
    exclude: key.exclude.length > 0 && `without parameters ${key.exclude.join(" ")}`,
    ignoreTracking: key.ignoreTracking && "without tracking parameters",
    stripped: key.stripped && "tracking parameters stripped",
    sortQuery: !key.sortQuery && "parameter order",
    headers: key.headers.map((name) => `header ${name}`),
    cookies: key.cookies.map((name) => `cookie ${name}`),
    device: key.device && "device",
    language: key.language && (key.language === true ? "language" : `language ${key.language.join(" ")}`),
    accept: key.accept && `type ${key.accept.join(" ")}`,
    originVaries: key.originVaries && "as the origin varies",
    origin: key.origin === false && "without Origin",
    country: key.country && "country",
    lowercasePath: key.lowercasePath && "path in lower case",
    host: key.host && `host as ${key.host}`,
  };
  return Object.values(parts).flatMap((part) => part || []);
}

export function describeOrigin({ origin }: Route): string | undefined {
  if (!origin) return undefined;
  const { url, r2, headers: sent = {}, rewrite, tenantHeader, countryHeader, ...rest } = origin;
  rest satisfies NoKeys;
  const headers = Object.entries(sent).map(
    ([name, value]) => `${name}: ${typeof value === "string" ? value : `secret ${value.secret}`}`,
  );
  return [
    r2 ? `R2 bucket ${r2}` : (url ?? "the zone's"),
    ...headers,
    rewrite && `${rewrite.from} as ${rewrite.to}`,
    tenantHeader && `the tenant in ${tenantHeader}`,
    countryHeader && `the country in ${countryHeader}`,
  ]
    .filter(Boolean)
    .join(" with ");
}

export const describeHeaders = ({ responseHeaders }: Pick<Route, "responseHeaders">): string[] =>
  Object.entries(responseHeaders)
    .sort()
    .map(([name, value]) => (value === null ? `without ${name}` : `${name}: ${value}`));

/** What a placed route's `otherCookies` does, with its price. */
export function describeOtherCookies({ otherCookies, runOn, origin }: Route): string {
  if (origin?.r2) return "a bucket reads no cookie";
  const price = runOn === "worker" ? "costs a second origin request" : "does not fill the cache";
  const texts: Record<OtherCookies, string> = {
    strip: "the origin sees no other cookie, so a login that signedIn forgets looks logged out",
    "read-only": `a miss with another cookie ${price}`,
    "trust-media": `a miss by a logged-in user, or with another cookie for what is no image, font, script, style, sound or video, ${price}`,
    trust: "a response to a request with any cookie is stored for everyone",
  };
  return texts[otherCookies];
}

/** What a response must say, or not say, to be stored. */
export const describeOriginConditions = (route: Route): string[] =>
  originConditions(route).map(({ description }) => description);

export const describeTags = ({ tags, originTags }: { tags: string[]; originTags?: string | null }): string[] =>
  [tags.length > 0 && `tags ${tags.join(" ")}`, originTags && `tags from ${originTags}`].flatMap((part) => part || []);

/** What a route does to requests and responses, whether or not it caches them. */
export const describeExtras = (route: Route): string[] => [
  ...describeHeaders(route),
  ...Object.entries(describeFeatures(route)).map(([name, text]) => `${name}: ${text}`),
  ...(route.origin ? [`origin ${describeOrigin(route)}`] : []),
];
