import { hookProblems } from "../../compiler/bundle/bundle.js";
import { type Layout, layOut } from "../../compiler/compile.js";
import { ownerFor, type StackOptions, stackSetting } from "../../compiler/stack-files.js";
import { getOrAdd } from "../../policies/decision/memo.js";
import type { LoadOptions } from "../../policies/loading/layers.js";
import { inspectGiven, type LoadedPolicy, type PolicyInput } from "../../policies/loading/load.js";
import { byPlace, type Finding, PolicyError, type Problem } from "../../policies/schema/problems.js";
import type { ExampleRequest } from "../example-request.js";
import { TooComplex } from "../solver/budget.js";
import { tooComplexFinding } from "../solver/complexity-finding.js";
import { Solver } from "../solver/solver.js";
import { isAccepted, unknownWarnings } from "./acceptance.js";
import { assumptions, costNotes, givenUp } from "./assumptions.js";
import { isError, lints } from "./lints.js";
import { testFailures } from "./policy-tests.js";
import { violations } from "./proof.js";
import { type Stack, zoneShortages } from "./shared-zone.js";

export interface CheckFinding extends Problem {
  severity: "error" | "warning";
  code: string;
  /** The environment, when it shows only there. */
  env?: string;
  example?: ExampleRequest;
}

export interface CheckOptions extends LoadOptions {
  /** Whether a warning is enough to fail. */
  strict?: boolean;
}

export interface CheckResult {
  ok: boolean;
  errors: CheckFinding[];
  warnings: CheckFinding[];
  /** The warnings that `acceptWarnings` suppresses. */
  accepted: CheckFinding[];
  /** The environments that were checked. */
  environments: string[];
  /** How many of the policy's own tests were run. */
  tests: number;
  /** What the proof assumes. */
  trusted: string[];
  /** The guarantees that an `unsafe` option, or a safeguard that exceeds the plan's rule limits, has given up. */
  givenUp: string[];
  /** What the policy's choices cost. */
  notes: string[];
}

type Found = Omit<CheckFinding, "severity"> & { severity: CheckFinding["severity"] | "accepted" };
type Checked = Omit<CheckResult, "ok" | "errors" | "warnings" | "accepted"> & { findings: Found[] };

const invalid = (problems: Problem[]): Found[] =>
  problems.map((problem) => ({ ...problem, severity: "error", code: "invalid" }));

const placedIn =
  ({ policy, locate }: LoadedPolicy) =>
  (severity: CheckFinding["severity"], code: string, found: Finding[]): Found[] =>
    found.map(({ path, ...rest }) => ({
      ...locate(path),
      severity: isAccepted(policy, code, path) ? "accepted" : severity,
      code,
      ...rest,
    }));

function findingsOf(loaded: LoadedPolicy, layout: Layout, runTests: boolean): Found[] {
  const { policy, problems } = loaded;
  const placed = placedIn(loaded);
  const errors = [
    ...invalid(problems.length || !policy.worker.hooks ? problems : hookProblems(policy.worker.hooks)),
    ...placed("error", "invalid", unknownWarnings(policy)),
    ...placed("error", "plan", layout.findings),
  ];
  if (errors.length) return errors;
  const failed = runTests ? placed("error", "test", testFailures(layout)) : [];
  try {
    const solver = new Solver(policy.routes.length);
    return [
      ...placed("error", "promise", violations(layout, solver)),
      ...failed,
      ...lints(layout, solver).flatMap((lint) => placed(isError(lint) ? "error" : "warning", lint.code, [lint])),
    ];
  } catch (error) {
    if (!(error instanceof TooComplex)) throw error;
    return [...failed, ...placed("error", "too-complex", [tooComplexFinding(error, policy)])];
  }
}

/** Checks each requested environment with those that may share its zone. An invalid one is skipped: it has its own errors. */
function sharedZoneFindings(
  loaded: LoadedPolicy,
  asked: string[],
  options: StackOptions,
  layoutOf: (one: LoadedPolicy) => Layout,
): Found[] {
  if (loaded.environments.length < 2) return [];
  const stacks = loaded.environments.flatMap((env): Stack[] => {
    const inEnv = loaded.inEnvironment(env);
    if (inEnv.problems.length) return [];
    return [{ env, layout: layoutOf(inEnv), zoneId: stackSetting({ ...options, env }, "zoneId") }];
  });
  return stacks
    .filter(({ env }) => asked.includes(env))
    .flatMap((stack) =>
      placedIn({ ...loaded, policy: stack.layout.policy })("warning", "zone-limit", zoneShortages(stack, stacks)),
    );
}

function checkEnvironments(policy: PolicyInput, options: LoadOptions): Checked {
  const { env } = options;
  const owner = ownerFor({ ...options, policy });
  let loaded: LoadedPolicy;
  try {
    loaded = inspectGiven(policy, options);
  } catch (error) {
    if (!(error instanceof PolicyError)) throw error;
    return { findings: invalid(error.problems), environments: [], tests: 0, trusted: [], givenUp: [], notes: [] };
  }
  const environments = env === undefined ? loaded.environments : [env];
  const others = env === undefined ? environments : [];
  const standsAlone = !others.length || loaded.policy.hosts.length > 0;
  const layouts: Layout[] = [];
  const laidOut = new Map<string, Layout>();
  const layoutOf = (one: LoadedPolicy): Layout =>
    getOrAdd(laidOut, JSON.stringify(one.policy), () => layOut(one.policy, owner));
  const checkOne = (one: LoadedPolicy, runTests: boolean): Found[] => {
    const layout = layoutOf(one);
    layouts.push(layout);
    return findingsOf(one, layout, runTests);
  };
  const all = standsAlone ? checkOne(loaded, true) : [];
  for (const name of others) {
    const inEnv = loaded.inEnvironment(name);
    const same = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);
    if (standsAlone && same(inEnv.policy, loaded.policy) && !inEnv.problems.length) continue;
    // Inherited tests are written for the base policy, whose TTLs and hosts an environment may change.
    const runTests = !standsAlone || !same(inEnv.policy.tests, loaded.policy.tests);
    all.push(...checkOne(inEnv, runTests).map((finding) => ({ ...finding, env: name })));
  }
  const shortages = sharedZoneFindings(loaded, environments, { ...options, policy }, layoutOf);
  all.push(...shortages);
  // What one environment accepts, another may not.
  const id = ({ file, line, column, message, severity }: Found): string =>
    JSON.stringify([file, line, column, message, severity]);
  const seen = new Set<string>();
  const findings = all.filter((finding) => !seen.has(id(finding)) && seen.add(id(finding)));
  return {
    findings: findings.sort(byPlace),
    environments,
    tests: loaded.policy.tests.length,
    trusted: [...new Set(layouts.flatMap(assumptions))],
    givenUp: [...new Set([...layouts.flatMap(givenUp), ...shortages.map(({ message }) => message)])],
    notes: [...new Set(layouts.flatMap(costNotes))],
  };
}

/**
 * Validates and lints a policy, proves its guarantees and runs its tests, as `cachewright check --json` does. Without
 * `env` it checks the base policy and then each environment, so that no environment breaks unnoticed.
 *
 * @throws InputError when the file cannot be read. Errors in the policy are returned, not thrown.
 * @example
 * const { ok, errors, warnings } = check("policies/site.yaml", { strict: true });
 */
export function check(policy: PolicyInput, options: CheckOptions = {}): CheckResult {
  const { findings, ...summary } = checkEnvironments(policy, options);
  const listed = (as: Found["severity"]): CheckFinding[] =>
    findings
      .filter(({ severity }) => severity === as)
      .map((finding) => ({ ...finding, severity: as === "error" ? as : "warning" }));
  const [errors, warnings, accepted] = [listed("error"), listed("warning"), listed("accepted")];
  return { ok: !errors.length && !(options.strict && warnings.length), errors, warnings, accepted, ...summary };
}
