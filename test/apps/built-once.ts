/** Lets the test files of one run share an application's build. The default export is Vitest's global setup. */
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export default function setup() {
  const builds = mkdtempSync(join(tmpdir(), "cachewright-builds-"));
  process.env.CACHEWRIGHT_TEST_BUILDS = builds;
  return () => rmSync(builds, { recursive: true, force: true });
}

/** The folder that `build` filled, which callers copy and never change. The first caller builds, and the others wait. */
export async function builtOnce(name, build) {
  const folder = join(process.env.CACHEWRIGHT_TEST_BUILDS, name);
  const outcome = `${folder}.outcome`;
  // Only the process that creates the folder gets its path back.
  if (mkdirSync(folder, { recursive: true })) {
    const failure = await build(folder).then(() => "", String);
    writeFileSync(`${outcome}.part`, failure);
    renameSync(`${outcome}.part`, outcome);
  }
  while (!existsSync(outcome)) await sleep(200);
  const failure = readFileSync(outcome, "utf8");
  if (failure) throw new Error(`The build of ${name} failed. ${failure}`);
  return folder;
}
