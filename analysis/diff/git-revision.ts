/** A policy as it was at a git revision, with all that it extends or imports. */
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { MAX_POLICY_BYTES } from "../../policies/loading/layers.js";
import { inspectPolicy, type LoadedPolicy } from "../../policies/loading/load.js";
import { packageRoot } from "../../policies/loading/package-root.js";
import { decodeText, readText } from "../../policies/loading/text-file.js";
import { InputError, PolicyError, type Problem } from "../../policies/schema/problems.js";
import type { FormerPolicy } from "./comparison.js";
import { formerHooksDigest } from "./hooks-digest.js";

function git(
  cwd: string,
  args: string[],
  options: { input?: string; env?: NodeJS.ProcessEnv } = {},
): Buffer | undefined {
  const { status, stdout, error } = spawnSync("git", args, { cwd, maxBuffer: 2 ** 28, ...options });
  if (error) throw new InputError(`--base needs git, which did not run: ${error.message}`);
  return status === 0 ? stdout : undefined;
}

class IsModule extends Error {}

/** A module's imports are found by a bundler, which needs real files. They go beside node_modules, to find that too. */
function inCheckout<T>(root: string, commit: string, file: string, use: (tree: string) => T): T {
  const folder = mkdtempSync(join(dirname(file), ".cachewright-base-"));
  try {
    const env = { ...process.env, GIT_INDEX_FILE: join(folder, "index") };
    git(root, ["read-tree", commit], { env });
    const wanted = String(git(root, ["ls-files", "-z"], { env }))
      .split("\0")
      .filter((name) => /\.([cm]?[jt]sx?|json|ya?ml|txt)$/i.test(name));
    git(root, ["checkout-index", "-z", "--stdin", `--prefix=${folder}/tree/`], { env, input: wanted.join("\0") });
    return use(join(folder, "tree"));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

const isInstalled = (inRepository: string): boolean => /^\.\.|node_modules/.test(inRepository);

const hookFiles = (loaded: LoadedPolicy): string[] => [
  ...new Set(
    [loaded, ...loaded.environments.map(loaded.inEnvironment)].flatMap(({ policy }) => policy.worker.hooks ?? []),
  ),
];

const withDigests = (loaded: LoadedPolicy, placeOf: (file: string) => string): FormerPolicy => ({
  ...loaded,
  hooksDigests: new Map(hookFiles(loaded).map((file) => [file, formerHooksDigest(placeOf(file))])),
});

function inspectAt(root: string, commit: string, file: string, ref: string): FormerPolicy {
  const read = (path: string, name: string): string => {
    if (/\.[cm]?[jt]s$/i.test(path)) throw new IsModule();
    const inRepository = relative(root, path).replaceAll(sep, "/");
    const bytes = git(root, ["cat-file", "blob", `${commit}:${inRepository}`]);
    if (bytes) return decodeText(bytes, name);
    // Presets and packages are not in the repository, so the installed ones stand in.
    const installed = path.startsWith(join(packageRoot, "policies/presets")) || isInstalled(inRepository);
    if (installed) return readText(path, name, MAX_POLICY_BYTES);
    throw new InputError(`${name} is not in ${ref}.`);
  };
  try {
    const loaded = inspectPolicy(file, { read });
    if (!hookFiles(loaded).length) return loaded;
    return inCheckout(root, commit, file, (tree) =>
      withDigests(loaded, (hooks) => (isInstalled(relative(root, hooks)) ? hooks : join(tree, relative(root, hooks)))),
    );
  } catch (error) {
    if (!(error instanceof IsModule)) throw error;
    return inCheckout(root, commit, file, (baseDir) =>
      withDigests(inspectPolicy(relative(root, file), { baseDir }), (hooks) => hooks),
    );
  }
}

/** Undefined when the revision has no such file. */
export function policyAt(ref: string, path: string): FormerPolicy | undefined {
  const file = existsSync(path) ? realpathSync(path) : resolve(path);
  const root = git(dirname(file), ["rev-parse", "--show-toplevel"])?.toString().trim();
  if (!root)
    throw new InputError(
      `--base needs a git repository, and ${path} is not in one. Compare two files instead: cachewright diff OLD NEW`,
    );
  const commit = git(root, ["rev-parse", "--verify", "--quiet", "--end-of-options", `${ref}^{commit}`])
    ?.toString()
    .trim();
  if (!commit)
    throw new InputError(
      `git cannot find the revision ${JSON.stringify(ref)}. In CI, fetch it first: a checkout is shallow by default.`,
    );
  if (!git(root, ["cat-file", "-e", `${commit}:${relative(root, file).replaceAll(sep, "/")}`])) return undefined;

  const atRef = (problems: Problem[]): PolicyError =>
    new PolicyError(problems.map((problem) => ({ ...problem, file: `${ref}:${problem.file}` })));
  let loaded: FormerPolicy;
  try {
    loaded = inspectAt(root, commit, file, ref);
  } catch (error) {
    throw error instanceof PolicyError ? atRef(error.problems) : error;
  }
  if (loaded.problems.length && (loaded.policy.hosts.length || !loaded.environments.length))
    throw atRef(loaded.problems);
  return loaded;
}
