/** A policy as it was at a git revision, with all that it extends or imports. */
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { MAX_POLICY_BYTES } from "../../policies/loading/layers.js";
import { inspectPolicy, type LoadedPolicy } from "../../policies/loading/load.js";
import { packageRoot } from "../../policies/loading/package-root.js";
import { decodeText, readText } from "../../policies/loading/text-file.js";
import { InputError, PolicyError, type Problem } from "../../policies/schema/problems.js";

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
function fromCheckout(root: string, commit: string, file: string): LoadedPolicy {
  const folder = mkdtempSync(join(dirname(file), ".cachewright-base-"));
  try {
    const env = { ...process.env, GIT_INDEX_FILE: join(folder, "index") };
    git(root, ["read-tree", commit], { env });
    const wanted = String(git(root, ["ls-files", "-z"], { env }))
      .split("\0")
      .filter((name) => /\.([cm]?[jt]s|json|ya?ml)$/i.test(name));
    git(root, ["checkout-index", "-z", "--stdin", `--prefix=${folder}/tree/`], { env, input: wanted.join("\0") });
    return inspectPolicy(relative(root, file), { baseDir: join(folder, "tree") });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function inspectAt(root: string, commit: string, file: string, ref: string): LoadedPolicy {
  const read = (path: string, name: string): string => {
    if (/\.[cm]?[jt]s$/i.test(path)) throw new IsModule();
    const inRepository = relative(root, path).replaceAll(sep, "/");
    const bytes = git(root, ["cat-file", "blob", `${commit}:${inRepository}`]);
    if (bytes) return decodeText(bytes, name);
    // Presets and packages are not in the repository, so the installed ones stand in.
    const installed = path.startsWith(join(packageRoot, "policies/presets")) || /^\.\.|node_modules/.test(inRepository);
    if (installed) return readText(path, name, MAX_POLICY_BYTES);
    throw new InputError(`${name} is not in ${ref}.`);
  };
  try {
    return inspectPolicy(file, { read });
  } catch (error) {
    if (error instanceof IsModule) return fromCheckout(root, commit, file);
    throw error;
  }
}

/** Undefined when the revision has no such file. */
export function policyAt(ref: string, path: string): LoadedPolicy | undefined {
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
      `git knows no revision ${JSON.stringify(ref)}. In CI, fetch it first: a checkout is shallow by default.`,
    );
  if (!git(root, ["cat-file", "-e", `${commit}:${relative(root, file).replaceAll(sep, "/")}`])) return undefined;

  const atRef = (problems: Problem[]): PolicyError =>
    new PolicyError(problems.map((problem) => ({ ...problem, file: `${ref}:${problem.file}` })));
  let loaded: LoadedPolicy;
  try {
    loaded = inspectAt(root, commit, file, ref);
  } catch (error) {
    throw error instanceof PolicyError ? atRef(error.problems) : error;
  }
  if (loaded.problems.length && (loaded.policy.hosts.length || !loaded.environments.length))
    throw atRef(loaded.problems);
  return loaded;
}
