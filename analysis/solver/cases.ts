/** `decide` as formulas. It is independent of the compiler, so that a bug there is not repeated here. */

import { overlapFinder } from "../../compiler/overlap.js";
import { DEFAULT_EXTENSIONS } from "../../local/zone-cache/ttl.js";
import { AMBIGUOUS_COOKIE_SPACING } from "../../policies/decision/cookies.js";
import { inMatchOrder, type Outcome, refusesAmbiguousPaths } from "../../policies/decision/decide.js";
import { STILL_AMBIGUOUS, slashGuards } from "../../policies/decision/escaped-slashes.js";
import { matchesWidely, signedInMarks } from "../../policies/decision/features.js";
import { fragmentHeadersOf } from "../../policies/decision/fragments.js";
import type { Match, Route, Routing, Values } from "../../policies/decision/policy.js";
import { isFoundByName, parameterWildcards } from "../../policies/decision/rich-match.js";
import { AMBIGUOUS_SEQUENCES, HIDDEN_DOTS } from "../../policies/decision/url.js";
import {
  cookieIs,
  hasCookie,
  hasExtension,
  hasHeader,
  hasParameter,
  hasQuery,
  headerIs,
  parameterIs,
} from "./conditions.js";
import { ALWAYS, all, any, type Formula, like, likeAny, matchingRegex, NEVER, none } from "./formula.js";

export const IS_READ: Formula = likeAny("method", ["GET", "HEAD"]);

export const CACHED_BY_DEFAULT: Formula = any(
  ...["css", ...DEFAULT_EXTENSIONS].map(hasExtension),
  like("path", "/robots.txt"),
);

/** As a browser sends it, and not inside another cookie's value. */
export const sendsCookie = (name: string): Formula => likeAny("cookie", [`${name}=*`, `*; ${name}=*`]);

/** With a value, which `hasParameter` does not ask for. */
export const withParameter = (name: string): Formula => likeAny("query", [`${name}=*`, `*&${name}=*`]);

/** Stands for every cookie that a policy does not name. */
export const UNNAMED_COOKIE = "other0";

export const isSignedInBy = (cookies: string[]): Formula =>
  cookies.length
    ? any(...cookies.map(hasCookie), ...AMBIGUOUS_COOKIE_SPACING.map((spacing) => like("cookie", `*${spacing}*`)))
    : NEVER;

const anyOf = <T>(list: T[] | undefined, test: (item: T) => Formula): Formula =>
  list ? any(...list.map((item) => test(item))) : ALWAYS;

const eachName = (values: Values = {}, test: (name: string, value: string) => Formula): Formula =>
  all(...Object.entries(values).map(([name, patterns]) => anyOf(patterns, (value) => test(name, value))));

export const IS_HTTPS: Formula = none(like("scheme", "http"));

export function matching(route: Pick<Route, "match" | "cache" | "auth">): Formula {
  function clause(match: Match, negated: boolean): Formula {
    const { ignoreCase = false } = match;
    const pathIs = (path: string): Formula =>
      path === "/*" ? ALWAYS : like("path", path, ignoreCase || (matchesWidely(route) && !negated));
    const inner = (one: Match): Formula => clause(one, negated);
    return all(
      anyOf(match.paths, pathIs),
      anyOf(match.pathRegex, (regex) => matchingRegex("path", regex)),
      anyOf(match.hosts, (host) => like("host", host)),
      none(likeAny("path", match.except ?? [], ignoreCase)),
      anyOf(match.extensions, hasExtension),
      anyOf(match.query, (name) => hasParameter(name, ignoreCase)),
      eachName(match.queryValues, (name, value) =>
        isFoundByName(name, match)
          ? parameterIs(name, value)
          : likeAny("query", parameterWildcards(name, value), ignoreCase),
      ),
      anyOf(match.queryString, (pattern) => (pattern === "*" ? hasQuery : like("query", pattern, ignoreCase))),
      anyOf(match.headers, hasHeader),
      eachName(match.headerValues, (name, value) => headerIs(name, value, ignoreCase)),
      anyOf(match.cookies, hasCookie),
      eachName(match.cookieValues, cookieIs),
      anyOf(match.methods, (method) => like("method", method)),
      match.scheme ? (match.scheme === "https" ? IS_HTTPS : none(IS_HTTPS)) : ALWAYS,
      anyOf(match.any, inner),
      ...(match.all ?? []).map(inner),
      none(...(match.not ?? []).map((one) => clause(one, !negated))),
    );
  }
  return clause(route.match, false);
}

export const pathContains = (texts: string[]): Formula => any(...texts.map((text) => like("path", `*${text}*`)));

/** The paths that are too ambiguous for the route to cache. */
export function ambiguousPaths({ routes }: Routing, route?: Route): Formula {
  if (!refusesAmbiguousPaths(routes)) return pathContains(HIDDEN_DOTS);
  const refused = route?.escapedSlashes
    ? any(pathContains(STILL_AMBIGUOUS), likeAny("path", slashGuards(routes, route), true))
    : ALWAYS;
  return any(all(pathContains(AMBIGUOUS_SEQUENCES), refused), pathContains(HIDDEN_DOTS));
}

const asksForFragment = (route: Route): Formula =>
  any(...fragmentHeadersOf(route).map(([name, value]) => (value ? headerIs(name, value, true) : hasHeader(name))));

/** The requests that one route wins, or that none does. */
export interface Region {
  route?: Route;
  matches: Formula;
  /** The overlapping routes that take priority over it. */
  outrankedBy: Region[];
  wins: Formula;
  /** They do not overlap, and together they are the region. */
  cases: Case[];
}

export const where = ({ wins, cases }: Region, outcomes: Outcome[]): Formula =>
  all(wins, any(...cases.filter(({ outcome }) => outcomes.includes(outcome)).map(({ when }) => when)));

export interface Case {
  outcome: Outcome;
  /** Within the region. */
  when: Formula;
}

function casesOf(policy: Routing, route: Route | undefined): Case[] {
  if (route?.cache === "bypass") return [{ outcome: "bypass", when: ALWAYS }];
  const { cookies, headers } = signedInMarks(policy, route);
  const last = route
    ? route.store === "none"
      ? "no-store"
      : "cache"
    : policy.otherwise === "bypass"
      ? "no-route"
      : "cloudflare-default";
  const steps: [Outcome, Formula][] = [
    ["method", none(IS_READ)],
    ["odd-path", ambiguousPaths(policy, route)],
    ["signed-in-cookie", route?.shared ? NEVER : isSignedInBy(cookies)],
    ["signed-in-header", any(...headers.map(hasHeader))],
    ["fragment", route ? asksForFragment(route) : NEVER],
    [last, ALWAYS],
  ];
  return steps
    .map(([outcome, test], index) => ({
      outcome,
      when: all(test, none(...steps.slice(0, index).map(([, earlier]) => earlier))),
    }))
    .filter(({ when }) => when !== NEVER);
}

/** Splits all requests as `decide` does. The last two regions are "no route" and "another host". */
export function regionsOf(policy: Routing): Region[] {
  const ownHost = likeAny("host", policy.hosts);
  const regions: Region[] = [];
  const ordered = inMatchOrder(policy.routes);
  const overlapping = overlapFinder(ordered);
  const add = (route: Route | undefined): void => {
    const outrankedBy = route
      ? overlapping(route, regions.length).map((place) => regions[place] as Region)
      : [...regions];
    const matches = route ? matching(route) : ALWAYS;
    regions.push({
      route,
      matches,
      outrankedBy,
      wins: all(matches, ownHost, none(...outrankedBy.map((other) => other.matches))),
      cases: casesOf(policy, route),
    });
  };
  for (const route of ordered) add(route);
  add(undefined);
  return [
    ...regions,
    { matches: ALWAYS, outrankedBy: [], wins: none(ownHost), cases: [{ outcome: "other-host", when: ALWAYS }] },
  ];
}
