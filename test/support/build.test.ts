import { readdirSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { isBuilt } from "./build.js";
import { folderWith, writeFiles } from "./files.js";

const SOURCES = { "package.json": "", "cli/commands/a.ts": "", "cli/commands/b.ts": "" };

test.each([
  ["nothing", true, () => {}],
  ["a test or a document", true, (root) => writeFiles(root, { "test/a.test.ts": "", "README.md": "" })],
  ["an edit of a source file", false, (root) => writeFiles(root, { "cli/commands/a.ts": "edited" })],
  ["an edit of package.json", false, (root) => writeFiles(root, { "package.json": "edited" })],
  ["a deleted source file", false, (root) => rmSync(join(root, "cli/commands/b.ts"))],
  ["a build that stopped early", false, (root) => rmSync(join(root, "dist/types"), { recursive: true })],
  ["a deleted build", false, (root) => rmSync(join(root, "dist"), { recursive: true })],
])("after %s, the build is reused: %s", (_change, expected, change) => {
  const root = folderWith({ ...SOURCES, "dist/index.js": "", "dist/types/package.json": "" });
  for (const path of readdirSync(root, { recursive: true })) {
    const seconds = path.startsWith("dist") ? 2000 : 1000;
    utimesSync(join(root, path), seconds, seconds);
  }
  change(root);
  expect(isBuilt(root)).toBe(expected);
});
