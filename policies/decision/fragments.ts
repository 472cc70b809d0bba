/** Requests for a part of a page, which have the URL of the whole page. */
import { headerNames } from "./match-shape.js";
import type { Route } from "./policy.js";
import type { RequestLike } from "./request.js";
import { wildcardTest } from "./wildcard.js";

/** A header, and where its presence alone says nothing, a wildcard for its value in lower case. */
export type FragmentHeader = [name: string, value?: string];

/** Of htmx, Turbo, Inertia, PJAX, Unpoly, and jQuery and its like. Android's WebView names its app in the last. */
const FRAGMENT_HEADERS: FragmentHeader[] = [
  ["hx-request"],
  ["turbo-frame"],
  ["accept", "*turbo-stream*"],
  ["x-inertia"],
  ["x-pjax"],
  ["x-up-target"],
  ["x-requested-with", "xmlhttprequest"],
];

/** The headers that keep a request from the route's cache. The route has dealt with those that it names. */
export function fragmentHeadersOf({ cache, key, match, waived }: Route): FragmentHeader[] {
  if (cache !== "public-html" || waived?.includes("fragments")) return [];
  const named = [...key.headers, ...(key.accept ? ["accept"] : []), ...headerNames(match, true)];
  return FRAGMENT_HEADERS.filter(([name]) => !named.includes(name));
}

/** The fragment headers by which the route is chosen, and which its cache key lacks. */
export const unkeyedFragmentHeaders = ({ key, match }: Route): string[] =>
  headerNames(match, true).filter(
    (name) => name !== "accept" && FRAGMENT_HEADERS.some(([known]) => known === name) && !key.headers.includes(name),
  );

/** Gives the header that makes a request one for a fragment. */
export function fragmentFinder(route: Route): (headers: RequestLike["headers"]) => string | undefined {
  const tests = fragmentHeadersOf(route).map(([name, value = "*"]) => ({ name, test: wildcardTest(value) }));
  return (headers) => {
    for (const { name, test } of tests) {
      const value = headers.get(name);
      if (value !== null && test(value.toLowerCase())) return name;
    }
    return undefined;
  };
}
