import { Option } from "commander";
import { OWNERSHIPS, type Ownership } from "../../compiler/zone/modes.js";
import type { Diagnosis } from "../../live/doctor/diagnosis.js";
import { plural } from "../../policies/decision/words/format.js";
import { printable } from "../../policies/schema/problems.js";
import { type CommandDefinition, type PolicyFlags, withZone } from "../command.js";
import { paint, print, printJson } from "../terminal.js";

function text(findings: Diagnosis[]): string[] {
  const errors = findings.filter(({ severity }) => severity === "error").length;
  const lines = findings.flatMap(({ severity, message, fix }) => [
    `${paint(severity === "error" ? "red" : "yellow", severity.padEnd(7))}  ${message.split("\n").map(printable).join("\n       ")}`,
    `         ${fix}`,
  ]);
  return [...lines, `${plural(errors, "error")}, ${plural(findings.length - errors, "warning")}. Nothing was changed.`];
}

export const doctorCommand: CommandDefinition = {
  syntax: "doctor",
  description: "check a live zone before a deploy, and change nothing",
  example: "doctor --env prod",
  flags: (command) =>
    withZone(command)
      .option("--component <name>", "the EdgeCache's name", "site")
      .addOption(
        new Option("--ownership <mode>", "as in EdgeCache (default: the stack's setting, else own)").choices(
          OWNERSHIPS,
        ),
      ),
  async run(flags: PolicyFlags & { ownership?: Ownership }) {
    const { doctor } = await import("../../live/doctor/doctor.js");
    const result = await doctor(flags);
    if (flags.json) printJson(result);
    else print(...text(result.findings));
    return result.ok ? 0 : 1;
  },
};
