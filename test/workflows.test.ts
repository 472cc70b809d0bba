import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createLinter } from "actionlint";
import { describe, expect, test } from "vitest";
import { cachewright } from "./support/cli.js";
import { folderWith, ROOT } from "./support/files.js";

describe("workflows", () => {
  test("pass actionlint, and are the ones that init writes", async () => {
    const cwd = folderWith();
    await cachewright(["init"], { cwd });
    const names = readdirSync(join(ROOT, ".github/workflows"));
    expect(readdirSync(join(cwd, ".github/workflows"))).toEqual(names);
    for (const name of names) {
      const text = readFileSync(join(ROOT, ".github/workflows", name), "utf8");
      expect(readFileSync(join(cwd, ".github/workflows", name), "utf8")).toBe(text);
      expect((await createLinter())(text, name)).toEqual([]);
      expect((await createLinter())(text.replace("needs: ", "needs: x"), name)).not.toEqual([]);
    }
  });
});
