import { describe, expect, test } from "vitest";
import { ROOT } from "../support/files.js";
import { exportedTypes, exportedValues, flags, jsonFields, policyKeys } from "./public-face.js";
import { RELEASES, recorded, recordedPath } from "./recordings.js";

describe.each(RELEASES)("programs written against %s", (release) => {
  const face = recorded(release, "public-face.json");

  test.each([
    ["exportedValues", exportedValues],
    ["exportedTypes", exportedTypes],
    ["flags", flags],
    ["policyKeys", policyKeys],
    ["jsonFields", (root) => jsonFields(root, face.calls, recordedPath(release, "inputs"))],
  ])("still find all of its %s", (part, read) => {
    const today = read(ROOT);
    expect(face[part]).not.toEqual([]);
    expect(face[part].filter((name) => !today.includes(name))).toEqual([]);
  });
});
