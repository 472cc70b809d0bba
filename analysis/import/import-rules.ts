import { parse } from "yaml";
import { loadLayout } from "../../compiler/load-layout.js";
import { PLANS, type Plan } from "../../policies/decision/choices.js";
import { parseJson, readInputFile } from "../../policies/loading/input-file.js";
import { pathFrom } from "../../policies/loading/text-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { argument, host } from "../../policies/schema/values.js";
import { type Difference, differences } from "./differences.js";
import { draftPolicy } from "./draft.js";
import { type Export, oldRules } from "./exports.js";
import type { ImportFinding, Report } from "./old-rule.js";
import { policyText } from "./policy-text.js";

export interface ImportOptions {
  /** The site's hosts, where the rules name none. */
  hosts?: string[];
  /** The zone's plan. The least that the rules need, by default. */
  plan?: Plan;
  /** Where relative paths start. The working directory by default. */
  baseDir?: string;
  /** Given the policy before it is compiled, so that one that needs mending by hand is not lost. */
  onDraft?(policy: string): void;
}

export interface ImportResult {
  /** As YAML. */
  policy: string;
  findings: ImportFinding[];
  /** On how many generated requests the rules and the policy were compared. */
  compared: number;
  differences: Difference[];
}

export function importExports(exports: Export[], { hosts = [], plan, onDraft }: ImportOptions): ImportResult {
  const reported = new Map<string, ImportFinding>();
  const report: Report = (kind, { quoted }, message) =>
    void reported.set(quoted + message, { kind, rule: quoted, message });
  const rules = oldRules(exports, report);
  const draft = draftPolicy(rules, { hosts, plan }, report);
  const findings = [...reported.values()];
  const policy = policyText(draft, findings);
  onDraft?.(policy);
  return { policy, findings, ...differences(rules, loadLayout(parse(policy)).policy) };
}

/**
 * Turns Cache Rules and Page Rules into a policy, as `cachewright import --json` does. Each source is a file's path,
 * or rules as Cloudflare's API returns them.
 *
 * @throws InputError when a source holds no rules, and PolicyError when the policy does not compile.
 * @example
 * const { policy, findings } = importRules("cache-rules.json", { hosts: ["www.example.com"] });
 */
export function importRules(sources: string | object | (string | object)[], options: ImportOptions = {}): ImportResult {
  const { hosts = [], plan, baseDir } = options;
  if (plan && !PLANS.includes(plan)) throw new InputError(`plan is "${plan}". Give one of ${PLANS.join(", ")}.`);
  const given = [sources].flat();
  const files = given.filter((source) => typeof source === "string");
  const data = given.filter((source) => typeof source !== "string");
  const exports = [
    ...(data.length || !files.length ? [{ name: "what was given", data }] : []),
    ...files.map((name) => ({ name, data: parseJson(readInputFile(pathFrom(baseDir, name)), name) })),
  ];
  return importExports(exports, { ...options, hosts: hosts.map((name) => argument("hosts", name, host)) });
}
