import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { presetNames } from "../../policies/model/layers.js";
import { cachewright, launch, whenReady } from "../support/cli.js";
import { folderWith, ROOT, writeFiles } from "../support/files.js";
import { send } from "../support/http.js";
import { openSandbox } from "../support/sandbox.js";
import { repository, succeed, tarball } from "./sources.js";

const { devDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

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

// The engine is built without its Node.js host, so the generated program is handed to it from here.
const DEPLOY = `
import { LocalWorkspace } from "@pulumi/pulumi/automation/index.js";

const program = async () => ({ ...(await import("./index.mts")) });
const stack = await LocalWorkspace.createStack({ stackName: "prod", projectName: "shop", program }, { workDir: "." });
await stack.setAllConfig({ zoneId: { value: "z" }, accountId: { value: "a" } });
console.log((await stack.up()).summary.result);
`;

test("the tarball passes publint", async () => {
  await succeed(ROOT, join(ROOT, "node_modules/.bin/publint"), "run", await tarball(), "--strict");
});

describe.each([
  ["npm pack", tarball],
  ["a git URL", repository],
])("installed from %s", (_name, source) => {
  /** What a newcomer gets from `init`, and in it a program that was written by hand. */
  let project = "";
  let cwd = "";
  const bin = (name) => join(project, "node_modules/.bin", name);

  beforeAll(async () => {
    project = join(folderWith({ "shop/.keep": "" }), "shop");
    const install = (...names) =>
      succeed(project, "npm", "install", "--prefix", ".", "--prefer-offline", "--no-audit", ...names);
    await install(await source());
    await succeed(project, "npx", "--no", "cachewright", "init");
    await install("--save-dev", `typescript@${devDependencies.typescript}`);
    cwd = join(project, "by-hand");
    writeFiles(cwd, {
      "tsconfig.json": DEFAULT_TSCONFIG,
      "index.ts": PROGRAM,
      "esm.mts": PROGRAM,
      "policies/site.yaml": readFileSync(join(ROOT, "policies/site.yaml")),
      "typed.ts":
        'import { definePolicy } from "cachewright";\nexport default definePolicy({ extends: "./policies/site.yaml" });',
    });
  });

  test.each(presetNames())("init with %s passes check", async (preset) => {
    const folder = folderWith();
    await succeed(folder, bin("cachewright"), "init", "--preset", preset);
    await succeed(folder, bin("cachewright"), "check", "--strict");
  });

  test("the generated program deploys into the sandbox", async () => {
    const sandbox = await openSandbox();
    onTestFinished(sandbox.close);
    const state = folderWith();
    const env = {
      ...sandbox.env,
      PULUMI_BACKEND_URL: `file://${state}`,
      PULUMI_HOME: join(state, "home"),
      PULUMI_CONFIG_PASSPHRASE: "test",
    };
    writeFiles(project, { "deploy.mjs": DEPLOY });
    const { stdout, stderr } = await launch("node", ["--import", "tsx", "deploy.mjs"], { cwd: project, env }).done;
    expect(stdout, stderr).toContain("succeeded");
    expect([(await sandbox.get("/")).cache, (await sandbox.get("/")).cache]).toEqual(["MISS", "HIT"]);
  });

  test("dev serves through workerd and follows an edit, which diff then shows", async () => {
    await succeed(
      project,
      "sh",
      "-c",
      "git init -q && git add policies && git -c user.name=test -c user.email=test@example.com commit -qm test",
    );
    const { urls } = await whenReady(launch(bin("cachewright"), ["dev", "--port", "0"], { cwd: project }));
    const status = async () => (await send(urls[0], "/account")).cache;
    expect([await status(), await status()]).toEqual(["MISS", "HIT"]);

    // The edit that the policy's own comment suggests.
    const written = readFileSync(join(project, "policies/site.yaml"), "utf8");
    writeFiles(project, { "policies/site.yaml": written.replace(/^# (routes:| +- name:| +match:| +cache:)/gm, "$1") });
    await expect.poll(status).toBe("DYNAMIC");
    expect(await succeed(project, bin("cachewright"), "diff", "--base", "HEAD")).toMatch(/^medium .*\/account/m);
  });

  test("the command compiles the very bytes that it does in the checkout", async () => {
    writeFiles(cwd, { "Pulumi.yaml": "name: cachewright" });
    const here = (await cachewright(["compile", "--env", "prod", "--json"])).json();
    expect(
      JSON.parse(await succeed(cwd, bin("cachewright"), "compile", "-p", "typed.ts", "--env", "prod", "--json")),
    ).toEqual(here);
  });

  test("hooks that use cachewright/worker type-check, and bundle beside a JWT gate", async () => {
    const jwt = { jwks: "https://id.example.com/keys", issuer: "id", audience: "site" };
    writeFiles(cwd, {
      "hooks.mts": `import { cached, type Hooks } from "cachewright/worker";
        export const onRequest: Hooks["onRequest"] = (request, context) =>
          cached(request, context, { name: "drawn", edgeTtl: 60 }, () => new Response("a drawing"));`,
      "gated.json": {
        hosts: "www.example.com",
        worker: { hooks: "./hooks.mts" },
        routes: { all: { match: { paths: "/*" }, cache: "static", auth: { jwt } } },
      },
    });
    await succeed(cwd, bin("tsc"), "--strict", "--noEmit", "--skipLibCheck", "--module", "nodenext", "hooks.mts");
    await succeed(cwd, bin("cachewright"), "compile", "-p", "gated.json", "--out", "out");
    expect(readFileSync(join(cwd, "out/worker.js"), "utf8")).toMatch(/^(?=.*a drawing)(?=.*ERR_JWT_EXPIRED)/s);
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
