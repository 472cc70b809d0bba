import type { Route } from "../policy.js";
import type { ResponseHeaders } from "./response.js";

/** The Cache API takes 16 KB of tags, of which the Worker's own need some. */
const MAX_TAG_BYTES = 15_000;
/** The most pieces that a rule's `split` makes. The last holds the rest. */
export const MAX_SPLIT = 128;

/** The words of the header that a route takes the origin's tags from. Only printable ASCII can be purged. */
export const tagsIn = (header: string): string[] =>
  header.split(/[\s,]+/).filter((word) => /^[!-~]{1,1024}$/.test(word));

/** A rule splits at one separator. Surrogate-Key is defined with spaces, and other headers come with either. */
export const tagSeparators = (name: string): string[] => (name === "surrogate-key" ? [" "] : [" ", ","]);

/** An entry without one of its tags would outlive that tag's purge. */
export function hasTooManyTags({ originTags, tags }: Route, headers: ResponseHeaders, inZone: boolean): boolean {
  const header = originTags && headers.get(originTags);
  if (!header) return false;
  return inZone
    ? tagSeparators(originTags).some((separator) => header.split(separator).length > MAX_SPLIT)
    : [...tagsIn(header), ...tags].join().length > MAX_TAG_BYTES;
}
