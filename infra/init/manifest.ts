/** The package.json of a project that `init` writes. */

import { existsSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { parseJson } from "../../policies/loading/input-file.js";
import { packageRoot } from "../../policies/loading/package-root.js";
import { readText } from "../../policies/loading/text-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { isMap } from "../../policies/schema/values.js";

type Manifest = Record<string, Record<string, string> | undefined>;

function readJson(file: string): Manifest {
  const data = existsSync(file) ? parseJson(readText(file, file, 2 ** 20), file) : {};
  if (!isMap(data)) throw new InputError(`${file} is not a JSON object. Fix it, or give another folder.`);
  return data as Manifest;
}

/**
 * Where this package was installed from, so that the project installs that again. Never a bare version of our own making:
 * the registry's package of this name need not be this one.
 */
function ownSource(): string {
  const installedIn = resolve(packageRoot, "../..");
  const isInstalled = basename(resolve(packageRoot, "..")) === "node_modules";
  const { dependencies, devDependencies } = isInstalled
    ? readJson(join(installedIn, "package.json"))
    : ({} as Manifest);
  const source = dependencies?.cachewright ?? devDependencies?.cachewright ?? `file:${packageRoot}`;
  return source.startsWith("file:") ? `file:${resolve(installedIn, source.slice(5))}` : source;
}

/** Adds to a package.json that is there already, and changes nothing in it. */
export function manifest(folder: string, name: string): string {
  const own = readJson(join(packageRoot, "package.json"));
  const existing = readJson(join(folder, "package.json"));
  const wanted = {
    ...own.peerDependencies,
    "@types/node": own.devDependencies?.["@types/node"],
    cachewright: ownSource(),
    tsx: own.devDependencies?.tsx,
  };
  const missing = Object.entries(wanted).filter(([dependency]) => !existing.devDependencies?.[dependency]);
  const dependencies = { ...Object.fromEntries(missing), ...existing.dependencies };
  // npm heeds only the top project's overrides. These lift Miniflare's pins past their known advisories.
  const overrides = { cachewright: own.overrides, ...existing.overrides };
  return `${JSON.stringify({ name, private: true, ...existing, dependencies, overrides }, null, 2)}\n`;
}
