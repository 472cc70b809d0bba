/** The conditions beyond a match's plain lists. */
import { automatonTest } from "./automaton.js";
import { cookieValueWildcards } from "./cookies.js";
import type { Match, Values } from "./policy.js";
import type { RequestLike } from "./request.js";
import { type NormalUrl, parameterName } from "./url.js";
import { anyWildcardTest, type Test } from "./wildcard.js";

export type MatchTest = (url: NormalUrl, headers: RequestLike["headers"], method?: string) => boolean;

/** Wildcards over the whole query that find a parameter with a value. A star before its end can run on past a `&`. */
export function parameterWildcards(name: string, value: string): string[] {
  const pairs = [`${name}=${value}`, ...(value === "" || value === "*" ? [name] : [])];
  const ended = pairs.flatMap((pair) => (pair.endsWith("*") ? [pair] : [pair, `${pair}&*`]));
  return name.startsWith("*") ? ended : ended.flatMap((pattern) => [pattern, `*&${pattern}`]);
}

/** Rules find a parameter by its exact name. For any other, they have only the whole query. */
export const isFoundByName = (name: string, { ignoreCase }: Match): boolean => !name.includes("*") && !ignoreCase;

function patternsTest(patterns: string[], { ignoreCase }: Match): Test {
  const test = anyWildcardTest(ignoreCase ? patterns.map((pattern) => pattern.toLowerCase()) : patterns);
  return ignoreCase ? (text) => test(text.toLowerCase()) : test;
}

const every =
  (conditions: MatchTest[]): MatchTest =>
  (url, headers, method) =>
    conditions.every((holds) => holds(url, headers, method));

const some =
  (conditions: MatchTest[]): MatchTest =>
  (url, headers, method) =>
    conditions.some((holds) => holds(url, headers, method));

const eachName = (values: Values, condition: (name: string, patterns: string[]) => MatchTest): MatchTest =>
  every(Object.entries(values).map(([name, patterns]) => condition(name, patterns)));

const onQuery =
  (test: Test): MatchTest =>
  ({ query }) =>
    query !== "" && test(query);

const onHeader =
  (name: string, test: Test): MatchTest =>
  (_url, headers) => {
    const value = headers.get(name);
    return value !== null && test(value);
  };

function parameterIs(name: string, patterns: string[], match: Match): MatchTest {
  const wildcards = patterns.flatMap((value) => parameterWildcards(name, value));
  if (!isFoundByName(name, match)) return onQuery(patternsTest(wildcards, match));
  const test = anyWildcardTest(patterns);
  return onQuery((query) =>
    query.split("&").some((one) => parameterName(one) === name && test(one.slice(name.length + 1))),
  );
}

const unless =
  (condition: MatchTest): MatchTest =>
  (url, headers, method) =>
    !condition(url, headers, method);

const onPath =
  (test: Test): MatchTest =>
  ({ path }) =>
    test(path);

const cookieIs = (name: string, patterns: string[]): MatchTest =>
  onHeader("cookie", anyWildcardTest(patterns.flatMap((value) => cookieValueWildcards(name, value))));

/** `testOf` gives the condition of a match inside this one, and is told whether that stands under its `not`. */
export function richTest(match: Match, testOf: (inner: Match, negates: boolean) => MatchTest): MatchTest {
  const { pathRegex, queryValues, queryString, headerValues, cookieValues, methods, scheme, ...rest } = match;
  const { any, all, not, ignoreCase, ...basic } = rest;
  const { paths, except, query, ...caseless } = basic;
  const isName = query && patternsTest(query, match);
  const conditions: (MatchTest | undefined)[] = [
    testOf(ignoreCase ? caseless : basic, false),
    ignoreCase && paths && onPath(patternsTest(paths, match)),
    ignoreCase && except && unless(onPath(patternsTest(except, match))),
    ignoreCase && isName && onQuery((text) => text.split("&").map(parameterName).some(isName)),
    pathRegex && some(pathRegex.map(automatonTest).map(onPath)),
    queryValues && eachName(queryValues, (name, patterns) => parameterIs(name, patterns, match)),
    queryString && onQuery(patternsTest(queryString, match)),
    headerValues && eachName(headerValues, (name, patterns) => onHeader(name, patternsTest(patterns, match))),
    cookieValues && eachName(cookieValues, cookieIs),
    methods && ((_url, _headers, method = "GET") => methods.includes(method)),
    scheme && ((url) => url.scheme === scheme),
    any && some(any.map((inner) => testOf(inner, false))),
    all && every(all.map((inner) => testOf(inner, false))),
    not && unless(some(not.map((inner) => testOf(inner, true)))),
  ];
  return every(conditions.filter((condition) => condition !== undefined));
}
