import fc from "fast-check";
import { expect, test } from "vitest";
import { cookiePairs, cookieTest } from "../cookies.js";
import { parseCacheControl, splitList } from "./cache-control.js";
import { parseHttpDate } from "./dates.js";
import { originFreshness } from "./freshness.js";

const soup = (...tokens) => fc.array(fc.constantFrom(...tokens), { maxLength: 12 }).map((parts) => parts.join(""));
const check = (property) => fc.assert(property, { seed: 6, numRuns: 3000 });

test("Cache-Control: quotes hide commas, case does not count and the first of a kind wins", () => {
  expect([...parseCacheControl('No-Cache="a, \\"b", ,MAX-AGE=1,max-age=2')]).toEqual([
    ["no-cache", '"a, \\"b"'],
    ["max-age", "1"],
  ]);
  expect(splitList('a,"b')).toEqual(["a", '"b']);
});

test("any Cache-Control gives a TTL that is missing or a whole number in range", () => {
  check(
    fc.property(
      soup("max-age", "s-maxage", "no-cache", "=", ",", " ", '"', "\\", "-", "1", "99999999999", ";", "e"),
      (header) => {
        const { ttl = 0 } = originFreshness(new Headers({ "cache-control": header, "cdn-cache-control": header }), 0);
        expect(Number.isInteger(ttl) && ttl >= 0 && ttl <= 2 ** 31).toBe(true);
      },
    ),
  );
});

test("the three forms of an HTTP date are one moment", () => {
  const forms = ["Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"];
  expect([...forms, "0", "Sun, 06 Foo 1994 08:49:37 GMT"].map(parseHttpDate)).toEqual([
    ...Array(3).fill(784_111_777_000),
    undefined,
    undefined,
  ]);
});

test("a cookie that a plain parser finds is found by the wildcards too", () => {
  check(
    fc.property(soup("id=1", "id", "x", "=", ";", "; ", " "), (header) => {
      const parsed = cookiePairs(header, (name) => name === "id").some((pair) => pair.startsWith("id="));
      expect(!parsed || cookieTest("id")(header)).toBe(true);
    }),
  );
});
