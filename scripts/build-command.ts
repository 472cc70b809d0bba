/**
 * Builds the `cachewright` command as two CommonJS files, which start sooner than many ES modules: the commands, and
 * the library that they import once they run. A module of the library still runs only when it is imported.
 */
import { writeFileSync } from "node:fs";
import { relative, resolve } from "node:path";
import { type BuildOptions, build, type Metafile, type Plugin } from "esbuild";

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

export async function buildCommand(external: string[]): Promise<Metafile[]> {
  const common = {
    bundle: true,
    format: "cjs",
    platform: "node",
    target: "node20",
    logLevel: "warning",
    metafile: true,
    minifyWhitespace: true,
    external,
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
  return [commands.metafile, library.metafile];
}
