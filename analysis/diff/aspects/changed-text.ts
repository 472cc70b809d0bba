/** The parts in which two long texts differ, each with some context. */

const CONTEXT = 24;
const LONGEST = 300;
const MOST_PARTS = 5;
/** A run of this length that is in both texts counts as unchanged. */
const ANCHOR = 2 * CONTEXT;
const ANCHORS_TRIED = 16;

/** From `a` up to `endA` in the old text, and from `b` up to `endB` in the new. */
type SpanPair = [a: number, endA: number, b: number, endB: number];

function differing(old: string, next: string, [a, endA, b, endB]: SpanPair): SpanPair[] {
  while (a < endA && b < endB && old[a] === next[b]) [a, b] = [a + 1, b + 1];
  while (a < endA && b < endB && old[endA - 1] === next[endB - 1]) [endA, endB] = [endA - 1, endB - 1];
  if (a === endA && b === endB) return [];
  const step = Math.ceil((endA - a) / ANCHORS_TRIED);
  for (let at = a + step; at + ANCHOR <= endA; at += step) {
    const found = b + next.slice(b, endB).indexOf(old.slice(at, at + ANCHOR));
    if (found >= b)
      return [...differing(old, next, [a, at, b, found]), ...differing(old, next, [at, endA, found, endB])];
  }
  return [[a, endA, b, endB]];
}

function quoted(text: string | undefined, start = 0, end = Infinity): string {
  if (text === undefined) return "none";
  const [from, to] = [Math.max(0, start - CONTEXT), Math.min(text.length, end + CONTEXT)];
  const part = (first: number, last: number): string => JSON.stringify(text.slice(first, last));
  const shown =
    to - from > LONGEST
      ? `${part(from, from + 100)} (${to - from - 200} more characters) ${part(to - 100, to)}`
      : part(from, to);
  return `${from ? "..." : ""}${shown}${to < text.length ? "..." : ""}`;
}

/** As `old -> new`, for each part. */
export function changedText(old: string | undefined, next: string | undefined): string {
  if (old === undefined || next === undefined) return `${quoted(old)} -> ${quoted(next)}`;
  const parts = differing(old, next, [0, old.length, 0, next.length]);
  const shown = parts
    .slice(0, MOST_PARTS)
    .map(([a, endA, b, endB]) => `${quoted(old, a, endA)} -> ${quoted(next, b, endB)}`);
  return [...shown, ...(parts.length > MOST_PARTS ? [`and ${parts.length - MOST_PARTS} more`] : [])].join("; ");
}
