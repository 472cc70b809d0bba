import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { folderWith, ROOT } from "./support/files.js";

const LAYERS = { cli: 7, live: 6, analysis: 5, infra: 4, local: 4, compiler: 3, worker: 2, cloudflare: 1, policies: 0 };

/** The files of which the project's linter complains. */
function refused(files) {
  const { vcs: _git, ...config } = JSON.parse(readFileSync(join(ROOT, "biome.json"), "utf8"));
  const plugin = "scripts/quiet-library.grit";
  const cwd = folderWith({ ...files, "biome.json": config, [plugin]: readFileSync(join(ROOT, plugin), "utf8") });
  const args = ["lint", "--reporter=github", "--max-diagnostics=none"];
  const { stdout } = spawnSync(join(ROOT, "node_modules/.bin/biome"), args, { cwd, encoding: "utf8" });
  return Object.keys(files).filter((name) => new RegExp(`^::error .*[=/]${name},`, "m").test(stdout));
}

test("the linter refuses every import that does not go down", () => {
  const names = Object.keys(LAYERS);
  const pairs = names.flatMap((from) => names.filter((to) => to !== from).map((to) => [from, to]));
  const file = ([from, to]) => `${from}/to-${to}.ts`;
  const found = refused(Object.fromEntries(pairs.map((pair) => [file(pair), `import "../${pair[1]}/a.js";`])));
  expect(found).toEqual(expect.arrayContaining(pairs.filter(([from, to]) => LAYERS[from] <= LAYERS[to]).map(file)));
  expect(found).not.toContain(file(["live", "analysis"]));
});

test("the linter refuses a cycle of types, a library that prints or exits, and Node in the Worker", () => {
  const faulty = {
    "compiler/a.ts": 'import type { B } from "./b.js"; export type A = B[];',
    "compiler/b.ts": 'import type { A } from "./a.js"; export type B = A[];',
    "analysis/prints.ts": "console.log(1);",
    "live/exits.ts": "process.exit(1);",
    "local/writes.ts": 'process.stderr.write("a");',
    "worker/loads.ts": 'import "../policies/loading/load.js";',
    "policies/decision/reads.ts": 'import "node:fs";',
    "compiler/deploys.ts": 'await import("@pulumi/pulumi");',
  };
  const fine = { "cli/prints.ts": "console.log(1);", "worker/decides.ts": 'import "../policies/decision/decide.js";' };
  expect(refused({ ...faulty, ...fine })).toEqual(Object.keys(faulty));
});

test("no folder has more than 22 source files", () => {
  const counts = {};
  for (const file of String(execFileSync("git", ["ls-files", ...Object.keys(LAYERS)], { cwd: ROOT })).split("\n"))
    if (/(?<!\.test)\.ts$/.test(file)) counts[dirname(file)] = (counts[dirname(file)] ?? 0) + 1;
  expect(counts.cli).toBeGreaterThan(0);
  expect(Object.entries(counts).filter(([, count]) => count > 22)).toEqual([]);
});

/** The packages that loading a module loads, without those that it asks for later. */
async function packagesOf(entry) {
  const options = { bundle: true, write: false, metafile: true, format: "esm", platform: "node", packages: "external" };
  const { inputs } = (await build({ ...options, absWorkingDir: ROOT, entryPoints: [entry] })).metafile;
  const reached = new Set([entry]);
  for (const file of reached)
    for (const { path, kind } of inputs[file]?.imports ?? []) if (kind === "import-statement") reached.add(path);
  return [...reached].filter((name) => !inputs[name] && !name.startsWith("node:")).sort();
}

test("the command starts without the library, and the library without Pulumi, Miniflare or the SDK", async () => {
  expect(await packagesOf("cli/main.ts")).toEqual(["commander", "fastest-levenshtein"]);
  expect(await packagesOf("policy.ts")).toEqual(["@eslint-community/regexpp", "fastest-levenshtein", "yaml", "zod"]);
});

test("the build needs no package that an install lacks, and does not bundle Cloudflare's SDK", async () => {
  const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const entryPoints = ["dist/index.js", "dist/cli/main.cjs", "dist/cli/library.cjs"];
  const options = { bundle: true, write: false, metafile: true, format: "esm", platform: "node", packages: "external" };
  const { inputs } = (await build({ ...options, absWorkingDir: ROOT, entryPoints, outdir: "out" })).metafile;
  const needed = Object.values(inputs)
    .flatMap(({ imports }) => imports.filter(({ external, path }) => external && !isBuiltin(path) && path[0] !== "<"))
    .map(({ path }) => /^(@[^/]+\/)?[^/]+/.exec(path)[0]);
  expect(needed).toContain("miniflare");
  expect(Object.keys({ ...dependencies, ...peerDependencies })).toEqual(expect.arrayContaining([...new Set(needed)]));
  expect(readFileSync(join(ROOT, "dist/cli/LICENSES.txt"), "utf8")).not.toMatch(/^cloudflare$/m);
});
