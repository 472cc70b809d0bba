/** Compares what Cloudflare's Trace says of one request with the model of the rules, and with the policy. */

import type { TraceItem } from "cloudflare/resources/request-tracers/traces";
import { NEVER_CACHED } from "../../analysis/check/proof.js";
import { asRequest, asRuleInput, type ExampleRequest, formatRequest } from "../../analysis/example-request.js";
import { cacheSwitch, quoteRule } from "../../cloudflare/rule-content.js";
import { expressionTest } from "../../cloudflare/rules-language/evaluate.js";
import { CACHE_PHASE, type LiveRule, REDIRECT_PHASE, type Rulesets } from "../../cloudflare/rulesets.js";
import { requestPhases } from "../../local/request-phases.js";
import { cachedByDefault } from "../../local/zone-cache/ttl.js";
import { isCachedInZone } from "../../policies/decision/capabilities.js";
import { decide } from "../../policies/decision/decide.js";
import type { Policy } from "../../policies/decision/policy.js";
import { reasonFor } from "../../policies/decision/words/reason.js";
import { error, warning, type ZoneIssue } from "./findings.js";
import { unlessUnsolvable } from "./unsolvable.js";

/** Everyone's enabled rules, by phase. */
export type RulesByPhase = Record<string, LiveRule[]>;

/** Whether each rule matched, for the phases that the trace shows. */
export type TraceMatches = Map<string, Map<LiveRule, boolean>>;

/** `about` is the same for all requests that show one fault. */
export type Disagreement = ZoneIssue & { about: string };

const flattened = (steps: TraceItem[] = []): TraceItem[] => steps.flatMap((step) => [step, ...flattened(step.trace)]);

export function traceMatches(trace: TraceItem[] | undefined, zone: RulesByPhase): TraceMatches {
  const steps = flattened(trace);
  // The API does not guarantee that a step is named by its rule's id.
  const stepOf = ({ id, expression, action, description }: LiveRule): TraceItem | undefined =>
    steps.find((step) => step.step_name === id) ??
    steps.find(
      (step) =>
        step.expression === expression && step.action === action && (step.description ?? "") === (description ?? ""),
    );
  const shown = Object.entries(zone).filter(([, rules]) => rules.some(stepOf));
  return new Map(shown.map(([phase, rules]) => [phase, new Map(rules.map((rule) => [rule, !!stepOf(rule)?.matched]))]));
}

export const matchedIn = (verdicts: TraceMatches, phase: string): LiveRule[] =>
  [...(verdicts.get(phase) ?? [])].flatMap(([rule, matched]) => (matched ? rule : []));

/** The model's verdict on each of our rules, beside Trace's. */
export function ruleVerdicts(
  request: ExampleRequest,
  verdicts: TraceMatches,
  isOurs: (rule: LiveRule) => boolean,
): { rule: LiveRule; theirs: boolean; ours: boolean }[] {
  // Earlier phases do what Trace says that they did, so that others' rules count and one fault is not reported twice.
  const asTraced: Rulesets = Object.fromEntries(
    [...verdicts.keys()].map((phase) => [
      phase,
      { rules: matchedIn(verdicts, phase).map((rule) => ({ ...rule, expression: "true" })) },
    ]),
  );
  const [redirect] = matchedIn(verdicts, REDIRECT_PHASE);
  return unlessUnsolvable(() => requestPhases(asTraced, asRuleInput(request)), []).flatMap(([phase, subject]) => {
    const all = [...(verdicts.get(phase) ?? [])];
    const reached = redirect ? all.slice(0, all.findIndex(([rule]) => rule === redirect) + 1) : all;
    return reached
      .filter(([rule]) => isOurs(rule))
      .flatMap(([rule, theirs]) =>
        unlessUnsolvable(() => ({ rule, theirs, ours: expressionTest(rule.expression)(subject) }), []),
      );
  });
}

export const modelDisagreement = (request: ExampleRequest, rule: LiveRule, theirs: boolean): Disagreement => ({
  about: rule.id,
  ...error(
    `Cloudflare says that this rule ${theirs ? "matches" : "does not match"} ${formatRequest(request)}, and Cachewright's model says the opposite: ${quoteRule(rule)}`,
    "What check proves rests on that model. Report this, and run audit --verify before you rely on the rule.",
  ),
});

/** Where the zone's Cache Rules, whoever wrote them, disagree with the policy. */
export function wrongEligibility(policy: Policy, request: ExampleRequest, verdicts: TraceMatches): Disagreement[] {
  if (!verdicts.has(CACHE_PHASE) || request.method === "POST") return [];
  const last = matchedIn(verdicts, CACHE_PHASE).findLast((rule) => cacheSwitch(rule) !== undefined);
  const decision = decide(policy, asRequest(request));
  const isEligible = cacheSwitch(last) ?? cachedByDefault(decision.url.path);
  const cause = last ? `The last rule to match is ${quoteRule(last)}` : "No rule matches it.";
  const about = `${isEligible} ${last?.id}`;
  const fix = "Deploy the policy if it has changed. Otherwise move that rule before the policy's, or narrow it.";
  const subject = `${formatRequest(request)} (${reasonFor(decision)}). ${cause}`;
  if (isEligible && NEVER_CACHED.includes(decision.outcome))
    return [{ about, ...error(`Cloudflare would cache what the policy does not: ${subject}`, fix) }];
  if (!isEligible && decision.cacheable && isCachedInZone(decision.route))
    return [{ about, ...warning(`Cloudflare would not cache what the policy does: ${subject}`, fix) }];
  return [];
}
