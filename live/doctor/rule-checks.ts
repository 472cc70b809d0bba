import { formatRequest } from "../../analysis/example-request.js";
import { dryRunError, readRuleset } from "../../cloudflare/api-calls.js";
import { quoteRule, sameRule } from "../../cloudflare/rule-content.js";
import {
  CACHE_PHASE,
  type LiveRuleset,
  limitingPhase,
  PHASE_TITLES,
  PHASES,
  type Phase,
  RESPONSE_PHASE,
} from "../../cloudflare/rulesets.js";
import { isCachewrights, isOwnedBy, PER_RULE_MARK, undoing } from "../../compiler/zone/marks.js";
import { fitted, type LiveRulesets, overruledBypasses, refusalIn } from "../../compiler/zone/ownership.js";
import { accepted } from "../../compiler/zone/prefix-test.js";
import { bypassedCacheApi } from "./cache-api-check.js";
import { error, type Patient, REDEPLOY, type Symptom, warning } from "./diagnosis.js";
import { undoneBypass } from "./undone-bypass.js";

function drift({ deployment }: Patient, phase: Phase, live: LiveRuleset | undefined): Symptom[] {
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

function undoneBypasses({ policy, deployment }: Patient, live: LiveRuleset | undefined): Symptom[] {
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

async function dryRun(patient: Patient, phase: Phase, live: LiveRuleset | undefined): Promise<Symptom[]> {
  const { ownership, deployment } = patient;
  const wanted = deployment.rulesets[phase]?.rules;
  if (!wanted) return [];
  const others = (live?.rules ?? []).filter(
    (rule) => !isOwnedBy(deployment.refPrefix)(rule) && (ownership !== "own" || isCachewrights(rule)),
  );
  const refusal = await dryRunError(patient, phase, [...others, ...wanted]);
  const fix = "Check the policy's plan against the zone's, and how many rules others have.";
  return refusal ? [error(`Cloudflare would refuse the ${PHASE_TITLES[phase]}: ${refusal}`, fix)] : [];
}

export async function rules(whole: Patient, phase: Phase): Promise<Symptom[]> {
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
  const patient = { ...whole, deployment: { ...deployment, rulesets: claim.rulesets } };
  const [refusal, overruled] = [refusalIn(claim, phase, live), overruledBypasses(claim, live)];
  return [
    ...(refusal ? [error(refusal.problem, refusal.fix)] : []),
    ...(limitingPhase(phase) === phase ? advice.map(({ problem, fix }) => warning(problem, fix)) : []),
    ...(overruled ? [warning(overruled.problem, overruled.fix)] : []),
    ...undoneBypasses(patient, live[CACHE_PHASE]),
    ...bypassedCacheApi(patient, live[CACHE_PHASE]?.rules ?? []),
    ...drift(patient, phase, live[phase]),
    ...(await dryRun(patient, phase, live[phase])),
  ];
}
