import { spawnSync } from "node:child_process";
import { backendIn } from "../pulumi/backend.js";
import { launch } from "../support/cli.js";
import { folderWith, writeFiles } from "../support/files.js";
import { ACCOUNT_ID, ZONE_ID } from "../support/sandbox.js";

/** An installed Pulumi has its Node.js host, which runs Pulumi.yaml. One that is built from Go modules has none. */
const hasHost = spawnSync("sh", ["-c", "command -v pulumi-language-nodejs"]).status === 0;

const DRIVER = `
import { basename } from "node:path";
import { LocalWorkspace } from "@pulumi/pulumi/automation/index.js";

const program = async () => ({ ...(await import("./index.mts")) });
const stack = await (${hasHost}
  ? LocalWorkspace.createOrSelectStack({ stackName: "prod", workDir: "." })
  : LocalWorkspace.createOrSelectStack({ stackName: "prod", projectName: basename(process.cwd()), program }, { workDir: "." }));
await stack.setAllConfig(JSON.parse(process.argv[3]));
const result = await stack[process.argv[2]]();
console.log(JSON.stringify(result.changeSummary ?? result.summary.resourceChanges));
`;

const SETTINGS = { zoneId: { value: ZONE_ID }, accountId: { value: ACCOUNT_ID } };

/** With a new backend, unless `env` names one. */
export const pulumiEnvironment = (env) => ({ ...backendIn(folderWith()), ...env });

/** Runs `preview` or `up` in a project that `init` wrote. Its JSON is the count of each kind of change. */
export function pulumiIn(cwd, sandboxEnv) {
  const env = pulumiEnvironment(sandboxEnv);
  writeFiles(cwd, { "driver.mjs": DRIVER });
  return (operation, settings = SETTINGS) =>
    launch("node", ["--import", "tsx", "driver.mjs", operation, JSON.stringify(settings)], { cwd, env }).done;
}
