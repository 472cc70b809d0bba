import { NEVER_CACHED } from "../../analysis/check/proof.js";
import { type ExampleRequest, formatRequest } from "../../analysis/example-request.js";
import { IS_READ, regionsOf, where } from "../../analysis/solver/cases.js";
import { ruleFormula } from "../../analysis/solver/deployed.js";
import { all } from "../../analysis/solver/formula.js";
import { Solver } from "../../analysis/solver/solver.js";
import { dryRunError, readRuleset } from "../../cloudflare/api-calls.js";
import { cacheSwitch, quoteRule, sameRule } from "../../cloudflare/rule-content.js";
import {
  CACHE_PHASE,
  type LiveRuleset,
  limitingPhase,
  PHASE_TITLES,
  PHASES,
  type Phase,
  RESPONSE_PHASE,
  type Rule,
} from "../../cloudflare/rulesets.js";
import { isCachewrights, isOwnedBy, PER_RULE_MARK, undoing } from "../../compiler/zone/marks.js";
import { fitted, type LiveRulesets, overruledBypasses, refusalIn } from "../../compiler/zone/ownership.js";
import { accepted } from "../../compiler/zone/prefix-test.js";
import type { Policy } from "../../policies/decision/policy.js";
import { bypassedCacheApi } from "./cache-api-check.js";
import { type DoctorContext, error, fromAdvice, REDEPLOY, warning, type ZoneIssue } from "./findings.js";
import { unlessUnsolvable } from "./unsolvable.js";

function drift({ deployment }: DoctorContext, phase: Phase, live: LiveRuleset | undefined): ZoneIssue[] {
  const ours = (live?.rules ?? [])
    .filter(isOwnedBy(deployment.refPrefix))
    .map((rule) => ({ ...rule, description: rule.description?.replace(PER_RULE_MARK, "") }));
  const wanted = deployment.rulesets[phase]?.rules ?? [];
  if (!ours.length) return [];
  const refs = [...new Set([...wanted, ...ours].map(({ ref }) => ref))];
  const differences = refs.flatMap((ref) => {
    const [is, should] = [ours.find((rule) => rule.ref === ref), wanted.find((rule) => rule.ref === ref)];
    if (is && should) return sameRule(is, should) ? [] : `${ref} differs`;
    return `${ref} is ${is ? "not in the policy" : "missing"}`;
  });
  if (!differences.length && ours.some(({ ref }, index) => ref !== wanted[index]?.ref))
    differences.push("they are in another order");
  return differences.map((difference) => warning(`Drift in the ${PHASE_TITLES[phase]}: ${difference}.`, REDEPLOY));
}

/** A request that the policy keeps out of the cache and that a later rule lets in, if there is one. */
function undoneBypass(policy: Policy, rule: Rule): ExampleRequest | "unknown" | undefined {
  if (cacheSwitch(rule) !== true) return undefined;
  return unlessUnsolvable(() => {
    const solver = new Solver(policy.routes.length);
    const caches = all(ruleFormula(rule), IS_READ);
    for (const region of regionsOf(policy)) {
      const example = solver.example(all(caches, where(region, NEVER_CACHED)));
      if (example) return example;
    }
    return undefined;
  }, "unknown" as const);
}

function undoneBypasses({ policy, deployment }: DoctorContext, live: LiveRuleset | undefined): ZoneIssue[] {
  const fix = `Move it before the policy's rules, or narrow it. ${REDEPLOY}`;
  return undoing(CACHE_PHASE, live?.rules ?? [], deployment.refPrefix).flatMap((rule) => {
    const example = undoneBypass(policy, rule);
    if (example === "unknown")
      return warning(`This rule comes after the policy's, and may undo a bypass: ${quoteRule(rule)}`, fix);
    return example
      ? error(`This rule undoes a bypass, e.g. for ${formatRequest(example)}: ${quoteRule(rule)}`, fix)
      : [];
  });
}

async function dryRun(context: DoctorContext, phase: Phase, live: LiveRuleset | undefined): Promise<ZoneIssue[]> {
  const { ownership, deployment } = context;
  const wanted = deployment.rulesets[phase]?.rules;
  if (!wanted) return [];
  const others = (live?.rules ?? []).filter(
    (rule) => !isOwnedBy(deployment.refPrefix)(rule) && (ownership !== "own" || isCachewrights(rule)),
  );
  const refusal = await dryRunError(context, phase, [...others, ...wanted]);
  const fix = "DoctorCheck the policy's plan against the zone's, and how many rules others have.";
  return refusal ? [error(`Cloudflare would refuse the ${PHASE_TITLES[phase]}: ${refusal}`, fix)] : [];
}

export async function rules(whole: DoctorContext, phase: Phase): Promise<ZoneIssue[]> {
  const { ownership, policy, deployment } = whole;
  const live: LiveRulesets = {};
  for (const other of PHASES.filter((one) => limitingPhase(one) === limitingPhase(phase)))
    live[other] = await readRuleset(whole, other);
  const fit = fitted({ ...deployment, ownership, plan: policy.plan }, live);
  const tried =
    phase === RESPONSE_PHASE
      ? await accepted(fit.claim, live, (rules) => dryRunError(whole, phase, rules))
      : { ...fit, advice: [] };
  const [claim, advice] = [tried.claim, [...fit.advice, ...tried.advice]];
  const context = { ...whole, deployment: { ...deployment, rulesets: claim.rulesets } };
  return [
    ...fromAdvice(error, refusalIn(claim, phase, live)),
    ...fromAdvice(warning, ...(limitingPhase(phase) === phase ? advice : []), overruledBypasses(claim, live)),
    ...undoneBypasses(context, live[CACHE_PHASE]),
    ...bypassedCacheApi(context, live[CACHE_PHASE]?.rules ?? []),
    ...drift(context, phase, live[phase]),
    ...(await dryRun(context, phase, live[phase])),
  ];
}
