import { relative, resolve } from "node:path";
import type { CheckFinding, CheckResult } from "../../analysis/check/check.js";
import { plural } from "../../policies/decision/words/format.js";
import { byPlace, formatProblem, printable } from "../../policies/schema/problems.js";
import { type CommandDefinition, type PolicyFlags, withJson, withPolicy } from "../command.js";
import { paint, print, printJson } from "../terminal.js";

const messageOf = ({ message, env }: CheckFinding): string => (env === undefined ? message : `In ${env}: ${message}`);

function line(finding: CheckFinding): string {
  const isError = finding.severity === "error";
  const message = isError ? messageOf(finding) : `warning: ${messageOf(finding)} [${finding.code}]`;
  return paint(isError ? "red" : "yellow", formatProblem({ ...finding, message }));
}

/** A GitHub Actions workflow command, which puts the finding on its line in the pull request. */
function annotation(finding: CheckFinding): string {
  const escaped = (text: string, special: RegExp): string => text.replace(special, encodeURIComponent);
  const file = escaped(relative(process.env.GITHUB_WORKSPACE ?? ".", resolve(finding.file)), /[%\r\n:,]/g);
  return `::${finding.severity} file=${file},line=${finding.line ?? 1},col=${finding.column ?? 1},title=cachewright ${finding.code}::${escaped(messageOf(finding), /[%\r\n]/g)}`;
}

function summary({ errors, warnings, accepted, environments, tests, trusted, givenUp, notes }: CheckResult): string[] {
  const list = (title: string, items: string[]): string[] =>
    errors.length || !items.length ? [] : [title, ...items.map((item) => paint("dim", `  ${printable(item)}`)), ""];
  const where = environments.length ? ` in ${environments.join(", ")}` : "";
  const verdict = errors.length
    ? plural(errors.length, "error")
    : `${givenUp.length ? "Not every guarantee holds" : "The guarantees hold"}${where}; ${plural(tests, "test")} passed`;
  return [
    ...list("Assumed:", trusted),
    ...list("Notes:", notes),
    ...list("Guarantees given up:", givenUp),
    ...(warnings.length
      ? [paint("dim", "To accept a warning, add its [name] to acceptWarnings on the route or the policy.")]
      : []),
    `${verdict}; ${plural(warnings.length, "warning")}${accepted.length ? `, and ${accepted.length} accepted` : ""}.`,
  ];
}

export const checkCommand: CommandDefinition = {
  syntax: "check",
  description: "validate and lint a policy, prove its guarantees and run its tests",
  example: "check --env prod",
  flags: (command) => withJson(withPolicy(command).option("--strict", "fail on warnings too")),
  async run(flags: PolicyFlags & { strict?: boolean }) {
    const { check } = await import("../../analysis/check/check.js");
    const result = check(flags.policy, flags);
    const findings = [...result.errors, ...result.warnings].sort(byPlace);
    const annotations = process.env.GITHUB_ACTIONS === "true" ? findings.map(annotation) : [];
    if (flags.json) {
      printJson(result);
      // The runner reads both streams, and stdout must stay JSON.
      if (annotations.length) console.error(annotations.join("\n"));
    } else {
      print(...findings.map(line), ...annotations, ...summary(result));
    }
    return result.ok ? 0 : 1;
  },
};
