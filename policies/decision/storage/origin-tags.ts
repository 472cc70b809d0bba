import type { Route } from "../policy.js";

/** The Cache API takes 16 KB of tags, of which the Worker's own need some. */
const MAX_TAG_BYTES = 15_000;

/** The words of the header that the route takes the origin's tags from. Only printable ASCII can be purged. */
export const originTagsOf = ({ originTags }: Route, headers: [string, string][]): string[] =>
  headers
    .flatMap(([name, value]) => (name === originTags ? value.split(/[\s,]+/) : []))
    .filter((word) => /^[!-~]{1,1024}$/.test(word));

/** A copy without one of its tags would outlive that tag's purge. */
export const hasTooManyTags = (route: Route, headers: [string, string][]): boolean =>
  !!route.originTags && [...originTagsOf(route, headers), ...route.tags].join().length > MAX_TAG_BYTES;
