import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { presetNames } from "../policies/model/layers.js";
import { packageRoot } from "../policies/model/package-root.js";
import { didYouMean, InputError } from "../policies/model/problems.js";
import { writeOutput } from "./output-file.js";
import { print, shellWord } from "./terminal.js";

const TEMPLATE = join(packageRoot, "templates/project");

const readJson = (file: string): Record<string, Record<string, string> | undefined> =>
  existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : {};

/** Where this copy was installed from, so that a project made by a tarball's or a git URL's copy installs that again. */
function ownSource(version: string): string {
  const installedIn = resolve(packageRoot, "../..");
  const source =
    basename(resolve(packageRoot, "..")) === "node_modules"
      ? readJson(join(installedIn, "package.json")).dependencies?.cachewright
      : `file:${packageRoot}`;
  return source?.startsWith("file:") ? `file:${resolve(installedIn, source.slice(5))}` : (source ?? `^${version}`);
}

/** Adds to a package.json that is there already, and changes nothing in it. */
function manifest(folder: string, name: string): string {
  const own = readJson(join(packageRoot, "package.json"));
  const existing = readJson(join(folder, "package.json"));
  const wanted = {
    ...own.peerDependencies,
    "@types/node": own.devDependencies?.["@types/node"],
    cachewright: ownSource(String(own.version)),
    tsx: own.devDependencies?.tsx,
  };
  const missing = Object.entries(wanted).filter(([dependency]) => !existing.devDependencies?.[dependency]);
  const dependencies = { ...Object.fromEntries(missing), ...existing.dependencies };
  return `${JSON.stringify({ name, private: true, ...existing, dependencies }, null, 2)}\n`;
}

export function run(directory = ".", options: { preset: string; host: string }): number {
  const { preset, host } = options;
  const presets = presetNames();
  if (!presets.includes(preset))
    throw new InputError(
      `There is no preset named ${preset}.${didYouMean(preset, presets)} The presets are ${presets.join(", ")}.`,
    );
  const folder = resolve(directory);
  const project =
    basename(folder)
      .toLowerCase()
      .replace(/[^a-z\d]+/g, "-")
      .replace(/^-|-$/g, "") || "cache";
  const values: Record<string, string> = {
    host,
    stagingHost: `staging.${host.replace(/^(www|\*)\./, "")}`,
    preset,
    project,
  };

  const files = (readdirSync(TEMPLATE, { recursive: true }) as string[])
    .filter((name) => statSync(join(TEMPLATE, name)).isFile())
    .sort()
    // npm leaves a file named .gitignore out of a package.
    .map((name) => ({
      name: name.replace(/^gitignore$/, ".gitignore"),
      text: readFileSync(join(TEMPLATE, name), "utf8"),
    }))
    .filter(({ name }) => name !== ".gitignore" || !existsSync(join(folder, name)));
  const taken = files.filter(({ name }) => existsSync(join(folder, name))).map(({ name }) => name);
  if (taken.length)
    throw new InputError(
      `Nothing was written: ${directory} has ${taken.join(", ")} already. Give another folder, as in \`cachewright init cache\`.`,
    );

  const packageJson = manifest(folder, project);
  for (const { name, text } of files)
    writeOutput(
      join(folder, name),
      text.replace(/__(\w+)__/g, (all, key: string) => values[key] ?? all),
    );
  writeOutput(join(folder, "package.json"), packageJson);
  print(
    `Wrote a Pulumi project with the ${preset} preset for ${values.host}. Next:`,
    "",
    ...(directory === "." ? [] : [`  cd ${shellWord(directory)}`]),
    "  npm install",
    "  npx cachewright check",
    "  npx cachewright dev --origin http://localhost:3000",
  );
  return 0;
}
