/** Normalisation keeps `[` and `%5B` apart, and origins do not. */

/** RFC 3986's reserved characters, without those that part a URL, and without the wildcard. */
const RESERVED = /[!$&'()+,:;=@[\]]|%(?:2[146-9BC]|3[ABD]|40|5[BD])/g;
/** Each doubles a pattern's encodings. */
const MAX_RESERVED = 4;

const decoded = (character: string): string => (character.length > 1 ? decodeURIComponent(character) : character);

/** One text for all encodings of a normalised path. */
const plainPath = (path: string): string => (path.includes("%") ? path.replace(RESERVED, decoded) : path);

/** The same for a parameter's name, in which `+` and `%20` are one too. */
export const plainName = (name: string): string => (name.includes("%") ? plainPath(name).replaceAll("%20", "+") : name);

function encodings(pattern: string, waysOf: (character: string) => string[]): string[] {
  let [heads, end] = [[""], 0];
  for (const [count, found] of [...pattern.matchAll(RESERVED)].entries()) {
    const before = pattern.slice(end, found.index);
    // Wider than asked for, which misses none.
    if (count === MAX_RESERVED) return heads.map((head) => `${head}${before.replace(/\*$/, "")}*`);
    heads = heads.flatMap((head) => waysOf(decoded(found[0])).map((way) => head + before + way));
    end = found.index + found[0].length;
  }
  return heads.map((head) => head + pattern.slice(end));
}

const bothWays = (character: string): string[] => [character, `%${character.charCodeAt(0).toString(16).toUpperCase()}`];

function waysInName(character: string): string[] {
  if (character === "+") return ["+", "%20", "%2B"];
  // Unescaped, these would end the name.
  return bothWays(character).slice(Number(character === "&" || character === "="));
}

/** Patterns that match every percent-encoding of what the given ones match, those first. */
export const pathEncodings = (paths: string[]): string[] => [
  ...new Set([...paths, ...paths.flatMap((path) => encodings(path, bothWays))]),
];

export const nameEncodings = (names: string[]): string[] => [
  ...new Set([...names, ...names.flatMap((name) => encodings(plainName(name), waysInName))]),
];

/** A value may also hold `/` and `?` as they are, and usually does not. */
export const valueEncodings = (values: string[]): string[] => [
  ...new Set(
    values
      .flatMap((value) => [
        value,
        value.replace(/[/?]/g, encodeURIComponent),
        value.replace(/%2F|%3F/g, decodeURIComponent),
      ])
      .flatMap((value) => [value, ...encodings(plainName(value), (one) => (one === "=" ? bothWays : waysInName)(one))]),
  ),
];
