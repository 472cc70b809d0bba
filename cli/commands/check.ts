import { relative, resolve } from "node:path";
import { type CheckFinding, checkPolicy } from "../../analysis/check/check.js";
import { ownerFor, type PolicyOptions } from "../../compiler/stack-files.js";
import { plural } from "../../policies/decision/words/format.js";
import { formatProblem, printable } from "../../policies/schema/problems.js";
import { paint, print, printJson } from "../terminal.js";

const messageOf = ({ message, env }: CheckFinding): string => (env === undefined ? message : `In ${env}: ${message}`);

function line(finding: CheckFinding): string {
  const isError = finding.severity === "error";
  return paint(
    isError ? "red" : "yellow",
    formatProblem({ ...finding, message: `${isError ? "" : "warning: "}${messageOf(finding)}` }),
  );
}

/** A GitHub Actions workflow command, which puts the finding on its line in the pull request. */
function annotation(finding: CheckFinding): string {
  const escaped = (text: string, special: RegExp): string => text.replace(special, encodeURIComponent);
  const file = escaped(relative(process.env.GITHUB_WORKSPACE ?? ".", resolve(finding.file)), /[%\r\n:,]/g);
  return `::${finding.severity} file=${file},line=${finding.line ?? 1},col=${finding.column ?? 1},title=cachewright ${finding.code}::${escaped(messageOf(finding), /[%\r\n]/g)}`;
}

export function run(options: PolicyOptions & { strict?: boolean }): number {
  const { findings, ...summary } = checkPolicy(options.policy, options.env, ownerFor(options));
  const errors = findings.filter(({ severity }) => severity === "error");
  const warnings = findings.filter(({ severity }) => severity === "warning");
  const ok = !errors.length && !(options.strict && warnings.length);
  const annotations = process.env.GITHUB_ACTIONS === "true" ? findings.map(annotation) : [];

  if (options.json) {
    printJson({ ok, errors, warnings, ...summary });
    // The runner reads both streams, and stdout must stay JSON.
    if (annotations.length) console.error(annotations.join("\n"));
  } else {
    const { environments, tests, trusted, notes } = summary;
    const list = (title: string, items: string[]): string[] =>
      errors.length || !items.length ? [] : [title, ...items.map((item) => paint("dim", `  ${printable(item)}`)), ""];
    const where = environments.length ? ` in ${environments.join(", ")}` : "";
    const verdict = errors.length
      ? plural(errors.length, "error")
      : `The promises hold${where}; ${plural(tests, "test")} passed`;
    print(
      ...findings.map(line),
      ...annotations,
      ...list("Taken on trust:", trusted),
      ...list("Notes:", notes),
      `${verdict}; ${plural(warnings.length, "warning")}.`,
    );
  }
  return ok ? 0 : 1;
}
