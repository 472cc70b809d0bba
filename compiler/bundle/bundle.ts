import { resolve } from "node:path";
import type * as Esbuild from "esbuild";
import { fetchesThroughZone } from "../../policies/decision/capabilities.js";
import { packageRoot } from "../../policies/loading/package-root.js";
import { PolicyError, type Problem } from "../../policies/schema/problems.js";
import type { WorkerConfig, WorkerRoute } from "../../worker/config.js";
import { buildInPackage } from "./package-build.js";

/** Late enough for `cf` options to outrank rules and for promises to be shared between requests. */
export const COMPATIBILITY_DATE = "2026-04-01";

interface OptionalModule {
  /** The key in the Worker's `Parts`, and the name that the module exports. */
  name: string;
  module: string;
  used(config: WorkerConfig): boolean;
}

const anyRoute =
  (test: (route: WorkerRoute) => unknown): OptionalModule["used"] =>
  ({ routes }) =>
    routes.some(test);

const PARTS: OptionalModule[] = [
  { name: "kvStore", module: "stores/kv", used: anyRoute(({ store }) => store === "kv") },
  { name: "r2Store", module: "stores/r2", used: anyRoute(({ store }) => store === "r2") },
  { name: "zoneOrigin", module: "origins/zone", used: anyRoute(fetchesThroughZone) },
  { name: "bucketOrigin", module: "origins/bucket", used: anyRoute(({ origin }) => origin?.r2) },
  { name: "remoteOrigin", module: "origins/remote", used: anyRoute(({ origin }) => origin && !origin.r2) },
];

const CHECKERS: OptionalModule[] = [
  { name: "jwtChecker", module: "features/auth/jwt", used: anyRoute(({ auth }) => auth?.jwt) },
  { name: "endpointChecker", module: "features/auth/endpoint", used: anyRoute(({ auth }) => auth?.endpoint) },
];

const names = (used: OptionalModule[]): string => used.map(({ name }) => name).join(", ");

/** Outermost first. Whatever can put another URL in the request's place runs before edge authentication. */
const featuresFor = (checkers: OptionalModule[], hasHooks: boolean): (OptionalModule & { call?: string })[] => [
  { name: "metrics", module: "features/metrics", used: ({ metrics }) => metrics },
  { name: "tracing", module: "features/tracing", used: ({ tracing }) => !!tracing },
  { name: "hooks", module: "features/hooks", used: () => hasHooks, call: "(ownCode)" },
  { name: "cors", module: "features/cors", used: anyRoute(({ cors }) => cors) },
  { name: "spaFallback", module: "features/spa-fallback", used: anyRoute(({ spaFallback }) => spaFallback) },
  {
    name: "edgeAuth",
    module: "features/auth/edge-auth",
    used: anyRoute(({ auth }) => auth),
    call: `(${names(checkers)})`,
  },
  { name: "outagePage", module: "features/outage-page", used: anyRoute(({ outagePage }) => outagePage) },
  { name: "inject", module: "features/inject", used: anyRoute(({ inject }) => inject) },
  { name: "variants", module: "features/variants", used: anyRoute(({ experiments, flags }) => experiments || flags) },
  { name: "wordpress", module: "features/wordpress", used: anyRoute(({ wordpress }) => wordpress) },
  { name: "trackedRedirects", module: "features/tracked-redirects", used: anyRoute(({ key }) => key.stripped) },
];

function entryModule(config: WorkerConfig, hooks: string | undefined): string {
  const isUsed = (part: OptionalModule): boolean => part.used(config);
  const [parts, checkers] = [PARTS.filter(isUsed), CHECKERS.filter(isUsed)];
  const features = featuresFor(checkers, !!hooks).filter(isUsed);
  return [
    'import { createWorker } from "./worker/index.ts";',
    ...[...parts, ...checkers, ...features].map(
      ({ name, module }) => `import { ${name} } from "./worker/${module}.ts";`,
    ),
    // Through an alias, since the minifier picks its names by the letters of the source, paths included.
    ...(hooks ? ['import * as ownCode from "own-hooks";'] : []),
    // As one JSON string, so that no policy text is ever read as code.
    `const config = JSON.parse(${JSON.stringify(JSON.stringify(config))});`,
    `export default createWorker(config, { ${names(parts)} }, [${features.map(({ name, call = "" }) => name + call).join(", ")}]);`,
  ].join("\n");
}

const FOR_WORKERD: Esbuild.BuildOptions = {
  format: "esm",
  target: "es2022",
  conditions: ["workerd", "worker"],
  legalComments: "none",
};

/** The module that `worker.hooks` names, with all that it imports and without its comments. */
export const bundleHooks = (file: string): ReturnType<typeof buildInPackage> =>
  buildInPackage({ ...FOR_WORKERD, entryPoints: [file], metafile: true });

/** What is wrong with the module that `worker.hooks` names. */
export function hookProblems(file: string): Problem[] {
  try {
    const [output] = Object.values(bundleHooks(file).metafile?.outputs ?? {});
    if (output?.exports.some((name) => name === "onRequest" || name === "onResponse")) return [];
    return [{ file, message: "This module is named by worker.hooks, so export onRequest or onResponse from it." }];
  } catch (error) {
    const { errors } = error as Esbuild.BuildFailure;
    if (!errors) throw error;
    return errors.map(({ text, location }) => ({
      file: location ? resolve(packageRoot, location.file) : file,
      ...(location && { line: location.line, column: location.column + 1 }),
      message: `worker.hooks cannot be bundled for the Worker: ${text}`,
    }));
  }
}

/** One ES module with the policy inside, the same bytes on every machine. */
export function bundleWorker(config: WorkerConfig, hooks?: string): string {
  const problems = hooks ? hookProblems(hooks) : [];
  if (problems.length) throw new PolicyError(problems);
  const stdin = { contents: entryModule(config, hooks), resolveDir: packageRoot };
  return buildInPackage({ ...FOR_WORKERD, stdin, ...(hooks && { alias: { "own-hooks": hooks } }) }).text;
}
