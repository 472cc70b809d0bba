/** Builds dist/ for Node. The Worker is bundled from its sources when a policy is compiled. */

import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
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

// Any other package is bundled: it then takes less disk space, and loads sooner than its hundreds of files.
const { dependencies, peerDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const external = Object.keys({ ...dependencies, ...peerDependencies });

function licenceOf(name: string): string {
  const file = ["LICENSE", "LICENSE.md"].map((title) => `node_modules/${name}/${title}`).find(existsSync);
  if (!file) throw new Error(`${name} is bundled, and has no licence file to publish with it.`);
  return `${name}\n\n${readFileSync(file, "utf8")}`;
}

rmSync("dist", { recursive: true, force: true });
const library = await build({
  ...common,
  external,
  metafile: true,
  entryPoints: LIBRARIES.map((name) => `${name}.ts`),
  // Bundled CommonJS packages require Node's own modules.
  banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
});
const inputs = [library.metafile, ...(await buildCommand(external))].flatMap(({ inputs }) => Object.keys(inputs));
const packages = new Set(inputs.flatMap((file) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)\//.exec(file)?.[1] ?? []));
writeFileSync("dist/cli/LICENSES.txt", [...packages].sort().map(licenceOf).join("\n\n"));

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
