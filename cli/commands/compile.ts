import { rmSync } from "node:fs";
import { join } from "node:path";
import { writeOutput } from "../../policies/loading/output-file.js";
import { type CommandDefinition, type PolicyFlags, withJson, withPolicy } from "../command.js";
import { deploymentText } from "../deployment-text.js";
import { notice, print, printJson } from "../terminal.js";

function writeOut(folder: string, report: object, bundle: string | undefined): void {
  writeOutput(join(folder, "deployment.json"), `${JSON.stringify(report, null, 2)}\n`);
  // A bundle left from an earlier run would look like this policy's.
  if (bundle === undefined) rmSync(join(folder, "worker.js"), { force: true });
  else writeOutput(join(folder, "worker.js"), bundle);
  notice(`Wrote deployment.json${bundle === undefined ? "" : " and worker.js"} to ${folder}`);
}

export const compileCommand: CommandDefinition = {
  syntax: "compile",
  description: "show what a policy deploys",
  example: "compile --env prod --out build",
  flags: (command) =>
    withJson(withPolicy(command).option("--out <dir>", "also write deployment.json and worker.js there")),
  async run(flags: PolicyFlags & { out?: string }) {
    const { layoutFor } = await import("../../compiler/stack-files.js");
    const { deploymentOf } = await import("../../compiler/compile.js");
    const layout = layoutFor(flags);
    const deployment = deploymentOf(layout);
    const report = { ...deployment, worker: deployment.worker && { ...deployment.worker, content: undefined } };
    if (flags.out) writeOut(flags.out, report, deployment.worker?.content);
    if (flags.json) printJson(report);
    else print(...deploymentText(deployment, layout.policy.plan));
    return 0;
  },
};
