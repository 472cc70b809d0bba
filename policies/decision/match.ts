import { cookieTest } from "./cookies.js";
import { matchesWidely } from "./features.js";
import type { Match, Route } from "./policy.js";
import type { RequestLike } from "./request.js";
import { extensionOf, type NormalUrl, parameterName } from "./url.js";
import { anyWildcardTest } from "./wildcard.js";

export type Condition = (url: NormalUrl, headers: RequestLike["headers"]) => boolean;

const CONDITIONS: Record<keyof Match, (list: string[], ignoreCase: boolean) => Condition> = {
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

/** The route's conditions by `match` key. It matches when all of them hold. */
export function conditionsOf(route: Pick<Route, "match" | "cache" | "auth">): [keyof Match, Condition][] {
  return (Object.keys(CONDITIONS) as (keyof Match)[]).flatMap((name): [keyof Match, Condition][] => {
    const list = route.match[name];
    return list ? [[name, CONDITIONS[name](list, matchesWidely(route))]] : [];
  });
}

export function routeTest(route: Route): Condition {
  const conditions = conditionsOf(route).map(([, condition]) => condition);
  if (conditions.length === 1) return conditions[0] as Condition;
  return (url, headers) => conditions.every((condition) => condition(url, headers));
}

/** Whether anything besides the host and path decides the match. */
export const hasPresenceConditions = ({ query, headers, cookies }: Match): boolean => !!(query || headers || cookies);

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
