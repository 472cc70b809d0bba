/** `doctor --trace`: asks Cloudflare's own engine how the deployed rules treat the solver's requests. */
import type { TraceCreateParams, TraceCreateResponse } from "cloudflare/resources/request-tracers/traces";
import { type ExampleRequest, formatRequest } from "../../analysis/example-request.js";
import { type ApiAccount, type ApiZone, readRuleset, traceRequest } from "../../cloudflare/api-calls.js";
import { ApiFailure } from "../../cloudflare/api-client.js";
import { enabledRules } from "../../cloudflare/rule-content.js";
import { CACHE_PHASE, PHASE_TITLES, REDIRECT_PHASE } from "../../cloudflare/rulesets.js";
import { isOwnedBy } from "../../compiler/zone/marks.js";
import { REQUEST_PHASES } from "../../local/request-phases.js";
import { plural } from "../../policies/decision/words/format.js";
import { type DoctorContext, error, warning, type ZoneIssue } from "./findings.js";
import {
  type Disagreement,
  matchedIn,
  modelDisagreement,
  type RulesByPhase,
  ruleVerdicts,
  traceMatches,
  wrongEligibility,
} from "./trace-comparison.js";
import { cookieMap, traceExamples } from "./trace-examples.js";

/** A sixth of the calls that the API allows in five minutes. */
const MAX_REQUESTS = 200;

export interface TraceSummary {
  requests: number;
  /** How often one of the stack's rules was compared with the model, and how often they agreed. */
  verdicts: number;
  agreed: number;
}

/** Resolves to the refusal where Trace will not take this one request. */
async function traced(
  account: ApiAccount,
  { method, url, headers: { cookie, ...headers } }: ExampleRequest,
): Promise<TraceCreateResponse | ApiFailure> {
  const body: Omit<TraceCreateParams, "account_id"> = {
    method,
    url,
    headers,
    cookies: cookieMap(cookie),
    context: { skip_challenge: true },
    skip_response: true,
  };
  try {
    return (await traceRequest<TraceCreateResponse>(account, body)) ?? {};
  } catch (failure) {
    if (failure instanceof ApiFailure && failure.status === 400) return failure;
    throw failure;
  }
}

async function zoneRules(zone: ApiZone): Promise<RulesByPhase> {
  const rules: RulesByPhase = {};
  for (const phase of REQUEST_PHASES) rules[phase] = enabledRules((await readRuleset(zone, phase))?.rules);
  return rules;
}

export async function trace(
  context: DoctorContext,
  account: ApiAccount,
): Promise<{ summary: TraceSummary; issues: ZoneIssue[] }> {
  const { policy, deployment } = context;
  const isOurs = isOwnedBy(deployment.refPrefix);
  const live = await zoneRules(context);
  const ours = Object.values(live).flat().filter(isOurs);
  const summary = { requests: 0, verdicts: 0, agreed: 0 };
  if (!ours.length) {
    const fix = "Deploy first, or give the --env, --stack and --component of the stack that is deployed.";
    return {
      summary,
      issues: [error("The zone has none of this stack's rules, so there is nothing to trace.", fix)],
    };
  }

  const examples = traceExamples(policy, ours);
  const found: Disagreement[] = [];
  const cutShort: string[] = [];
  const shown = new Set<string>();
  for (const request of examples.slice(0, MAX_REQUESTS)) {
    const response = await traced(account, request);
    const verdicts = traceMatches(response instanceof ApiFailure ? [] : response.trace, live);
    summary.requests++;
    for (const phase of verdicts.keys()) shown.add(phase);
    if (!verdicts.has(CACHE_PHASE) && !matchedIn(verdicts, REDIRECT_PHASE).some(isOurs))
      cutShort.push(formatRequest(request) + (response instanceof ApiFailure ? ` (${response.message})` : ""));
    for (const { rule, theirs, ours: modelled } of ruleVerdicts(request, verdicts, isOurs)) {
      summary.verdicts++;
      if (theirs === modelled) summary.agreed++;
      else found.push(modelDisagreement(request, rule, theirs));
    }
    found.push(...wrongEligibility(policy, request, verdicts));
  }

  const firsts = found.filter(({ about }, index) => found.findIndex((other) => other.about === about) === index);
  const issues: ZoneIssue[] = firsts.map(({ about: _about, ...issue }) => issue);
  const byHand = "Trace such a request in the dashboard, to see what happens to it.";
  if (cutShort.length) {
    const message = `Trace shows no Cache Rules for ${cutShort.length} of ${plural(summary.requests, "request")}, e.g. ${cutShort[0]}.`;
    issues.push((shown.has(CACHE_PHASE) ? warning : error)(message, byHand));
  }
  for (const phase of REQUEST_PHASES)
    if (shown.has(CACHE_PHASE) && !shown.has(phase) && live[phase]?.some(isOurs))
      issues.push(warning(`Trace never shows the ${PHASE_TITLES[phase]}, so they were not compared.`, byHand));
  if (examples.length > MAX_REQUESTS)
    issues.push(warning(`Only ${MAX_REQUESTS} of ${examples.length} requests were traced.`, "Run audit --verify too."));
  return { summary, issues };
}
