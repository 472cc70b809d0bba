import { layOut } from "../infra/compile/compile.js";
import { plural } from "../policies/model/format.js";
import { inspectPolicy } from "../policies/model/load.js";
import { formatProblem, located, PolicyError, type Problem } from "../policies/model/problems.js";
import { testFailures } from "./analysis/policy-tests.js";
import { ownerFor, type PolicyOptions } from "./policy-option.js";
import { print, printJson } from "./terminal.js";

function problemsOf(options: PolicyOptions): Problem[] {
  try {
    const { policy, problems, locate } = inspectPolicy(options.policy, { env: options.env });
    const layout = layOut(policy, ownerFor(options));
    const invalid = [...problems, ...located(locate, layout.findings)];
    return invalid.length ? invalid : located(locate, testFailures(layout));
  } catch (error) {
    if (error instanceof PolicyError) return error.problems;
    throw error;
  }
}

export function run(options: PolicyOptions): number {
  const errors = new PolicyError(problemsOf(options)).problems;
  if (options.json) printJson({ ok: !errors.length, errors });
  else
    print(...errors.map(formatProblem), errors.length ? plural(errors.length, "error") : `${options.policy} is fine.`);
  return errors.length ? 1 : 0;
}
