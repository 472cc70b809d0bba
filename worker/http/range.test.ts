import fc from "fast-check";
import { expect, test } from "vitest";
import { parseRange, UNSATISFIABLE } from "./range.js";

const soup = (...tokens) => fc.array(fc.constantFrom(...tokens), { maxLength: 12 }).map((parts) => parts.join(""));
const check = (property) => fc.assert(property, { seed: 6, numRuns: 3000 });

test.each([
  ["bytes=0-1", { offset: 0, length: 2 }],
  ["bytes=5-", { offset: 5, length: 5 }],
  ["bytes=-30", { offset: 0, length: 10 }],
  ["BYTES=9-99", { offset: 9, length: 1 }],
  ["bytes=10-", UNSATISFIABLE],
  ["bytes=-0", UNSATISFIABLE],
  ["bytes=2-1", undefined],
  ["bytes=-", undefined],
  ["items=0-1", undefined],
])("Range: %s of 10 bytes", (header, expected) => {
  expect(parseRange(header, 10)).toEqual(expected);
});

test("any Range stays inside the body", () => {
  check(
    fc.property(soup("-", "-", "0", "7", "9".repeat(400), ",", " "), fc.nat(100), (spec, size) => {
      const range = parseRange(`bytes=${spec}`, size);
      expect(
        typeof range !== "object" || (range.offset >= 0 && range.length > 0 && range.offset + range.length <= size),
      ).toBe(true);
    }),
  );
});
