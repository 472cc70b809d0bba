import { parse } from "yaml";
import { formatRequest } from "../../analysis/example-request.js";
import { differences } from "../../analysis/import/differences.js";
import { draftPolicy } from "../../analysis/import/draft.js";
import { type Export, oldRules } from "../../analysis/import/exports.js";
import type { ImportFinding, Report } from "../../analysis/import/old-rule.js";
import { policyText } from "../../analysis/import/policy-text.js";
import { resultOf, zonePath } from "../../cloudflare/api-client.js";
import { readRuleset } from "../../cloudflare/live-ruleset.js";
import { CACHE_PHASE } from "../../cloudflare/rulesets.js";
import { loadLayout } from "../../compiler/load-layout.js";
import { clientFromEnvironment } from "../../live/zone.js";
import type { Plan } from "../../policies/decision/policy.js";
import { plural } from "../../policies/decision/words/format.js";
import { parseJson, readInput } from "../../policies/loading/input-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { notice, print, printJson } from "../terminal.js";

async function fromZone(zoneId: string): Promise<Export> {
  const client = clientFromEnvironment();
  const [ruleset, pageRules] = await Promise.all([
    readRuleset(client, zoneId, CACHE_PHASE),
    resultOf<unknown[]>(client.get(zonePath(zoneId, "/pagerules"))),
  ]);
  return { name: `the zone ${zoneId}`, data: [...pageRules, ...(ruleset?.rules ?? [])] };
}

export async function run(
  files: string[],
  options: { zone?: string; host?: string[]; plan?: Plan; json?: boolean },
): Promise<number> {
  if (!files.length && !options.zone)
    throw new InputError(
      "Give files of Cache Rules or Page Rules as the API returns them, or --zone with a zone's id.",
    );
  const exports: Export[] = options.zone ? [await fromZone(options.zone)] : [];
  for (const name of files) exports.push({ name, data: parseJson(await readInput(name), name) });

  const reported = new Map<string, ImportFinding>();
  const report: Report = (kind, { quoted }, message) =>
    void reported.set(quoted + message, { kind, rule: quoted, message });
  const rules = oldRules(exports, report);
  const draft = draftPolicy(rules, { hosts: options.host ?? [], plan: options.plan }, report);
  const findings = [...reported.values()];
  const text = policyText(draft, findings);
  // Printed before it is compiled, so that a policy that needs mending by hand is not lost.
  if (!options.json) print(text.trimEnd());
  const compared = differences(rules, loadLayout(parse(text)).policy);

  if (options.json) printJson({ policy: text, findings, ...compared });
  for (const { kind, rule, message } of findings)
    for (const line of [`${kind}: ${message}`, `    ${rule}`]) notice(line);
  for (const { summary, example, rule } of compared.differences) {
    for (const line of [
      `difference: ${summary}`,
      `    e.g. ${formatRequest(example)}`,
      ...(rule ? [`    ${rule}`] : []),
    ])
      notice(line);
  }
  notice(
    `${plural(findings.length, "finding")}, and ${plural(compared.differences.length, "difference")} in ${compared.compared} generated requests.`,
  );
  return 0;
}
