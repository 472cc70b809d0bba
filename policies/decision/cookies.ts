import { anyWildcardTest, type Test } from "./wildcard.js";

/**
 * Wildcards over the whole Cookie header that find a cookie by name. The Free plan's rules see
 * nothing finer than that header, so `decide` and the compiler both work from these.
 */
export function cookieWildcards(name: string): string[] {
  // A lone star would match a request with no cookie at all.
  if (name === "*") return ["*=*"];
  const rest = name.endsWith("*") ? name : `${name}=*`;
  return name.startsWith("*") ? [rest] : [rest, `* ${rest}`, `*;${rest}`];
}

/** The same for a cookie with a value. */
export function cookieValueWildcards(name: string, value: string): string[] {
  const pair = `${name}=${value}`;
  const ended = pair.endsWith("*") ? [pair] : [pair, `${pair};*`];
  return name.startsWith("*") ? ended : ended.flatMap((rest) => [rest, `* ${rest}`, `*;${rest}`]);
}

export const cookieTest = (name: string): Test => anyWildcardTest(cookieWildcards(name));

/** Spacing that browsers never send and that origins trim, which would hide a login cookie from those wildcards. */
export const AMBIGUOUS_COOKIE_SPACING = ["\t", " ="];

/** Gives the name that marks a Cookie header as a logged-in user's. */
export function signedInCookieFinder(names: string[]): (header: string | null) => string | undefined {
  const tests = names.map((name) => ({ name, test: cookieTest(name) }));
  return (header) => {
    if (!header || !tests.length) return undefined;
    for (const { name, test } of tests) if (test(header)) return name;
    for (const spacing of AMBIGUOUS_COOKIE_SPACING) if (header.includes(spacing)) return "(oddly spaced)";
    return undefined;
  };
}

/** The `name=value` pairs in the order sent; with a test, only those whose name passes it. */
export function cookiePairs(header: string | null, wanted?: Test): string[] {
  const pairs = header?.split(";").map((pair) => pair.trim()) ?? [];
  return wanted ? pairs.filter((pair) => wanted((pair.split("=", 1)[0] as string).trim())) : pairs;
}
