export type Test = (text: string) => boolean;

/** Tests text against literal parts with anything between them. Never backtracks, so any URL takes linear time. */
export function partsTest(parts: string[]): Test {
  const first = parts[0] as string;
  if (parts.length === 1) return (text) => text === first;
  const last = parts.at(-1) as string;
  if (parts.length === 2 && !last) return (text) => text.startsWith(first);
  const middle = parts.slice(1, -1);
  if (parts.length === 3 && !first && !last) return (text) => text.includes(parts[1] as string);
  return (text) => {
    if (!text.startsWith(first) || !text.endsWith(last)) return false;
    let position = first.length;
    for (const part of middle) {
      const found = text.indexOf(part, position);
      if (found < 0) return false;
      position = found + part.length;
    }
    return position <= text.length - last.length;
  };
}

/** `*` matches any run of characters, `/` included. */
export const wildcardTest = (pattern: string): Test => partsTest(pattern.split("*"));

export function anyWildcardTest(patterns: string[]): Test {
  const tests = patterns.map(wildcardTest);
  if (tests.length === 1) return tests[0] as Test;
  return (text) => {
    for (const test of tests) if (test(text)) return true;
    return false;
  };
}

/** Whether `outer` matches all that `inner` does. Stars in `inner` can only be swallowed by stars in `outer`. */
export const wildcardCovers = (outer: string, inner: string): boolean => wildcardTest(outer)(inner);

/** Whether some text matches both patterns. */
export function wildcardsOverlap(a: string, b: string): boolean {
  const [headA, headB] = [literalPrefix(a), literalPrefix(b)];
  if (!headA.startsWith(headB) && !headB.startsWith(headA)) return false;
  if (a === headA) return wildcardCovers(b, a);
  if (b === headB) return wildcardCovers(a, b);
  const [tailA, tailB] = [a.slice(a.lastIndexOf("*") + 1), b.slice(b.lastIndexOf("*") + 1)];
  return tailA.endsWith(tailB) || tailB.endsWith(tailA);
}

export function literalPrefix(pattern: string): string {
  const star = pattern.indexOf("*");
  return star < 0 ? pattern : pattern.slice(0, star);
}
