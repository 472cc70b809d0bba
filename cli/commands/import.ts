import { Option } from "commander";
import { formatRequest } from "../../analysis/example-request.js";
import type { ImportResult } from "../../analysis/import/import-rules.js";
import { PLANS, type Plan } from "../../policies/decision/choices.js";
import { plural } from "../../policies/decision/words/format.js";
import { parseJson, readInput } from "../../policies/loading/input-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { type CommandDefinition, withJson } from "../command.js";
import { hosts } from "../flag-values.js";
import { notice, print, printJson } from "../terminal.js";

const remarks = ({ findings, differences, compared }: ImportResult): string[] => [
  ...findings.flatMap(({ kind, rule, message }) => [`${kind}: ${message}`, `    ${rule}`]),
  ...differences.flatMap(({ summary, example, rule }) => [
    `difference: ${summary}`,
    `    e.g. ${formatRequest(example)}`,
    ...(rule ? [`    ${rule}`] : []),
  ]),
  `${plural(findings.length, "finding")}, and ${plural(differences.length, "difference")} in ${compared} generated requests.`,
];

export const importCommand: CommandDefinition = {
  syntax: "import [files...]",
  description: "turn Cache Rules or Page Rules into a policy",
  example: "import --zone $ZONE_ID > policies/site.yaml",
  flags: (command) =>
    withJson(
      command
        .option("--zone <id>", "read the rules from this live zone")
        .option("--host <host>", "the site's host, where the rules name none; repeatable", hosts)
        .addOption(
          new Option("--plan <name>", "the zone's plan (default: the least that the rules need)").choices(PLANS),
        ),
    ),
  async run(
    files: string[],
    { zone, host, plan, json }: { zone?: string; host?: string[]; plan?: Plan; json?: boolean },
  ) {
    if (!files.length && !zone)
      throw new InputError(
        "Give files of Cache Rules or Page Rules as the API returns them, or --zone with a zone's id.",
      );
    const { importExports } = await import("../../analysis/import/import-rules.js");
    const exports = zone ? [await (await import("../../live/import/zone-export.js")).zoneExport(zone)] : [];
    for (const name of files) exports.push({ name, data: parseJson(await readInput(name), name) });
    const onDraft = json ? undefined : (policy: string) => print(policy.trimEnd());
    const result = importExports(exports, { hosts: host, plan, onDraft });
    if (json) printJson(result);
    for (const line of remarks(result)) notice(line);
    return 0;
  },
};
