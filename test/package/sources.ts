import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { launch } from "../support/cli.js";
import { folderWith, ROOT, writeFiles } from "../support/files.js";

export async function succeed(cwd, command, ...args) {
  const { code, stdout, stderr } = await launch(command, args, { cwd }).done;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

export const commitAll = (folder) =>
  succeed(
    folder,
    "sh",
    "-c",
    "git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test",
  );

/** The working tree as a git repository, so that what is tested is what is here now. */
export async function repository() {
  const folder = folderWith();
  const files = (await succeed(ROOT, "git", "ls-files", "--cached", "--others", "--exclude-standard", "--deduplicate"))
    .trim()
    .split("\n");
  const deleted = (await succeed(ROOT, "git", "ls-files", "--deleted")).split("\n");
  for (const file of files.filter((name) => name !== "node_modules" && !deleted.includes(name)))
    cpSync(join(ROOT, file), join(folder, file));
  await commitAll(folder);
  return `git+file://${folder}`;
}

let packed = null;

/** Packs once for each test file. */
export const tarball = () => (packed ??= pack());

async function pack() {
  const folder = folderWith();
  // Without the scripts, since building again would pull dist/ away from under other tests.
  const { scripts: _scripts, ...manifest } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const shipped = manifest.files.filter((pattern) => !pattern.startsWith("!")).map((pattern) => pattern.split("/")[0]);
  for (const name of new Set(["README.md", "LICENSE", ...shipped]))
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  writeFiles(folder, { "package.json": manifest });
  return join(folder, (await succeed(folder, "npm", "pack", "--silent")).trim());
}
