/** Builds dist/ for Node. The Worker is bundled from its sources when a policy is compiled. */

import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { type BuildOptions, build } from "esbuild";
import { buildCommand } from "./build-command.js";

const LIBRARIES = ["index", "policy"];
const common: BuildOptions = {
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  outdir: "dist",
  logLevel: "warning",
};

rmSync("dist", { recursive: true, force: true });
await build({ ...common, packages: "external", entryPoints: LIBRARIES.map((name) => `${name}.ts`) });
await buildCommand();
await build({
  ...common,
  platform: "neutral",
  target: "es2022",
  splitting: false,
  entryPoints: { worker: "worker/public.ts" },
});
writeFileSync("dist/worker.d.ts", 'export * from "./types/worker/public.js";\n');

// Node loads the ES modules through `require`, so that both kinds of program share one copy of each class.
for (const name of LIBRARIES) {
  writeFileSync(`dist/${name}.cjs`, `module.exports = require("./${name}.js");\n`);
  for (const extension of ["d.ts", "d.cts"])
    writeFileSync(`dist/${name}.${extension}`, `export * from "./types/${name}.js";\n`);
}

const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
execFileSync(process.execPath, [tsc, "-p", "scripts/tsconfig.types.json"], { stdio: "inherit" });
// As CommonJS the declarations can be imported from either kind of module.
writeFileSync("dist/types/package.json", '{ "type": "commonjs" }\n');
