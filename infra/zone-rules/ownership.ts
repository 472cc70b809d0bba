/** Decides from what is in the zone how a phase is managed, or that nothing may be touched. */
import type { Plan } from "../../policies/model/policy.js";
import { CACHE_PHASE, PHASE_TITLES, type Phase, type Rule } from "../compile/deployment.js";
import { PLAN_LIMITS } from "../compile/plans.js";
import {
  isBypass,
  isCachewrights,
  isOwnedBy,
  type LiveRuleset,
  ownedMark,
  PER_RULE_MARK,
  quoteRule,
  successor,
  undoing,
} from "./live-ruleset.js";

export const OWNERSHIPS = ["own", "adopt", "share"] as const;
export type Ownership = (typeof OWNERSHIPS)[number];

export interface Claim {
  phase: Phase;
  ownership: Ownership;
  refPrefix: string;
  plan: Plan;
  wanted: Rule[];
}

export interface Approach {
  /** Whether to declare a `cloudflare.Ruleset`. Beside `perRule` it is there once more, to be marked as retained. */
  whole: boolean;
  perRule: boolean;
  /** Why nothing may be deployed. */
  refusals: string[];
  warnings: string[];
}

const list = (rules: Rule[]): string => rules.map((rule) => `\n    ${quoteRule(rule)}`).join("");

const CHOICES = 'Set ownership to "adopt" to keep what is there, or to "share" if other stacks use this zone too.';

function refusalsOf({ phase, ownership, refPrefix, plan, wanted }: Claim, live: LiveRuleset): string[] {
  const title = PHASE_TITLES[phase];
  const others = live.rules.filter((rule) => !isOwnedBy(refPrefix)(rule));
  const isOurs = others.length < live.rules.length || live.description === ownedMark(refPrefix);
  if (!wanted.length && !isOurs) return [];
  if (ownership === "own" && isOurs && others.length) {
    return [
      `Someone has added to the ${title} that this stack owns, and an update would remove:${list(others)}\n  Move it into the policy and delete it there. Or: ${CHOICES}`,
    ];
  }
  if (ownership === "own" && !isOurs) {
    return [
      `The zone has a ruleset of ${title} already, ${others.length ? `with:${list(others)}` : "though it is empty."}\n  ${CHOICES}`,
    ];
  }
  // A stack that holds the ruleset whole would delete our rules with its own.
  const holder = others.find(
    (rule) => isCachewrights(rule) && (ownership === "adopt" || !rule.description?.endsWith(PER_RULE_MARK)),
  );
  if (holder)
    return [
      `Another stack has ${title} in this zone:${list([holder])}\n  Set ownership to "share" in that stack and deploy it, and then in this one.`,
    ];
  const { rules: limit, title: planTitle } = PLAN_LIMITS[plan];
  if (others.length + wanted.length <= limit) return [];
  return [
    `This stack needs ${wanted.length} ${title} and others have ${others.length}, but the ${planTitle} plan allows ${limit}. Set maxRules: ${Math.max(limit - others.length, 2)} in the policy to move routes to the Worker, or remove rules.`,
  ];
}

function warningsOf({ phase, refPrefix, wanted }: Claim, { rules }: LiveRuleset): string[] {
  if (phase !== CACHE_PHASE || !wanted.length) return [];
  const others = rules.filter((rule) => !isOwnedBy(refPrefix)(rule));
  const next = successor(phase, others);
  const overruled = others
    .slice(0, next && others.indexOf(next))
    .filter((rule) => rule.enabled !== false && isBypass(rule) && !isCachewrights(rule));
  const later = undoing(phase, rules, refPrefix);
  return [
    ...(overruled.length
      ? [
          `These bypasses come before the policy's rules, which win on its hosts. Put them into the policy:${list(overruled)}`,
        ]
      : []),
    ...(later.length
      ? [
          `These rules come after the policy's, and could undo its bypasses. \`pulumi up --refresh\` puts the policy's last again:${list(later)}`,
        ]
      : []),
  ];
}

export function approachTo(claim: Claim, live: LiveRuleset | undefined): Approach {
  const { ownership, refPrefix, wanted } = claim;
  const needed = wanted.length > 0;
  if (!live)
    return { whole: needed && ownership === "own", perRule: needed && ownership !== "own", refusals: [], warnings: [] };
  const ours = live.rules.filter(isOwnedBy(refPrefix));
  const madeWhole = live.description === ownedMark(refPrefix);
  // There is no way back from rule-by-rule: dropping that resource would take the rules with it.
  const handedOver = ours.some(({ description }) => description?.endsWith(PER_RULE_MARK));
  const perRule = handedOver || (ownership !== "own" && (needed || ours.length > 0));
  return {
    whole: madeWhole && !handedOver && (perRule ? ours.length > 0 : needed),
    perRule,
    refusals: refusalsOf(claim, live),
    warnings: ownership === "own" ? [] : warningsOf(claim, live),
  };
}
