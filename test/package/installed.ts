import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { cachewright, launch, whenReady } from "../support/cli.js";
import { folderWith, ROOT, writeFiles } from "../support/files.js";
import { send, startOrigin } from "../support/http.js";
import { ACCOUNT_ID, openSandbox, ZONE_ID } from "../support/sandbox.js";
import { pulumiIn } from "./generated-program.js";
import { commitAll, succeed } from "./sources.js";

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

/** Tests the package as installed from `source()`. `flag` tells npm where to save it, and `init` runs for each preset. */
export function testInstalled(source, flag, presets) {
  /** What a newcomer gets from `init`, and in it a program that was written by hand. */
  let project = "";
  let cwd = "";
  const bin = (name) => join(project, "node_modules/.bin", name);

  beforeAll(async () => {
    project = join(folderWith({ "shop/.keep": "" }), "shop");
    const install = (...names) =>
      succeed(project, "npm", "install", "--prefix", ".", "--prefer-offline", "--no-audit", ...names);
    await install(flag, await source());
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

  describe.each(presets)("a project from init with %s", (preset) => {
    // Below the installed project, whose node_modules it uses.
    const folder = () => join(project, preset);
    const run = (...args) => succeed(folder(), bin("cachewright"), ...args);
    const manifest = (dir) => JSON.parse(readFileSync(join(dir, "package.json"), "utf8"));
    const dependencies = () => manifest(folder()).dependencies;
    const installed = () => Object.keys({ ...manifest(project).dependencies, ...manifest(project).devDependencies });

    beforeAll(() => succeed(project, bin("cachewright"), "init", preset, "--preset", preset));

    test("asks for what was installed, and passes check", async () => {
      expect(installed()).toEqual(expect.arrayContaining(Object.keys(dependencies())));
      expect(dependencies().cachewright).toMatch(/^(file:.*\.tgz|git\+file:)/);
      expect(await run("check", "--strict")).toContain("The guarantees hold");
    });

    test("previews without a change to the sandbox, and then deploys into it", async () => {
      const sandbox = await openSandbox();
      onTestFinished(sandbox.close);
      sandbox.origin.on("/page", { headers: { "cache-control": "public, max-age=60" } });
      const pulumi = pulumiIn(folder(), sandbox.env);
      const changes = async (operation) => {
        const { code, stderr, json } = await pulumi(operation);
        expect(code, stderr).toBe(0);
        return json();
      };
      const { create } = await changes("preview");
      expect([create > 2, sandbox.account.state.rulesets]).toEqual([true, {}]);
      expect(await changes("up")).toEqual({ create });
      const status = async (headers) => (await sandbox.get("/page", headers)).cache;
      expect([await status(), await status(), await status({ authorization: "a" })]).toEqual([
        "MISS",
        "HIT",
        "DYNAMIC",
      ]);
    });

    test("dev serves it and follows an edit, which diff then shows", async () => {
      const origin = await startOrigin();
      onTestFinished(origin.close);
      origin.on("/account", { headers: { "cache-control": "public, max-age=60" } });
      await commitAll(folder());
      const dev = launch(bin("cachewright"), ["dev", "--port", "0", "--origin", origin.url], { cwd: folder() });
      const { urls } = await whenReady(dev);
      const status = async () => (await send(urls[0], "/account")).cache;
      expect([await status(), await status()]).toEqual(["MISS", "HIT"]);

      // The edit that the policy's own comment suggests.
      const written = readFileSync(join(folder(), "policies/site.yaml"), "utf8");
      writeFiles(folder(), {
        "policies/site.yaml": written.replace(/^# (routes:| +- name:| +match:| +cache:)/gm, "$1"),
      });
      await expect.poll(status).toBe("DYNAMIC");
      expect(await run("diff", "--base", "HEAD")).toMatch(/^medium .*\/account/m);
    });
  });

  test("Miniflare's pins are lifted", async () => {
    const { dependencies } = JSON.parse(await succeed(project, "npm", "ls", "--json", "sharp", "undici", "ws"));
    const below = dependencies.cachewright.dependencies.miniflare.dependencies;
    expect(Object.values(below).map(({ version }) => version)).toEqual([
      expect.not.stringMatching(/^0\.34\./),
      expect.not.stringMatching(/^7\.24\./),
      expect.not.stringMatching(/^8\.18\./),
    ]);
  });

  test("the generated program says how to set the zone's id", async () => {
    const sandbox = await openSandbox();
    onTestFinished(sandbox.close);
    expect(await pulumiIn(project, sandbox.env)("preview", { accountId: { value: ACCOUNT_ID } })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("pulumi config set zoneId <zone id> --stack prod"),
    });
  });

  test("the package holds the sources that the report and the shared rules' provider are bundled from", async () => {
    const sandbox = await openSandbox();
    onTestFinished(sandbox.close);
    const settings = { zoneId: { value: ZONE_ID }, accountId: { value: ACCOUNT_ID }, ownership: { value: "share" } };
    const { code, stderr } = await pulumiIn(project, sandbox.env)("preview", settings);
    expect(code, stderr).toBe(0);
    expect(await succeed(project, bin("cachewright"), "report", "-o", "-")).toMatch(/<script>.{1000}/s);
  });

  test("the command compiles the very bytes that it does in the checkout", async () => {
    writeFiles(cwd, { "Pulumi.yaml": "name: cachewright" });
    const here = (await cachewright(["compile", "--env", "prod", "--json"])).json();
    expect(
      JSON.parse(await succeed(cwd, bin("cachewright"), "compile", "-p", "typed.ts", "--env", "prod", "--json")),
    ).toEqual(here);
  });

  test("the library's engines type-check, with its own declarations checked too, and run", async () => {
    writeFiles(cwd, {
      "engines.mts": `import { check, definePolicy, diff, explain, importRules, type ReplayResult } from "cachewright/policy";
        const site = (edgeTtl: string) =>
          definePolicy({ hosts: "a.example", routes: { all: { match: { paths: "/*" }, cache: "static", edgeTtl } } });
        // @ts-expect-error
        definePolicy({ routes: [{ key: { devise: true } }] });
        export const hits = ({ hitRatio }: ReplayResult): number => hitRatio;
        const rule = { expression: "true", action: "set_cache_settings", action_parameters: { cache: false } };
        const [change] = diff(site("1m"), site("2m")).changes;
        console.log(check(site("1m")).ok, explain(site("1m"), "/").edgeTtl, change?.risk, importRules(rule).compared > 0);`,
    });
    await succeed(cwd, bin("tsc"), "--strict", "--module", "nodenext", "--outDir", "bin", "engines.mts");
    expect(await succeed(cwd, "node", "bin/engines.mjs")).toBe("true 60 low true\n");
  });

  test("hooks that use cachewright/worker type-check, and bundle beside JWT authentication", async () => {
    const jwt = { jwks: "https://id.example.com/keys", issuer: "id", audience: "site" };
    writeFiles(cwd, {
      "hooks.mts": `import { cached, type Hooks } from "cachewright/worker";
        export const onRequest: Hooks["onRequest"] = (request, context) =>
          cached(request, context, { name: "drawn", edgeTtl: 60 }, () => new Response("a drawing"));`,
      "authenticated.json": {
        hosts: "www.example.com",
        worker: { hooks: "./hooks.mts" },
        routes: { all: { match: { paths: "/*" }, cache: "static", auth: { jwt } } },
      },
    });
    await succeed(cwd, bin("tsc"), "--strict", "--noEmit", "--skipLibCheck", "--module", "nodenext", "hooks.mts");
    await succeed(cwd, bin("cachewright"), "compile", "-p", "authenticated.json", "--out", "out");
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
    expect(await succeed(cwd, "node", built)).toBe(
      "EdgeCache,RouteModes,Ruleset,WorkersKvNamespace,WorkersRoute,WorkersScript,WorkersScriptSubdomain\n",
    );
  });
}
