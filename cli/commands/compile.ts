import { rmSync } from "node:fs";
import { join } from "node:path";
import { deploymentOf } from "../../compiler/compile.js";
import { layoutFor, type PolicyOptions } from "../../compiler/stack-files.js";
import { writeOutput } from "../../policies/loading/output-file.js";
import { deploymentText } from "../deployment-text.js";
import { notice, print, printJson } from "../terminal.js";

function writeOut(folder: string, report: object, bundle: string | undefined): void {
  writeOutput(join(folder, "deployment.json"), `${JSON.stringify(report, null, 2)}\n`);
  // One left from an earlier run would pass for this policy's.
  if (bundle === undefined) rmSync(join(folder, "worker.js"), { force: true });
  else writeOutput(join(folder, "worker.js"), bundle);
  notice(`Wrote deployment.json${bundle === undefined ? "" : " and worker.js"} to ${folder}`);
}

export function run(options: PolicyOptions & { out?: string }): number {
  const layout = layoutFor(options);
  const deployment = deploymentOf(layout);
  const report = { ...deployment, worker: deployment.worker && { ...deployment.worker, content: undefined } };
  if (options.out) writeOut(options.out, report, deployment.worker?.content);
  if (options.json) printJson(report);
  else print(...deploymentText(deployment, layout.policy.plan));
  return 0;
}
