/** Decides from what is in the zone how a phase is managed, or that nothing may be touched. */

import { PLAN_LIMITS } from "../../cloudflare/plans.js";
import { enabledRules, isBypass, quoteRule } from "../../cloudflare/rule-content.js";
import {
  CACHE_PHASE,
  countedRules,
  type LiveRuleset,
  limitingPhase,
  PHASE_TITLES,
  type Phase,
  RESPONSE_PHASE,
  type Rule,
} from "../../cloudflare/rulesets.js";
import type { Plan } from "../../policies/decision/choices.js";
import { hostsOverlap } from "../overlap.js";
import { hostsIn } from "../rules/conditions.js";
import { type CompiledRules, excessRules, requiredRules, withoutRules } from "../rules/optional-rules.js";
import { isCachewrights, isOwnedBy, ownedMark, PER_RULE_MARK, successor, undoing } from "./marks.js";
import type { Ownership } from "./modes.js";

/** What a stack wants of a zone. */
export interface StackRules extends CompiledRules {
  ownership: Ownership;
  refPrefix: string;
  plan: Plan;
}

/** A phase is missing where the zone has no ruleset for it. */
export type LiveRulesets = Partial<Record<string, LiveRuleset>>;

export interface Advice {
  problem: string;
  fix: string;
}

export interface Approach {
  /** Whether to declare a `cloudflare.Ruleset`. Beside `perRule` it is there once more, to be marked as retained. */
  whole: boolean;
  perRule: boolean;
}

export const wantedIn = ({ rulesets }: StackRules, phase: Phase): Rule[] => rulesets[phase]?.rules ?? [];

const othersAmong = (rules: Rule[], { refPrefix }: StackRules): Rule[] =>
  rules.filter((rule) => !isOwnedBy(refPrefix)(rule));

const list = (rules: Rule[]): string => rules.map((rule) => `\n    ${quoteRule(rule)}`).join("");

const CHOICES = 'Set ownership to "adopt" to keep what is there, or to "share" if other stacks use this zone too.';

function ownershipRefusal(claim: StackRules, phase: Phase, live: LiveRuleset): Advice | undefined {
  const { ownership, refPrefix } = claim;
  const title = PHASE_TITLES[phase];
  const others = othersAmong(live.rules, claim);
  const isOurs = others.length < live.rules.length || live.description === ownedMark(refPrefix);
  if (!wantedIn(claim, phase).length && !isOurs) return undefined;
  if (ownership === "own" && isOurs && others.length) {
    return {
      problem: `Someone has added to the ${title} that this stack owns, and an update would remove:${list(others)}`,
      fix: `Move it into the policy and delete it there. Or: ${CHOICES}`,
    };
  }
  if (ownership === "own" && !isOurs) {
    const content = others.length ? `with:${list(others)}` : "though it is empty.";
    return { problem: `The zone has a ruleset of ${title} already, ${content}`, fix: CHOICES };
  }
  // A stack that holds the ruleset whole would delete our rules with its own.
  const holder = others.find(
    (rule) => isCachewrights(rule) && (ownership === "adopt" || !rule.description?.endsWith(PER_RULE_MARK)),
  );
  return (
    holder && {
      problem: `Another stack has ${title} in this zone:${list([holder])}`,
      fix: 'Set ownership to "share" in that stack and deploy it, and then in this one.',
    }
  );
}

const hostsOf = (rules: Rule[]): string[] => [...new Set(rules.flatMap(({ expression }) => hostsIn(expression)))];

/** The claim's hosts that another owner's Cache Rules cover too. Every policy has such a rule. */
export function overlappingHosts(claim: StackRules, theirs: Rule[], phase: Phase = CACHE_PHASE): string[] {
  const taken = hostsOf(theirs);
  return hostsOf(wantedIn(claim, phase)).filter((host) => hostsOverlap([host], taken));
}

/** The later stack's rules would win, and undo the other's bypasses. */
function hostRefusal(claim: StackRules, phase: Phase, live: LiveRuleset): Advice | undefined {
  // Cache Response Rules name upstream hosts too.
  if (phase !== CACHE_PHASE && phase !== RESPONSE_PHASE) return undefined;
  const theirs = othersAmong(live.rules, claim).filter(isCachewrights);
  const overlapping = theirs.find((rule) => overlappingHosts(claim, [rule], phase).length);
  if (phase === RESPONSE_PHASE && overlappingHosts(claim, theirs).length) return undefined;
  return (
    overlapping && {
      problem: `Another stack has rules for ${overlappingHosts(claim, theirs, phase).join(", ")}:${list([overlapping])}`,
      fix: "Give each stack its own hosts, under environments in the policy. To move a host, first deploy the stack that loses it.",
    }
  );
}

function limitRefusal(claim: StackRules, phase: Phase, live: LiveRulesets): Advice | undefined {
  const wanted = countedRules(claim.rulesets, phase).length;
  const others = othersAmong(countedRules(live, phase), claim).length;
  const { rules: limit, title } = PLAN_LIMITS[claim.plan];
  if (!wanted || others + wanted <= limit) return undefined;
  return {
    problem: `This stack needs ${wanted} ${PHASE_TITLES[phase]} and others have ${others}, but the ${title} plan allows ${limit}.`,
    fix: `Set maxRules: ${Math.max(limit - others, 2)} in the policy to move routes to the Worker, or remove rules.`,
  };
}

/**
 * The claim without the optional rules that exceed the zone's rule quota, or whose phase is someone else's or closed to
 * the token. `advice` says what is lost.
 */
export function fitted(
  claim: StackRules,
  live: LiveRulesets,
  closed: string[] = [],
): { claim: StackRules; advice: Advice[] } {
  const required = requiredRules(claim);
  const isTheirs = (phase: Phase): boolean => {
    const ruleset = live[phase];
    const bare = { ...claim, rulesets: required };
    return !!ruleset && !!ownershipRefusal(claim, phase, ruleset) && !ownershipRefusal(bare, phase, ruleset);
  };
  const fixFor = (phase: string): string | undefined => {
    if (closed.includes(phase)) return "Give the token Transform Rules Edit.";
    return isTheirs(phase as Phase)
      ? `The zone's ${PHASE_TITLES[phase as Phase]} are someone else's. ${CHOICES}`
      : undefined;
  };
  const refs = excessRules(claim, (phase) =>
    fixFor(phase)
      ? 0
      : PLAN_LIMITS[claim.plan].rules - othersAmong(countedRules(live, limitingPhase(phase)), claim).length,
  );
  const advice = Object.entries(claim.rulesets).flatMap(([phase, ruleset]) =>
    (ruleset?.rules ?? [])
      .filter(({ ref }) => refs.includes(ref))
      .map(({ ref }) => ({
        problem: `The rule ${ref} is left out, so ${claim.optionalRules?.[ref]}.`,
        fix:
          fixFor(phase) ??
          `The rule limit is reached. Make room among the zone's ${PHASE_TITLES[limitingPhase(phase) as Phase]}.`,
      })),
  );
  return { claim: { ...claim, rulesets: withoutRules(claim.rulesets, refs) }, advice };
}

/** Why nothing may be deployed, if this phase gives a reason. */
export function refusalIn(claim: StackRules, phase: Phase, live: LiveRulesets): Advice | undefined {
  const own = live[phase];
  return (
    (own && (ownershipRefusal(claim, phase, own) ?? hostRefusal(claim, phase, own))) ?? limitRefusal(claim, phase, live)
  );
}

const sharedCacheRules = (claim: StackRules, live: LiveRulesets): Rule[] =>
  (claim.ownership !== "own" && wantedIn(claim, CACHE_PHASE).length && live[CACHE_PHASE]?.rules) || [];

export function overruledBypasses(claim: StackRules, live: LiveRulesets): Advice | undefined {
  const others = othersAmong(sharedCacheRules(claim, live), claim);
  const next = successor(CACHE_PHASE, others);
  const overruled = enabledRules(others.slice(0, next && others.indexOf(next))).filter(
    (rule) => isBypass(rule) && !isCachewrights(rule),
  );
  if (!overruled.length) return undefined;
  return {
    problem: `These bypasses come before the policy's rules, which win on its hosts:${list(overruled)}`,
    fix: "Add each to the policy as a bypass route.",
  };
}

export function laterRules(claim: StackRules, live: LiveRulesets): Advice | undefined {
  const later = undoing(CACHE_PHASE, sharedCacheRules(claim, live), claim.refPrefix);
  if (!later.length) return undefined;
  return {
    problem: `These rules come after the policy's, and could undo its bypasses:${list(later)}`,
    fix: "`pulumi up --refresh` puts the policy's last again.",
  };
}

export function approachTo(claim: StackRules, phase: Phase, live: LiveRuleset | undefined): Approach {
  const { ownership, refPrefix } = claim;
  const needed = wantedIn(claim, phase).length > 0;
  if (!live) return { whole: needed && ownership === "own", perRule: needed && ownership !== "own" };
  const ours = live.rules.filter(isOwnedBy(refPrefix));
  const madeWhole = live.description === ownedMark(refPrefix);
  // There is no way back from rule-by-rule: dropping that resource would take the rules with it.
  const handedOver = ours.some(({ description }) => description?.endsWith(PER_RULE_MARK));
  const perRule = handedOver || (ownership !== "own" && (needed || ours.length > 0));
  return { whole: madeWhole && !handedOver && (perRule ? ours.length > 0 : needed), perRule };
}
