import fc from "fast-check";
import { expect, test } from "vitest";
import { normaliseUrl } from "../../policies/decision/url.js";
import { expressionTest } from "./evaluate.js";
import { quote } from "./expression.js";
import { ExpressionError, parseExpression } from "./syntax.js";

const subject = {
  method: "GET",
  url: normaliseUrl("https://www.example.com/Blog/a*b.JS?x=1&flag"),
  headers: new Headers({ cookie: "xid=1; a%20b=2", "x-text": 'say "hi" \\' }),
  response: { status: 404, headers: new Headers({ "cache-control": "PRIVATE" }) },
};

test.each([
  ["true", true],
  ['http.host == "www.example.com" && !ssl', false],
  ["true or true and not true", true],
  ["true xor true or true", true],
  ["true xor true and not true", true],
  ["not true and not true", false],
  ['http.request.uri.path wildcard "/blog/*"', true],
  ['http.request.uri.path strict wildcard "/blog/*"', false],
  ['http.request.uri.path wildcard "/blog"', false],
  [String.raw`http.request.uri.path wildcard r"*a\*b*"`, true],
  [String.raw`http.request.uri.path wildcard "*g\\*a*"`, false],
  ['http.request.uri wildcard "*.js?x=*"', true],
  [String.raw`http.request.uri.path matches "(?i)\.js$"`, true],
  ['http.request.uri.path.extension in {"css" "js"}', true],
  ['http.cookie contains "id="', true],
  ['http.request.cookies["a b"][0] eq "2"', true],
  ['len(http.request.headers["cookie"]) >= 0', true],
  ['len(http.request.headers["none"]) >= 0', false],
  ['http.request.headers["none"][0] ne "a"', false],
  [String.raw`any(http.request.headers["x-text"][*] == "say \"h\x69\" \\")`, true],
  [String.raw`any(http.request.headers["x-text"][*] == r#"say "hi" \"#)`, true],
  ['any(http.request.uri.args.names[*] in {"flag"})', true],
  ['any(lower(http.response.headers["cache-control"][*])[*] contains "private")', true],
  ["http.response.code in {200 400..499}", true],
  ['starts_with(lower(http.request.uri.path), "/blog")\n  and ip.src in {127.0.0.1}', true],
])("%s is %s", (expression, expected) => {
  expect(expressionTest(expression)(subject)).toBe(expected);
});

test.each([
  'http.request.uri.path starts_with "/a"',
  'http.host in {"a", "b"}',
  'http.host EQ "a"',
  'http.host eq "a" AND true',
  'http.host eq "a\\n"',
  'http.host eq "a',
  "http.host eq 1",
  'http.host wildcard "**"',
  'http.hots eq "a"',
  'http.request.headers["a"] eq "b"',
  'http.request.headers["a"][*] eq "b"',
  "http.host",
  "(true",
  "",
  `${"(".repeat(5000)}true${")".repeat(5000)}`,
])("case %# is refused", (expression) => {
  expect(() => expressionTest(expression)).toThrow(ExpressionError);
});

test("what the compiler quotes is read back as the same bytes", () => {
  fc.assert(
    fc.property(fc.oneof(fc.string(), fc.string({ unit: "binary" })), (text) => {
      expect(parseExpression(`http.host eq ${quote(text)}`).right).toBe(Buffer.from(text).toString("latin1"));
    }),
    { seed: 4, numRuns: 500 },
  );
});

test("any soup of tokens is evaluated or refused, and nothing else", () => {
  const tokens =
    'true not and or ( ) { } [ ] * , .. 1 "a" r" " \\ eq in contains matches wildcard any( len( lower( starts_with( http.host http.request.headers http.response.code $x'.split(
      " ",
    );
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...tokens), { maxLength: 9 }), (soup) => {
      let outcome = "";
      try {
        outcome = typeof expressionTest(soup.join(" "))(subject);
      } catch (error) {
        outcome = error instanceof ExpressionError ? "refused" : error.stack;
      }
      expect(["boolean", "refused"]).toContain(outcome);
    }),
    { seed: 5, numRuns: 5000 },
  );
});
