/** Builds dist/ for Node. The Worker is bundled from its sources when a policy is compiled. */
import { execFileSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { type BuildOptions, build } from "esbuild";

const LIBRARIES = ["index", "policy"];
/** Every command loads these, and as hundreds of files they would double its start-up. */
const IN_THE_COMMAND = ["commander", "yaml", "zod"];

const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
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
const { metafile } = await build({
  ...common,
  metafile: true,
  entryPoints: { cli: "cli/main.ts" },
  chunkNames: "cli/[name]-[hash]",
  external: Object.keys(dependencies).filter((name) => !IN_THE_COMMAND.includes(name)),
  minifyWhitespace: true,
  banner: {
    js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
  },
});
await build({
  ...common,
  platform: "neutral",
  target: "es2022",
  splitting: false,
  entryPoints: { worker: "worker/public.ts" },
});
writeFileSync("dist/worker.d.ts", 'export * from "./types/worker/public.js";\n');
const bundled = new Set(
  Object.keys(metafile.inputs).flatMap((file) => /node_modules\/((?:@[^/]+\/)?[^/]+)\//.exec(file)?.[1] ?? []),
);
writeFileSync(
  "dist/cli/LICENSES.txt",
  [...bundled].map((name) => `${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, "utf8")}`).join("\n\n"),
);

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
