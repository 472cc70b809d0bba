import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect } from "vitest";
import { launch } from "../support/cli.js";
import { folderWith, writeFiles } from "../support/files.js";

/** An installed Pulumi has its Node.js host, which runs Pulumi.yaml. One that is built from Go modules has none. */
const hasHost = spawnSync("sh", ["-c", "command -v pulumi-language-nodejs"]).status === 0;

const DRIVER = `
import { basename } from "node:path";
import { LocalWorkspace } from "@pulumi/pulumi/automation/index.js";

const program = async () => ({ ...(await import("./index.mts")) });
const stack = await (${hasHost}
  ? LocalWorkspace.createOrSelectStack({ stackName: "prod", workDir: "." })
  : LocalWorkspace.createOrSelectStack({ stackName: "prod", projectName: basename(process.cwd()), program }, { workDir: "." }));
await stack.setAllConfig({ zoneId: { value: "${"0".repeat(32)}" }, accountId: { value: "${"1".repeat(32)}" } });
const result = await stack[process.argv[2]]();
console.log(JSON.stringify(result.changeSummary ?? result.summary.resourceChanges));
`;

/** Runs `preview` or `up` in a project that `init` wrote, and gives the count of each kind of change. */
export function pulumiIn(cwd, sandboxEnv) {
  const state = folderWith();
  const env = {
    ...sandboxEnv,
    PULUMI_BACKEND_URL: `file://${state}`,
    PULUMI_HOME: join(state, "home"),
    PULUMI_CONFIG_PASSPHRASE: "test",
  };
  writeFiles(cwd, { "driver.mjs": DRIVER });
  return async (operation) => {
    const result = await launch("node", ["--import", "tsx", "driver.mjs", operation], { cwd, env }).done;
    expect(result.code, result.stdout + result.stderr).toBe(0);
    return result.json();
  };
}
