import { cookieTest } from "./cookies.js";
import { matchesWidely } from "./features.js";
import { type BASIC_KEYS, isBasic } from "./match-shape.js";
import type { Match, Route } from "./policy.js";
import { type MatchTest, richTest } from "./rich-match.js";
import { extensionOf, parameterName } from "./url.js";
import { anyWildcardTest } from "./wildcard.js";

type BasicKey = (typeof BASIC_KEYS)[number];

const CONDITIONS: Record<BasicKey, (list: string[], ignoreCase: boolean) => MatchTest> = {
  paths(patterns, ignoreCase) {
    const test = anyWildcardTest(ignoreCase ? patterns.map((pattern) => pattern.toLowerCase()) : patterns);
    return ignoreCase ? (url) => test(url.path.toLowerCase()) : (url) => test(url.path);
  },
  hosts(patterns) {
    const test = anyWildcardTest(patterns);
    return (url) => test(url.host);
  },
  except(patterns) {
    const test = anyWildcardTest(patterns);
    return (url) => !test(url.path);
  },
  extensions: (extensions) => (url) => extensions.includes(extensionOf(url.path)),
  query(names) {
    const test = anyWildcardTest(names);
    return (url) => url.query !== "" && url.query.split("&").some((parameter) => test(parameterName(parameter)));
  },
  headers: (names) => (_url, headers) => names.some((name) => headers.get(name) !== null),
  cookies(names) {
    const tests = names.map(cookieTest);
    return (_url, headers) => {
      const cookie = headers.get("cookie");
      return !!cookie && tests.some((test) => test(cookie));
    };
  },
};

/** `wide` ignores the case of the paths that help the whole match to hold. `negated` is set inside a `not`. */
function matchTest(match: Match, wide: boolean, negated?: boolean): MatchTest {
  const conditions = (Object.keys(CONDITIONS) as BasicKey[]).flatMap((name) =>
    match[name] ? CONDITIONS[name](match[name], wide && !negated) : [],
  );
  if (!isBasic(match)) return richTest(match, (inner, negates) => matchTest(inner, wide, negates !== !!negated));
  if (conditions.length === 1) return conditions[0] as MatchTest;
  return (url, headers) => conditions.every((condition) => condition(url, headers));
}

export const routeTest = (route: Pick<Route, "match" | "cache" | "auth">): MatchTest =>
  matchTest(route.match, matchesWidely(route));

function firstSegment(path: string): string {
  const end = path.indexOf("/", 1);
  return (end < 0 ? path : path.slice(0, end)).toLowerCase();
}

/** Finds the items whose route could match a path, in their order, by the path's first segment alone. */
export function routeIndex<T extends { route: Route }>(items: T[]): (path: string) => T[] {
  const keyed = items.map((item) => {
    const segments = item.route.match.paths?.map(firstSegment);
    return { item, segments: segments?.some((segment) => segment.includes("*")) ? undefined : segments };
  });
  const fitting = (segment: string): T[] =>
    keyed.filter(({ segments }) => segments?.includes(segment) ?? true).map(({ item }) => item);
  const index = new Map(keyed.flatMap(({ segments = [] }) => segments).map((segment) => [segment, fitting(segment)]));
  const others = fitting("*");
  return (path) => index.get(firstSegment(path)) ?? others;
}
