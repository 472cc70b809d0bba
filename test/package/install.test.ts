import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { cachewright, launch, whenReady } from "../support/cli.js";
import { folderWith, ROOT, writeFiles } from "../support/files.js";
import { send } from "../support/http.js";

const { devDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const ALONGSIDE = ["@pulumi/pulumi", "@pulumi/cloudflare", "typescript", "@types/node"].map(
  (name) => `${name}@${devDependencies[name]}`,
);

async function succeed(cwd, command, ...args) {
  const { code, stdout, stderr } = await launch(command, args, { cwd }).done;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

/** The working tree as a git repository, so that what is tested is what is here now. */
async function repository() {
  const folder = folderWith();
  const files = (await succeed(ROOT, "git", "ls-files", "--cached", "--others", "--exclude-standard", "--deduplicate"))
    .trim()
    .split("\n");
  const deleted = (await succeed(ROOT, "git", "ls-files", "--deleted")).split("\n");
  for (const file of files.filter((name) => !deleted.includes(name))) cpSync(join(ROOT, file), join(folder, file));
  await succeed(
    folder,
    "sh",
    "-c",
    "git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test",
  );
  return `git+file://${folder}`;
}

async function tarball() {
  const folder = folderWith();
  // Built already, and building again would pull dist/ away from under other tests.
  for (const name of [
    "package.json",
    "README.md",
    "LICENSE",
    "policy.schema.json",
    "dist",
    "worker",
    "policies",
    "templates",
    "cli",
    "infra",
  ]) {
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  }
  const { scripts: _scripts, ...manifest } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  writeFiles(folder, { "package.json": manifest });
  return join(folder, (await succeed(folder, "npm", "pack", "--silent")).trim());
}

const PROGRAM = `
import * as pulumi from "@pulumi/pulumi";
import { definePolicy, EdgeCache } from "cachewright";
import { loadPolicy } from "cachewright/policy";

const types: string[] = [];
pulumi.runtime.setMocks({ newResource: ({ type, inputs }) => { types.push(type); return { id: "id", state: inputs }; }, call: ({ inputs }) => inputs }, "shop", "prod");
const policy = definePolicy({ hosts: [loadPolicy("policies/site.yaml").hosts[0]], routes: [{ name: "a", match: { paths: ["/*"] }, cache: "micro", store: "kv" }] });
new EdgeCache("site", { policy, zoneId: pulumi.output("zone"), accountId: "account" });
process.once("beforeExit", () => console.log(types.map((type) => type.split(":")[2]).sort().join()));
`;

// What `pulumi new typescript` writes.
const DEFAULT_TSCONFIG = {
  compilerOptions: {
    strict: true,
    outDir: "bin",
    target: "es2020",
    module: "commonjs",
    moduleResolution: "node",
    experimentalDecorators: true,
    noImplicitReturns: true,
  },
  files: ["index.ts"],
};

describe.each([
  ["npm pack", tarball],
  ["a git URL", repository],
])("installed from %s", (_name, source) => {
  let cwd = "";
  const bin = (name) => join(cwd, "node_modules/.bin", name);

  beforeAll(async () => {
    cwd = folderWith({
      "package.json": { name: "shop", private: true },
      "tsconfig.json": DEFAULT_TSCONFIG,
      "index.ts": PROGRAM,
      "esm.mts": PROGRAM,
      "policies/site.yaml": readFileSync(join(ROOT, "policies/site.yaml")),
      "typed.ts":
        'import { definePolicy } from "cachewright";\nexport default definePolicy({ extends: "./policies/site.yaml" });',
    });
    await succeed(cwd, "npm", "install", "--prefer-offline", await source(), ...ALONGSIDE);
  });

  test("the command compiles the very bytes that it does in the checkout", async () => {
    writeFiles(cwd, { "Pulumi.yaml": "name: cachewright" });
    const here = (await cachewright(["compile", "--env", "prod", "--json"])).json();
    expect(
      JSON.parse(await succeed(cwd, bin("cachewright"), "compile", "-p", "typed.ts", "--env", "prod", "--json")),
    ).toEqual(here);
  });

  test("dev serves through workerd", async () => {
    const { urls } = await whenReady(launch(bin("cachewright"), ["dev", "--port", "0"], { cwd }));
    expect([(await send(urls[0], "/")).cache, (await send(urls[0], "/")).cache]).toEqual(["MISS", "HIT"]);
  });

  test.each([
    ["CommonJS", [], "bin/index.js"],
    [
      "an ES module",
      ["--strict", "--skipLibCheck", "--module", "nodenext", "--outDir", "bin", "esm.mts"],
      "bin/esm.mjs",
    ],
  ])("EdgeCache type-checks and runs from %s", async (_kind, flags, built) => {
    await succeed(cwd, bin("tsc"), ...flags);
    expect(await succeed(cwd, "node", built)).toBe("EdgeCache,Ruleset,WorkersKvNamespace,WorkersRoute,WorkersScript\n");
  });
});
