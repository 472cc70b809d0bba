/** The tests of `decide` and of the response model, as expressions. */

import {
  allItems,
  and,
  anyItem,
  atom,
  contains,
  type Expression,
  FALSE,
  isOneOf,
  matchesAny,
  matchesRegex,
  not,
  or,
  print,
  quote,
  TRUE,
  wildcard,
} from "../../cloudflare/rules-language/expression.js";
import { CACHE_PHASE, type Phase } from "../../cloudflare/rulesets.js";
import { AMBIGUOUS_COOKIE_SPACING, cookieValueWildcards, cookieWildcards } from "../../policies/decision/cookies.js";
import { refusesAmbiguousPaths } from "../../policies/decision/decide.js";
import { ADMITTED_SLASHES, STILL_AMBIGUOUS, slashGuards } from "../../policies/decision/escaped-slashes.js";
import { matchesWidely } from "../../policies/decision/features.js";
import { fragmentHeadersOf } from "../../policies/decision/fragments.js";
import type { Match, NoKeys, Route, Routing, StatusRange, Values } from "../../policies/decision/policy.js";
import { isFoundByName, parameterWildcards } from "../../policies/decision/rich-match.js";
import {
  ASSET_EXTENSIONS,
  CACHE_CONTROL_HEADERS,
  MEDIA_TYPES,
  PRIVATE_DIRECTIVES,
  STREAM_TYPES,
} from "../../policies/decision/storage/response.js";
import { AMBIGUOUS_SEQUENCES, HIDDEN_DOTS } from "../../policies/decision/url.js";
import { wildcardCovers, wildcardsOverlap } from "../../policies/decision/wildcard.js";
import { CACHE_API_PATH } from "../../worker/stores/addresses.js";

const PATH = "http.request.uri.path";

export const hostIs = (hosts: string[]): Expression => matchesAny("http.host", hosts);

/** The hosts of a compiled rule. Each begins with `hostIs`, and other stacks rely on that, whatever their release. */
export function hostsIn(expression: string): string[] {
  const [head = ""] = expression.split(" and ", 1);
  return [...head.matchAll(/"([\w.-]+)"/g)].map(([, host = ""]) => (host.startsWith(".") ? `*${host}` : host));
}

export const methodIs = (...methods: string[]): Expression => isOneOf("http.request.method", methods);

const allowsSlashes = (routes: Route[]): boolean => routes.some(({ escapedSlashes }) => escapedSlashes);

const pathHolds = (texts: string[]): Expression => or(...texts.map((text) => contains(PATH, text)));

/** Where some routes allow `%2F` and `//`, each route's own rule deals with those. */
const refusedSequences = (routes: Route[]): string[] =>
  refusesAmbiguousPaths(routes) ? (allowsSlashes(routes) ? STILL_AMBIGUOUS : AMBIGUOUS_SEQUENCES) : [];

export const ambiguousSequence = (routes: Route[]): Expression => pathHolds(refusedSequences(routes));

/** Those that `ambiguousSequence` does not cover. */
export function hiddenDots(routes: Route[]): Expression[] {
  const refused = refusedSequences(routes);
  return HIDDEN_DOTS.filter((dots) => !refused.some((text) => dots.includes(text))).map((dots) => contains(PATH, dots));
}

/** What no route caches. */
export const ambiguousPath = (routes: Route[]): Expression => or(ambiguousSequence(routes), ...hiddenDots(routes));

/** The rest of the ambiguous paths, for a route or for what none matches. */
export const refusedSlash = (routes: Route[], route?: Route): Expression =>
  allowsSlashes(routes)
    ? and(
        pathHolds(ADMITTED_SLASHES),
        route?.escapedSlashes ? matchesAny(PATH, slashGuards(routes, route), true) : TRUE,
      )
    : FALSE;

/** The Worker's keys in the Cache API, which Cache Rules see too. Without an extension the zone caches none by default. */
export const cacheApiKey: Expression = and(matchesAny(PATH, [`${CACHE_API_PATH}*`]), not(contains(PATH, ".")));

export const hasHeader = (names: string[]): Expression =>
  or(...names.map((name) => atom(`len(http.request.headers[${quote(name)}]) >= 0`)));

/** Names keep the case that they were sent in. */
const HEADER_NAMES = "http.request.headers.names[*]";

/** Whether the request has a header that one of the patterns matches, and none of `except`. */
export function hasHeaderLike(patterns: string[], except: string[] = []): Expression {
  const left = patterns.filter((pattern) => !except.some((other) => wildcardCovers(other, pattern)));
  const [exact, wide] = [left.filter((one) => !one.includes("*")), left.filter((one) => one.includes("*"))];
  const cut = wide.filter((pattern) => except.some((other) => wildcardsOverlap(other, pattern)));
  const cutting = except.filter((other) => cut.some((pattern) => wildcardsOverlap(other, pattern)));
  const nameIs = (some: string[]): Expression => or(...some.map((pattern) => wildcard(HEADER_NAMES, pattern, true)));
  return or(
    anyItem(isOneOf(`lower(${HEADER_NAMES})[*]`, exact)),
    ...wide.filter((pattern) => !cut.includes(pattern)).map((pattern) => anyItem(nameIs([pattern]))),
    // The engine joins tests item by item, but only in an argument that opens with a parenthesis.
    cut.length ? atom(`any((${print(nameIs(cut))}) and ${print(not(nameIs(cutting)))})`) : FALSE,
  );
}

const hasCookie = (names: string[]): Expression => matchesAny("http.cookie", names.flatMap(cookieWildcards));

export const hasAnyCookie: Expression = atom("len(http.cookie) > 0");

export const hasSignedInCookie = ({ signedIn }: Routing): Expression =>
  signedIn.cookies.length
    ? or(hasCookie(signedIn.cookies), ...AMBIGUOUS_COOKIE_SPACING.map((spacing) => contains("http.cookie", spacing)))
    : FALSE;

export const QUERY = "http.request.uri.query";

export const hasQuery: Expression = atom(`len(${QUERY}) > 0`);

/** Whether one of an array's items matches one of the patterns. */
function itemMatches(array: string, patterns: string[], ignoreCase = false): Expression {
  const exact = ignoreCase ? [] : patterns.filter((pattern) => !pattern.includes("*"));
  return or(
    anyItem(isOneOf(`${array}[*]`, exact)),
    ...patterns
      .filter((pattern) => !exact.includes(pattern))
      .map((pattern) => anyItem(wildcard(`${array}[*]`, pattern, ignoreCase))),
  );
}

const hasInnerStar = (pattern: string): boolean => pattern.slice(0, -1).includes("*");

/**
 * Cloudflare lists the parsed arguments for the response phases, and only the query string for Cache Rules, which take
 * the others when written by hand. So there they are used only where a wildcard over the query would run past a `&`.
 */
export function hasParameter(names: string[], phase: Phase, ignoreCase = false): Expression {
  if (names.includes("*")) return hasQuery;
  const parsed = phase === CACHE_PHASE ? names.filter(hasInnerStar) : names;
  const forms = (name: string): string[] => (name.endsWith("*") ? [name] : [name, `${name}=*`, `${name}&*`]);
  const patterns = names.filter((name) => !parsed.includes(name)).flatMap(forms);
  return or(
    matchesAny(
      QUERY,
      patterns.flatMap((form) => [form, `*&${form}`]),
      ignoreCase,
    ),
    itemMatches("http.request.uri.args.names", parsed, ignoreCase),
  );
}

function parameterIs(name: string, values: string[], match: Match, phase: Phase): Expression {
  const parsed = isFoundByName(name, match)
    ? values.filter((value) => phase !== CACHE_PHASE || hasInnerStar(value))
    : [];
  const patterns = values
    .filter((value) => !parsed.includes(value))
    .flatMap((value) => parameterWildcards(name, value));
  return or(queryIs(patterns, match), itemMatches(`http.request.uri.args[${quote(name)}]`, parsed));
}

const queryIs = (patterns: string[], { ignoreCase }: Match): Expression =>
  patterns.includes("*") ? hasQuery : matchesAny(QUERY, patterns, ignoreCase);

function headerIs(name: string, values: string[], { ignoreCase }: Match): Expression {
  if (values.includes("*")) return hasHeader([name]);
  // Over HTTP/2 each cookie may come on a line of its own.
  if (name === "cookie") return matchesAny("http.cookie", values, ignoreCase);
  return itemMatches(`http.request.headers[${quote(name)}]`, values, ignoreCase);
}

export const asksForFragment = (route: Route): Expression =>
  or(...fragmentHeadersOf(route).map(([name, value = "*"]) => headerIs(name, [value], { ignoreCase: true })));

const cookieIs = (name: string, values: string[]): Expression =>
  matchesAny(
    "http.cookie",
    values.flatMap((value) => cookieValueWildcards(name, value)),
  );

const eachName = (values: Values = {}, test: (name: string, patterns: string[]) => Expression): Expression =>
  and(...Object.entries(values).map(([name, patterns]) => test(name, patterns)));

const extensionIs = (extensions: string[]): Expression => isOneOf(`${PATH}.extension`, extensions);

const pathIs = (patterns: string[], ignoreCase?: boolean): Expression =>
  patterns.includes("/*") ? TRUE : matchesAny(PATH, patterns, ignoreCase);

/** `seenAs` gives the names under which the phase sees some hosts. */
export function matches(route: Route, phase: Phase, seenAs = (hosts: string[]): string[] => hosts): Expression {
  const wide = matchesWidely(route);
  function clause(match: Match, negated: boolean): Expression {
    const { hosts, paths, pathRegex, except, extensions, query, queryValues, queryString, ...others } = match;
    const {
      headers,
      headerValues,
      cookies,
      cookieValues,
      methods,
      scheme,
      ignoreCase,
      any,
      all,
      not: none,
      ...rest
    } = others;
    rest satisfies NoKeys;
    const inner = (one: Match): Expression => clause(one, negated);
    return and(
      hosts ? hostIs(seenAs(hosts)) : TRUE,
      paths ? pathIs(paths, ignoreCase || (wide && !negated)) : TRUE,
      pathRegex ? or(...pathRegex.map(({ source }) => matchesRegex(PATH, source))) : TRUE,
      except ? not(pathIs(except, ignoreCase)) : TRUE,
      extensions ? extensionIs(extensions) : TRUE,
      query ? hasParameter(query, phase, ignoreCase) : TRUE,
      eachName(queryValues, (name, values) => parameterIs(name, values, match, phase)),
      queryString ? queryIs(queryString, match) : TRUE,
      headers ? hasHeader(headers) : TRUE,
      eachName(headerValues, (name, values) => headerIs(name, values, match)),
      cookies ? hasCookie(cookies) : TRUE,
      eachName(cookieValues, cookieIs),
      // A purge by URL looks for what a GET stored.
      methods ? methodIs(...methods, ...(methods.includes("GET") ? ["PURGE"] : [])) : TRUE,
      scheme ? (scheme === "https" ? atom("ssl") : not(atom("ssl"))) : TRUE,
      any ? or(...any.map(inner)) : TRUE,
      ...(all ?? []).map(inner),
      not(or(...(none ?? []).map((one) => clause(one, !negated)))),
    );
  }
  return clause(route.match, false);
}

export function statusIn(ranges: Omit<StatusRange, "ttl">[]): Expression {
  const items = ranges.map(({ from, to }) => (from === to ? `${from}` : `${from}..${to}`));
  return items.length ? atom(`http.response.code in {${items.join(" ")}}`) : FALSE;
}

export const responseHeader = (name: string): string => `http.response.headers[${quote(name)}]`;

export const responseHas = (name: string): Expression => atom(`len(${responseHeader(name)}) >= 0`);

export const responseSays = (name: string, text: string): Expression =>
  itemMatches(responseHeader(name), [`*${text}*`], true);

/** As a whole word, since `accept` also begins `accept-encoding`. */
export const variesOn = (name: string): Expression =>
  itemMatches(
    responseHeader("vary"),
    ["", "*,", "* "].flatMap((before) => [before + name, `${before + name},*`]),
    true,
  );

/** A rule cannot compare two headers, so any origin that is named in response to one counts. */
export const echoesOrigin: Expression = and(
  hasHeader(["origin"]),
  responseHas("access-control-allow-origin"),
  not(atom(`${responseHeader("access-control-allow-origin")}[0] eq "*"`)),
);

const saysPrivate: Expression = or(
  ...CACHE_CONTROL_HEADERS.flatMap((name) => PRIVATE_DIRECTIVES.map((directive) => responseSays(name, directive))),
);

export const privateResponse: Expression = or(responseHas("set-cookie"), saysPrivate);

/** The same for header rules, before which Cloudflare has added cookies of its own, such as `__cf_bm`. */
export const privateAtOrigin: Expression = or(
  and(
    responseHas("set-cookie"),
    not(allItems(isOneOf(`substring(${responseHeader("set-cookie")}[*], 0, 4)[*]`, ["__cf", "_cfu"]))),
  ),
  saysPrivate,
);

/** Starts of one length go into one set, which is shorter than a wildcard each. */
function typeIs(patterns: string[]): Expression {
  const type = `${responseHeader("content-type")}[0]`;
  const starts = patterns.flatMap((pattern) => /^([^*]{5})\*$/.exec(pattern)?.[1] ?? []);
  return or(
    isOneOf(`lower(substring(${type}, 0, 5))`, starts),
    ...patterns.filter((one) => !starts.includes(one.slice(0, -1))).map((pattern) => wildcard(type, pattern, true)),
  );
}

export const media: Expression = typeIs(MEDIA_TYPES);

export const eventStream: Expression = typeIs(STREAM_TYPES.map((type) => `${type}*`));

export const html: Expression = responseSays("content-type", "html");

export const fallbackPage: Expression = and(
  statusIn([
    { from: 200, to: 299 },
    { from: 304, to: 304 },
  ]),
  extensionIs(ASSET_EXTENSIONS),
  responseSays("content-type", "text/html"),
);
