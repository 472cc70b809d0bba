import { execSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";

const NOT_SOURCE = /^(\..*|node_modules|dist|test|bench|docs|.*\.md)$/;

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs;

/** A folder counts too, since its time shows that a file in it was deleted. */
const sourcesIn = (folder, skipped) =>
  readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    if (skipped?.test(entry.name)) return [];
    const path = join(folder, entry.name);
    return entry.isDirectory() ? [path, ...sourcesIn(path)] : path;
  });

/** Whether the build in `root` ran to its end, and began after the last change to a source file. */
export function isBuilt(root) {
  const [first, last] = ["dist/index.js", "dist/types/package.json"].map((name) => changedAt(join(root, name)));
  return last >= first && sourcesIn(root, NOT_SOURCE).every((path) => changedAt(path) < first);
}

/** The command's tests run the build, as users do. `npm ci` or another suite may have made it already. */
export default function setup() {
  if (!isBuilt(".")) execSync("npm run --silent build", { stdio: "inherit" });
}
