import { createRequire } from "node:module";
import type * as Esbuild from "esbuild";
import { packageRoot } from "../../policies/model/package-root.js";
import type { WorkerConfig } from "../../worker/config.js";

/** Late enough for `cf` options to outrank rules and for promises to be shared between requests. */
export const COMPATIBILITY_DATE = "2026-04-01";

interface Part {
  /** The key in the Worker's `Parts`, and the name that the module exports. */
  name: string;
  module: string;
  used(config: WorkerConfig): boolean;
}

const PARTS: Part[] = [
  { name: "kvStore", module: "stores/kv", used: ({ routes }) => routes.some(({ store }) => store === "kv") },
  { name: "r2Store", module: "stores/r2", used: ({ routes }) => routes.some(({ store }) => store === "r2") },
  { name: "zoneOrigin", module: "origins/zone", used: ({ routes }) => routes.some(({ store }) => store === "fetch") },
  { name: "bucketOrigin", module: "origins/bucket", used: ({ routes }) => routes.some(({ origin }) => origin?.r2) },
  {
    name: "remoteOrigin",
    module: "origins/remote",
    used: ({ routes }) => routes.some(({ origin }) => origin && !origin.r2),
  },
];

/** Outermost first. */
const FEATURES: Part[] = [{ name: "metrics", module: "features/metrics", used: ({ metrics }) => metrics }];

function entryModule(config: WorkerConfig): string {
  const parts = PARTS.filter((part) => part.used(config));
  const features = FEATURES.filter((feature) => feature.used(config));
  const names = (used: Part[]): string => used.map(({ name }) => name).join(", ");
  return [
    'import { createWorker } from "./worker/index.ts";',
    ...[...parts, ...features].map(({ name, module }) => `import { ${name} } from "./worker/${module}.ts";`),
    // As one JSON string, so that no policy text is ever read as code.
    `const config = JSON.parse(${JSON.stringify(JSON.stringify(config))});`,
    `export default createWorker(config, { ${names(parts)} }, [${names(features)}]);`,
  ].join("\n");
}

/** One ES module with the policy inside, the same bytes on every machine. */
export function bundleWorker(config: WorkerConfig): string {
  // Loaded here, since most commands never bundle.
  const { buildSync } = createRequire(import.meta.url)("esbuild") as typeof Esbuild;
  const { outputFiles } = buildSync({
    stdin: { contents: entryModule(config), resolveDir: packageRoot },
    absWorkingDir: packageRoot,
    // A tsconfig.json in a folder above must not change the output.
    tsconfigRaw: {},
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    legalComments: "none",
    write: false,
    logLevel: "silent",
  });
  return (outputFiles[0] as Esbuild.OutputFile).text;
}
