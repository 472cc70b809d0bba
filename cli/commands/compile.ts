import { rmSync } from "node:fs";
import { join } from "node:path";
import { deploymentOf } from "../infra/compile/compile.js";
import { deploymentText } from "./deployment-text.js";
import { writeOutput } from "./output-file.js";
import { layoutFor, type PolicyOptions } from "./policy-option.js";
import { notice, print, printJson } from "./terminal.js";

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
