/** The tests of `decide` and of the response model, as expressions. */

import {
  and,
  atom,
  contains,
  type Expression,
  FALSE,
  isOneOf,
  matchesAny,
  not,
  or,
  quote,
  TRUE,
} from "../../cloudflare/rules-language/expression.js";
import { CACHE_PHASE, type Phase } from "../../cloudflare/rulesets.js";
import { cookieWildcards, ODD_COOKIE_SPACING } from "../../policies/decision/cookies.js";
import { matchesWidely } from "../../policies/decision/features.js";
import type { Route, Routing, StatusRange } from "../../policies/decision/policy.js";
import {
  ASSET_EXTENSIONS,
  CACHE_CONTROL_HEADERS,
  MEDIA_TYPES,
  PRIVATE_DIRECTIVES,
  STREAM_TYPES,
} from "../../policies/decision/response.js";
import { ODD_SPELLINGS } from "../../policies/decision/url.js";

const PATH = "http.request.uri.path";

export const hostIs = (hosts: string[]): Expression => matchesAny("http.host", hosts);

/** The hosts of a compiled rule. Each begins with `hostIs`, and other stacks rely on that, whatever their release. */
export function hostsIn(expression: string): string[] {
  const [head = ""] = expression.split(" and ", 1);
  return [...head.matchAll(/"([\w.-]+)"/g)].map(([, host = ""]) => (host.startsWith(".") ? `*${host}` : host));
}

export const methodIs = (...methods: string[]): Expression => isOneOf("http.request.method", methods);

export const oddPath: Expression = or(...ODD_SPELLINGS.map((spelling) => contains(PATH, spelling)));

export const hasHeader = (names: string[]): Expression =>
  or(...names.map((name) => atom(`len(http.request.headers[${quote(name)}]) >= 0`)));

const hasCookie = (names: string[]): Expression => matchesAny("http.cookie", names.flatMap(cookieWildcards));

export const hasAnyCookie: Expression = atom("len(http.cookie) > 0");

export const hasSignedInCookie = ({ signedIn }: Routing): Expression =>
  signedIn.cookies.length
    ? or(hasCookie(signedIn.cookies), ...ODD_COOKIE_SPACING.map((odd) => contains("http.cookie", odd)))
    : FALSE;

/** Cloudflare documents the parsed arguments for the response phases, but only the query string for Cache Rules. */
export function hasParameter(names: string[], phase: Phase): Expression {
  if (phase === CACHE_PHASE) {
    const spellings = (name: string): string[] => (name.endsWith("*") ? [name] : [name, `${name}=*`, `${name}&*`]);
    const patterns = names.flatMap(spellings).flatMap((spelling) => [spelling, `*&${spelling}`]);
    return matchesAny("http.request.uri.query", patterns);
  }
  const each = "http.request.uri.args.names[*]";
  const exact = names.filter((name) => !name.endsWith("*"));
  return or(
    exact.length ? atom(`any(${isOneOf(each, exact).text})`) : FALSE,
    ...names.filter((name) => name.endsWith("*")).map((name) => atom(`any(${each} strict wildcard ${quote(name)})`)),
  );
}

const extensionIs = (extensions: string[]): Expression => isOneOf(`${PATH}.extension`, extensions);

export function matches(route: Route, phase: Phase): Expression {
  const { hosts, paths, except, extensions, query, headers, cookies } = route.match;
  const pathIs = (patterns: string[], ignoreCase: boolean): Expression =>
    patterns.includes("/*") ? TRUE : matchesAny(PATH, patterns, ignoreCase);
  return and(
    hosts ? hostIs(hosts) : TRUE,
    paths ? pathIs(paths, matchesWidely(route)) : TRUE,
    except ? not(pathIs(except, false)) : TRUE,
    extensions ? extensionIs(extensions) : TRUE,
    query ? hasParameter(query, phase) : TRUE,
    headers ? hasHeader(headers) : TRUE,
    cookies ? hasCookie(cookies) : TRUE,
  );
}

export function statusIn(ranges: Omit<StatusRange, "ttl">[]): Expression {
  const items = ranges.map(({ from, to }) => (from === to ? `${from}` : `${from}..${to}`));
  return items.length ? atom(`http.response.code in {${items.join(" ")}}`) : FALSE;
}

const responseHeader = (name: string): string => `http.response.headers[${quote(name)}]`;

export const responseHas = (name: string): Expression => atom(`len(${responseHeader(name)}) >= 0`);

export const responseSays = (name: string, text: string): Expression =>
  atom(`any(lower(${responseHeader(name)}[*])[*] contains ${quote(text)})`);

export const privateResponse: Expression = or(
  responseHas("set-cookie"),
  ...CACHE_CONTROL_HEADERS.flatMap((name) => PRIVATE_DIRECTIVES.map((directive) => responseSays(name, directive))),
);

const typeStartsWith = (starts: string[]): Expression =>
  or(...starts.map((start) => atom(`${responseHeader("content-type")}[0] wildcard ${quote(`${start}*`)}`)));

export const media: Expression = typeStartsWith(MEDIA_TYPES);

export const eventStream: Expression = typeStartsWith(STREAM_TYPES);

export const fallbackPage: Expression = and(
  statusIn([
    { from: 200, to: 299 },
    { from: 304, to: 304 },
  ]),
  extensionIs(ASSET_EXTENSIONS),
  responseSays("content-type", "text/html"),
);
