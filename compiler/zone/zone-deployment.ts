/** The deployments of one component's policies, as what they need of their zone. */

import { PLAN_LIMITS } from "../../cloudflare/plans.js";
import { countedRules, PHASE_TITLES, PHASES, type Rulesets } from "../../cloudflare/rulesets.js";
import type { Plan } from "../../policies/decision/choices.js";
import { upstreamHostsOf } from "../../policies/decision/hosts.js";
import type { Policy } from "../../policies/decision/policy.js";
import { located, PolicyError, type Problem } from "../../policies/schema/problems.js";
import { deploymentOf } from "../compile.js";
import type { Deployment, OptionalRules, ZoneSettings } from "../deployment.js";
import type { LoadedLayout } from "../load-layout.js";
import { hostsOverlap } from "../overlap.js";
import { requiredRules } from "../rules/optional-rules.js";

export interface ZoneDeployment {
  deployments: Deployment[];
  /** As they are placed. */
  policies: Policy[];
  plan: Plan;
  refPrefix: string;
  rulesets: Rulesets;
  optionalRules: OptionalRules;
  settings: ZoneSettings;
}

function clashes({ policy, loaded }: LoadedLayout, earlier: LoadedLayout): Problem[] {
  const other = earlier.loaded.locate([]).file;
  const differing = (["plan", "tieredCache", "cacheReserve"] as const).filter(
    (key) => policy[key] !== undefined && earlier.policy[key] !== undefined && policy[key] !== earlier.policy[key],
  );
  return located(loaded.locate, [
    ...(hostsOverlap(policy.hosts, earlier.policy.hosts)
      ? [{ path: ["hosts"], message: `hosts overlaps those of ${other}. Give each host one policy.` }]
      : []),
    ...(hostsOverlap(upstreamHostsOf(policy), upstreamHostsOf(earlier.policy))
      ? [
          {
            path: ["upstreamHosts"],
            message: `upstreamHosts overlaps those of ${other}, so each one's Cache Response Rules would apply to both. Give each its own.`,
          },
        ]
      : []),
    ...differing.map((key) => ({
      path: [key],
      message: `${key} is for the whole zone, and ${other} says ${earlier.policy[key]}. Make them agree.`,
    })),
  ]);
}

/** @throws PolicyError where the policies cannot share a zone. */
export function zoneDeployment(layouts: [LoadedLayout, ...LoadedLayout[]]): ZoneDeployment {
  const [first] = layouts;
  const { plan } = first.policy;
  const phases = PHASES.map(
    (phase) => [phase, { rules: layouts.flatMap(({ rulesets }) => rulesets[phase]?.rules ?? []) }] as const,
  );
  const rulesets: Rulesets = Object.fromEntries(phases.filter(([, { rules }]) => rules.length));
  const optionalRules: OptionalRules = Object.assign({}, ...layouts.map((layout) => layout.optionalRules));
  const limit = PLAN_LIMITS[plan].rules;
  const tooMany = PHASES.flatMap((phase) => {
    const count = countedRules(requiredRules({ rulesets, optionalRules }), phase).length;
    const message = `Together the policies need ${count} ${PHASE_TITLES[phase]}, and the plan has ${limit}. Divide them with maxRules.`;
    return count > limit ? [{ path: ["routes"], message }] : [];
  });
  const problems = [
    ...layouts.flatMap((layout, index) => layouts.slice(0, index).flatMap((earlier) => clashes(layout, earlier))),
    ...located(first.loaded.locate, tooMany),
  ];
  if (problems.length) throw new PolicyError(problems);

  const deployments = layouts.map(deploymentOf);
  return {
    deployments,
    policies: layouts.map(({ policy }) => policy),
    plan,
    refPrefix: deployments[0]?.refPrefix as string,
    rulesets,
    optionalRules,
    settings: Object.assign({}, ...deployments.map(({ settings }) => settings)),
  };
}
