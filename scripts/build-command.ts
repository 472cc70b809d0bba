/**
 * Builds the `cachewright` command as two CommonJS files, which start sooner than many ES modules: the commands, and
 * the library that they import once they run. A module of the library still runs only when it is imported.
 */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { relative, resolve } from "node:path";
import { type BuildOptions, build, type Plugin } from "esbuild";

/** Every command loads these, and as hundreds of files they would double its start-up. */
const BUNDLED = ["commander", "fastest-levenshtein", "yaml", "zod"];
const LIBRARY = "./library.cjs";

/** Sends each `import()` of our own to the library's file, and notes what that must hold. */
const fromLibrary = (wanted: Set<string>): Plugin => ({
  name: "from-library",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^\./ }, ({ kind, path, resolveDir }) => {
      if (path === LIBRARY) return { external: true };
      if (kind === "dynamic-import") return { namespace: "library", path: relative(".", resolve(resolveDir, path)) };
      return undefined;
    });
    onLoad({ namespace: "library", filter: /./ }, ({ path }) => {
      wanted.add(path);
      return { contents: `module.exports = require("${LIBRARY}")[${JSON.stringify(path)}]();` };
    });
  },
});

function licenceOf(name: string): string {
  const file = ["LICENSE", "LICENSE.md"].map((title) => `node_modules/${name}/${title}`).find(existsSync);
  return `${name}\n\n${readFileSync(file as string, "utf8")}`;
}

export async function buildCommand(): Promise<void> {
  const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const common = {
    bundle: true,
    format: "cjs",
    platform: "node",
    target: "node20",
    logLevel: "warning",
    metafile: true,
    minifyWhitespace: true,
    external: Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)),
    define: { "import.meta.url": "__filename" },
  } satisfies BuildOptions;
  const wanted = new Set<string>();
  const commands = await build({
    ...common,
    entryPoints: ["cli/main.ts"],
    outfile: "dist/cli/main.cjs",
    plugins: [fromLibrary(wanted)],
  });
  const loaders = [...wanted]
    .sort()
    .map((path) => `exports[${JSON.stringify(path)}] = () => require(${JSON.stringify(`./${path}`)});`);
  const library = await build({
    ...common,
    stdin: { contents: loaders.join("\n"), resolveDir: "." },
    outfile: "dist/cli/library.cjs",
  });

  const start = 'import { createRequire } from "node:module";\n\ncreateRequire(import.meta.url)("./cli/main.cjs");';
  writeFileSync("dist/cli.js", `#!/usr/bin/env node\n${start}\n`, { mode: 0o755 });
  const inputs = Object.keys({ ...commands.metafile.inputs, ...library.metafile.inputs });
  const packages = new Set(inputs.flatMap((file) => /node_modules\/((?:@[^/]+\/)?[^/]+)\//.exec(file)?.[1] ?? []));
  writeFileSync("dist/cli/LICENSES.txt", [...packages].map(licenceOf).join("\n\n"));
}
