import { hookProblems } from "../../compiler/bundle/bundle.js";
import { type Layout, layOut } from "../../compiler/compile.js";
import type { Owner } from "../../compiler/names.js";
import { inspectPolicy, type LoadedPolicy } from "../../policies/loading/load.js";
import { type Finding, PolicyError, type Problem } from "../../policies/schema/problems.js";
import type { ExampleRequest } from "../example-request.js";
import { Solver } from "../solver/solver.js";
import { TOO_COMPLEX, TooComplex } from "../solver/witness.js";
import { prices, takenOnTrust } from "./assumptions.js";
import { lints } from "./lints.js";
import { testFailures } from "./policy-tests.js";
import { breaches } from "./proof.js";

export interface CheckFinding extends Problem {
  severity: "error" | "warning";
  code: string;
  /** The environment, when it shows only there. */
  env?: string;
  example?: ExampleRequest;
}

export interface Checked {
  findings: CheckFinding[];
  environments: string[];
  tests: number;
  /** What the proof takes on trust. */
  trusted: string[];
  /** What the policy's choices cost. */
  notes: string[];
}

const invalid = (problems: Problem[]): CheckFinding[] =>
  problems.map((problem) => ({ ...problem, severity: "error", code: "invalid" }));

function findingsOf({ policy, problems, locate }: LoadedPolicy, layout: Layout, runTests: boolean): CheckFinding[] {
  const placed = (severity: CheckFinding["severity"], code: string, found: Finding[]): CheckFinding[] =>
    found.map(({ path, ...rest }) => ({ ...locate(path), severity, code, ...rest }));
  const errors = [
    ...invalid(problems.length || !policy.worker.hooks ? problems : hookProblems(policy.worker.hooks)),
    ...placed("error", "plan", layout.findings),
  ];
  if (errors.length) return errors;
  const failed = runTests ? placed("error", "test", testFailures(layout)) : [];
  try {
    const solver = new Solver(policy.routes.length);
    return [
      ...placed("error", "promise", breaches(layout, solver)),
      ...failed,
      ...placed("warning", "", lints(layout, solver)),
    ];
  } catch (error) {
    if (!(error instanceof TooComplex)) throw error;
    return [...failed, ...placed("error", "too-complex", [{ path: ["routes"], message: TOO_COMPLEX }])];
  }
}

/** Without an environment it checks the policy as it stands and then in each, so that none can break unseen. */
export function checkPolicy(file: string, env: string | undefined, owner: Owner): Checked {
  let loaded: LoadedPolicy;
  try {
    loaded = inspectPolicy(file, { env });
  } catch (error) {
    if (!(error instanceof PolicyError)) throw error;
    return { findings: invalid(error.problems), environments: [], tests: 0, trusted: [], notes: [] };
  }
  const environments = env === undefined ? loaded.environments : [env];
  const others = env === undefined ? environments : [];
  const standsAlone = !others.length || loaded.policy.hosts.length > 0;
  const layouts: Layout[] = [];
  const check = (one: LoadedPolicy, runTests: boolean): CheckFinding[] => {
    const layout = layOut(one.policy, owner);
    layouts.push(layout);
    return findingsOf(one, layout, runTests);
  };
  const all = standsAlone ? check(loaded, true) : [];
  for (const name of others) {
    const inEnv = loaded.inEnvironment(name);
    const same = (key?: "tests"): boolean =>
      JSON.stringify(key ? inEnv.policy[key] : inEnv.policy) ===
      JSON.stringify(key ? loaded.policy[key] : loaded.policy);
    if (standsAlone && same() && !inEnv.problems.length) continue;
    // Inherited tests speak of the policy as it stands, whose TTLs and hosts an environment may change.
    all.push(...check(inEnv, !standsAlone || !same("tests")).map((finding) => ({ ...finding, env: name })));
  }
  const id = ({ file: name, line, column, message }: Problem): string => JSON.stringify([name, line, column, message]);
  const seen = new Set<string>();
  const findings = all.filter((finding) => !seen.has(id(finding)) && seen.add(id(finding)));
  return {
    findings: findings.sort((a, b) => a.file.localeCompare(b.file) || (a.line ?? 0) - (b.line ?? 0)),
    environments,
    tests: loaded.policy.tests.length,
    trusted: [...new Set(layouts.flatMap(takenOnTrust))],
    notes: [...new Set(layouts.flatMap(prices))],
  };
}
