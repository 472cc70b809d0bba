import { Option } from "commander";
import { formatRequest } from "../../analysis/example-request.js";
import type { ImportResult } from "../../analysis/import/import-rules.js";
import type { Source } from "../../analysis/import/sources/found-rules.js";
import { PLANS, type Plan } from "../../policies/decision/choices.js";
import { plural } from "../../policies/decision/words/format.js";
import { readInput } from "../../policies/loading/input-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { type CommandDefinition, withJson } from "../command.js";
import { hosts } from "../flag-values.js";
import { notice, print, printJson } from "../terminal.js";

function printFindings(findings: ImportResult["findings"]): void {
  for (const { kind, rule, message } of findings)
    for (const line of [`${kind}: ${message}`, `    ${rule}`]) notice(line);
}

const remarks = ({ findings, differences, promises, rules, exact, yielding }: ImportResult): string[] => [
  ...differences.flatMap(({ summary, example, rule }) => [
    `difference: ${summary}`,
    `    e.g. ${formatRequest(example)}`,
    ...(rule ? [`    ${rule}`] : []),
  ]),
  "Guarantees, as in every policy:",
  ...promises.map((line) => `    ${line}`),
  `${plural(findings.length, "finding")} and ${plural(differences.length, "difference")}. It is proved that no request is newly cached.`,
  `${exact} of ${plural(rules, "caching rule")} exact${yielding ? `, and ${yielding} more exact except for a bypass that now wins` : ""}.`,
];

export const importCommand: CommandDefinition = {
  syntax: "import [files...]",
  description: "turn Cache Rules or Page Rules into a policy",
  example: "import --zone $ZONE_ID > policies/site.yaml",
  flags: (command) =>
    withJson(
      command
        .option("--zone <id>", "read the rules from this live zone")
        .option("--host <host>", "the site's host, where not every rule names one; repeatable", hosts)
        .addOption(
          new Option("--plan <name>", "the zone's plan (default: the lowest that supports the rules)").choices(PLANS),
        ),
    ),
  async run(
    files: string[],
    { zone, host, plan, json }: { zone?: string; host?: string[]; plan?: Plan; json?: boolean },
  ) {
    if (!files.length && !zone)
      throw new InputError("Give files of Cache Rules or Page Rules, a Terraform folder, or --zone with a zone's id.");
    const { importSources } = await import("../../analysis/import/import-rules.js");
    const sources: Source[] = zone ? [await (await import("../../live/import/zone-export.js")).zoneExport(zone)] : [];
    for (const name of files) sources.push(name === "-" ? { name, text: await readInput(name) } : { name, path: name });
    const onDraft = json ? undefined : (policy: string) => print(policy.trimEnd());
    const result = importSources(sources, { hosts: host, plan, onDraft, onFindings: printFindings });
    if (json) printJson(result);
    for (const line of remarks(result)) notice(line);
    return 0;
  },
};
