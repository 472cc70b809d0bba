import { createRequire } from "node:module";
import type * as Esbuild from "esbuild";
import { packageRoot } from "../../policies/loading/package-root.js";

/** Bundles from the package's own sources into one minified text, the same on every machine. */
export function buildInPackage(options: Esbuild.BuildOptions): { text: string; metafile?: Esbuild.Metafile } {
  // Loaded here, since most commands never bundle.
  const { buildSync } = createRequire(import.meta.url)("esbuild") as typeof Esbuild;
  const { outputFiles, metafile } = buildSync({
    absWorkingDir: packageRoot,
    // A tsconfig.json in a folder above must not change the output.
    tsconfigRaw: {},
    bundle: true,
    minify: true,
    logLevel: "silent",
    ...options,
    write: false,
  });
  return { text: (outputFiles[0] as Esbuild.OutputFile).text, metafile };
}
