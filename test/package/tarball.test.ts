import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { presetNames } from "../../policies/loading/layers.js";
import { ROOT } from "../support/files.js";
import { testInstalled } from "./installed.js";
import { succeed, tarball } from "./sources.js";

test("the command's bundle carries the licence of each library in it", () => {
  const licences = readFileSync(join(ROOT, "dist/cli/LICENSES.txt"), "utf8");
  for (const name of ["commander", "hono", "yaml", "zod"])
    expect(licences).toMatch(new RegExp(`^${name}\\n\\n\\S`, "m"));
});

test("the tarball passes publint", async () => {
  await succeed(ROOT, join(ROOT, "node_modules/.bin/publint"), "run", await tarball(), "--strict");
});

const presets = process.env.CACHEWRIGHT_PRESETS?.split(",") ?? presetNames();

describe("installed from npm pack", () => testInstalled(tarball, "--save-prod", presets));
