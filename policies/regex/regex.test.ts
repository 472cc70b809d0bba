import fc from "fast-check";
import { expect, test } from "vitest";
import { automatonTest } from "../decision/automaton.js";
import { anyWildcardTest } from "../decision/wildcard.js";
import { compileRegex } from "./compile.js";
import { withEscapes } from "./percent-encoding.js";
import { regexWildcards } from "./wildcards.js";

const { regex } = fc.letrec((tie) => ({
  element: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom("a", "b", "B", "/", "\\.", ".", "[ab]", "[^a/]", "\\d", "\\W", "@"),
    tie("regex").map((inner) => `(${inner})`),
  ),
  term: fc.oneof(
    {
      weight: 5,
      arbitrary: fc
        .tuple(tie("element"), fc.constantFrom("", "", "", "*", "+", "?", "{2}", "{1,2}", "*?"))
        .map((parts) => parts.join("")),
    },
    { weight: 1, arbitrary: fc.constantFrom("^", "$", "\\b", "\\B") },
  ),
  regex: fc
    .array(fc.array(tie("term"), { maxLength: 3 }), { minLength: 1, maxLength: 2 })
    .map((alternatives) => alternatives.map((terms) => terms.join("")).join("|")),
}));

const TEXTS = fc.sample(fc.string({ unit: fc.constantFrom(..."abAB/.1@é"), maxLength: 5 }), { seed: 1, numRuns: 150 });

function isTooLarge(source) {
  try {
    return !compileRegex(source);
  } catch (error) {
    return error.message.includes("grows too large");
  }
}

test("an automaton matches as JavaScript's engine does, and its wildcards miss nothing", () => {
  const tally = { matched: 0, missed: 0, exact: 0 };
  fc.assert(
    fc.property(regex, fc.boolean(), (body, ignoreCase) => {
      const source = ignoreCase ? `(?i)${body}` : body;
      fc.pre(!isTooLarge(source));
      const [ours, theirs] = [automatonTest(compileRegex(source)), new RegExp(body, ignoreCase ? "i" : "")];
      const fold = (text) => (ignoreCase ? text.toLowerCase() : text);
      const { patterns, exact } = regexWildcards(source);
      const outline = anyWildcardTest(patterns.map(fold));
      const wrong = TEXTS.filter((text) => {
        const matches = theirs.test(text);
        tally[matches ? "matched" : "missed"]++;
        return ours(text) !== matches || ((matches || exact) && outline(fold(text)) !== matches);
      });
      expect(wrong).toEqual([]);
      tally.exact += Number(exact);
    }),
    { seed: 3, numRuns: 500 },
  );
  expect(Math.min(tally.matched, tally.missed)).toBeGreaterThan(5000);
  expect(tally.exact).toBeGreaterThan(20);
});

test.each([
  ["^/(?P<lang>de|fr)/", "/fr/a", true],
  ["^/(?i:DE)/a", "/de/a", true],
  ["^/(?i:DE)/a", "/de/A", false],
  ["^\\/a\\-b[\\w.-]+$", "/a-b.c", true],
  ["(a+)+$", `${"a".repeat(50_000)}!`, false],
])("%s on its text", (source, text, matches) => expect(automatonTest(compileRegex(source))(text)).toBe(matches));

test.each([
  ["^/(?!api)", "has a lookahead at character 3"],
  ["(?i)(?<=a)b", "has a lookbehind at character 5"],
  ["(a)\\1", "has a backreference at character 4"],
  ["^/a(b", "is no regular expression (unterminated group) at character 5"],
  ["/a\\z", "has the escape \\z at character 3"],
  ["\\p{L}", "has the escape \\p at character 1"],
  ["[[:alpha:]]", "has a [ that Cloudflare reads otherwise at character 2"],
  ["[a&&b]", "has a & that Cloudflare reads otherwise at character 3"],
  ["[\\w-.]", "has a - that Cloudflare reads otherwise at character 4"],
  ["a{,3}", "has a { that Cloudflare reads otherwise at character 2"],
  ["a[^]", "has an empty class at character 2"],
  ["/é", "is not printable ASCII at character 2"],
  ["(?s:a)", "sets the flags s at character 3"],
  ["a.{20}b", "grows too large to match in linear time at character 2"],
  ["/(){999999999}", "grows too large to match in linear time at character 2"],
  ["a".repeat(2001), "grows too long at character 2001"],
])("%s is refused with its position", (source, message) => expect(() => compileRegex(source)).toThrow(message));

test("a reserved character stands for its escape too", () => {
  expect(withEscapes("^/@[a:]+\\+?")).toBe("^/(?:@|%40)[a:]+(?:\\+|%2B)?");
});
