/** Finds or builds the real Pulumi CLI, and puts the provider plugins beside it on PATH. */
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { homedir, tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const HERE = dirname(fileURLToPath(import.meta.url));
const { resolve } = createRequire(import.meta.url);
const runs = (command) =>
  spawnSync(command, ["version"], { env: { ...process.env, PULUMI_SKIP_UPDATE_CHECK: "true" } }).status === 0;

function builtCli() {
  const version = /pulumi\/pulumi\/pkg\/v3 (v\S+)/.exec(readFileSync(join(HERE, "cli/go.mod"), "utf8"))[1];
  const folder = join(
    process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"),
    "cachewright",
    `pulumi-${version.slice(1)}`,
  );
  const binary = join(folder, "pulumi");
  if (existsSync(binary)) return folder;
  const go = ["go", "/usr/local/go/bin/go"].find(runs);
  if (!go)
    throw new Error("These tests need the Pulumi CLI. Put `pulumi` on PATH, or install Go so that it can be built.");

  console.error(`Building the Pulumi CLI ${version} into ${folder}. This takes minutes, once.`);
  mkdirSync(folder, { recursive: true });
  // Without the version linked in, the Automation API refuses the binary.
  const flags = `-X github.com/pulumi/pulumi/sdk/v3/go/common/version.Version=${version}`;
  execFileSync(go, ["build", "-ldflags", flags, "-o", `${binary}.part`, "github.com/pulumi/pulumi/pkg/v3/cmd/pulumi"], {
    cwd: join(HERE, "cli"),
    env: { ...process.env, CGO_ENABLED: "0" },
    stdio: "inherit",
  });
  renameSync(`${binary}.part`, binary);
  return folder;
}

/** The engine starts the provider for every operation, and as one file it starts in a ninth of the time. */
function bundledProvider(folder) {
  const outfile = join(folder, "provider.cjs");
  buildSync({
    entryPoints: [join(HERE, "provider.ts")],
    outfile,
    bundle: true,
    platform: "node",
    external: ["typescript", "ts-node"],
    logLevel: "error",
  });
  return outfile;
}

export default function setup() {
  const plugins = mkdtempSync(join(tmpdir(), "cachewright-plugins-"));
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const plugin = (name, script) =>
    writeFileSync(
      join(plugins, `pulumi-resource-${name}`),
      `#!/bin/sh\nexec ${[process.execPath, script].map(quoted).join(" ")} "$@"\n`,
      { mode: 0o755 },
    );
  plugin("pulumi-nodejs", resolve("@pulumi/pulumi/cmd/dynamic-provider"));
  // The real provider is a download. With this set, the engine finds or fetches it in the usual way.
  const real = !!process.env.CACHEWRIGHT_REAL_PROVIDER;
  if (!real) plugin("cloudflare", bundledProvider(plugins));

  Object.assign(process.env, {
    PATH: [plugins, ...(runs("pulumi") ? [] : [builtCli()]), process.env.PATH].join(delimiter),
    PULUMI_SKIP_UPDATE_CHECK: "true",
    PULUMI_DISABLE_AUTOMATIC_PLUGIN_ACQUISITION: String(!real),
  });
  return () => rmSync(plugins, { recursive: true });
}
