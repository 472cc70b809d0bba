import { parse } from "yaml";
import { layOutLoaded } from "../../compiler/load-layout.js";
import { PLANS, type Plan } from "../../policies/decision/choices.js";
import { inspectPolicy } from "../../policies/loading/load.js";
import { pathFrom } from "../../policies/loading/text-file.js";
import { InputError, PolicyError } from "../../policies/schema/problems.js";
import { argument, host } from "../../policies/schema/values.js";
import { formatRequest } from "../example-request.js";
import { TooComplex } from "../solver/budget.js";
import { IS_READ } from "../solver/cases.js";
import { hasHeader } from "../solver/conditions.js";
import { all, likeAny, none } from "../solver/formula.js";
import { Solver } from "../solver/solver.js";
import { cacheRule } from "./cache-rules.js";
import { BYPASS_WINS, differences, newlyShared, type RuleDifference } from "./comparison.js";
import { draftPolicy } from "./draft.js";
import { guaranteesOf, reportHazards } from "./guarantees.js";
import type { ImportFinding, Report } from "./old-rule.js";
import { pageRules } from "./page-rules.js";
import { policyText } from "./policy-text.js";
import { RequestSets } from "./request-sets.js";
import { countRules, type RuleCounts, reportUnused } from "./rule-coverage.js";
import { siteOf } from "./sites.js";
import type { Source } from "./sources/found-rules.js";
import { readRules } from "./sources/read-rules.js";

export interface ImportOptions {
  /** The site's hosts, where not every rule names its own. */
  hosts?: string[];
  /** The zone's plan. By default, the lowest that supports the rules. */
  plan?: Plan;
  /** Where relative paths start. The working directory by default. */
  baseDir?: string;
  /** Given the policy once it is proved and before it is compiled, so that it is not lost if it needs a manual fix. */
  onDraft?(policy: string): void;
  /** Given the findings, also when the import then fails. */
  onFindings?(findings: ImportFinding[]): void;
}

export interface ImportResult extends RuleCounts {
  /** As YAML. */
  policy: string;
  findings: ImportFinding[];
  /** How many sets of requests the solver was asked about. */
  compared: number;
  /** Each way in which the policy caches less than the rules, or with another TTL. */
  differences: RuleDifference[];
  /** The guarantees by which every policy differs from rules. */
  promises: string[];
}

const noPolicy = (why: string): PolicyError =>
  new PolicyError([{ file: "import", message: `No policy is made, because ${why}` }]);

function importProved(
  sources: Source[],
  options: ImportOptions,
  findings: ImportFinding[],
  report: Report,
): ImportResult {
  const { hosts: given = [], plan, onDraft } = options;
  const { cache, page, notes } = readRules(sources, { hosts: given });
  for (const { source, message } of notes) report("note", { quoted: source }, message);
  const understood = [...pageRules(page, report), ...cache.flatMap((rule, index) => cacheRule(rule, index, report))];
  if (!understood.length) throw noPolicy("none of the rules is an enabled Cache Rule, or a Page Rule that caches.");

  // The solver's budget is for one pass over routes, and each rule takes several.
  const solver = new Solver(5 * understood.length);
  const { hosts, rules } = siteOf(understood, given, solver, report);
  const sets = new RequestSets(solver, all(likeAny("host", hosts), IS_READ, none(hasHeader("authorization"))));
  const draft = draftPolicy(rules, hosts, plan, sets, report);
  reportHazards(rules, report);
  reportUnused(rules, draft, sets, findings, report);

  const policy = policyText(draft, findings);
  const loaded = inspectPolicy(parse(policy));
  if (loaded.problems.length)
    throw noPolicy(`the rules have a setting that is not valid in a policy: ${loaded.problems[0]?.message}`);
  const unsafe = newlyShared(rules, loaded.policy, sets);
  if (unsafe)
    throw noPolicy(
      `${unsafe.summary}, e.g. ${formatRequest(unsafe.example)}${unsafe.rule ? `, under ${unsafe.rule}` : ""}. Simplify that rule, or write its route by hand.`,
    );
  const found = differences(rules, loaded.policy, draft, sets);
  const widened = draft.routes
    .flatMap(({ from }) => from)
    .find(({ quoted }) => findings.some(({ kind, rule }) => kind === "approximated" && rule === quoted));
  const cachesNothing = draft.otherwise === "bypass" && draft.routes.every(({ route }) => route.cache === "bypass");
  if (widened && found.length && cachesNothing)
    throw noPolicy(
      `only one that caches nothing would bypass every request that this rule does: ${widened.quoted}. Leave out the clause that its finding quotes.`,
    );

  onDraft?.(policy);
  for (const { route, runsOn, reason } of layOutLoaded(loaded).placement) {
    const from = draft.routes.find((one) => one.route.name === route)?.from.at(-1);
    if (from && runsOn === "worker")
      report("needs-worker", from, `Route ${route} runs on the Worker, which is billed by the request: ${reason}.`);
  }
  return {
    policy,
    findings,
    compared: sets.asked,
    // One example is enough for a bypass, however many rules it overrides.
    differences: found.filter(
      ({ summary }, index) =>
        !BYPASS_WINS.test(summary) || found.findIndex((other) => other.summary === summary) === index,
    ),
    promises: guaranteesOf(loaded.policy, rules),
    ...countRules(rules, findings, found),
  };
}

export function importSources(sources: Source[], options: ImportOptions): ImportResult {
  const [findings, seen] = [[] as ImportFinding[], new Set<string>()];
  const report: Report = (kind, { quoted }, message) => {
    if (!seen.has(quoted + message)) findings.push({ kind, rule: quoted, message });
    seen.add(quoted + message);
  };
  try {
    return importProved(sources, options, findings, report);
  } catch (error) {
    throw error instanceof TooComplex
      ? noPolicy("the rules overlap in too many ways to prove that it caches nothing new. Import fewer at a time.")
      : error;
  } finally {
    options.onFindings?.(findings);
  }
}

/**
 * Turns Cache Rules and Page Rules into a policy, as `cachewright import --json` does. Each source is the path of a
 * file or a Terraform folder, or rules as Cloudflare's API returns them.
 *
 * @throws InputError when a source cannot be read or `hosts` is needed, and PolicyError when the policy cannot be
 * proved to cache nothing new, or does not compile.
 * @example
 * const { policy, findings } = importRules("cache-rules.json", { hosts: ["www.example.com"] });
 */
export function importRules(sources: string | object | (string | object)[], options: ImportOptions = {}): ImportResult {
  const { hosts = [], plan, baseDir } = options;
  if (plan && !PLANS.includes(plan)) throw new InputError(`plan is "${plan}". Give one of ${PLANS.join(", ")}.`);
  const given = [sources].flat();
  const files = given.filter((source) => typeof source === "string");
  const data = given.filter((source) => typeof source !== "string");
  const all = [
    ...(data.length || !files.length ? [{ name: "what was given", data }] : []),
    ...files.map((name) => ({ name, path: pathFrom(baseDir, name) })),
  ];
  return importSources(all, { ...options, hosts: hosts.map((name) => argument("hosts", name, host)) });
}
