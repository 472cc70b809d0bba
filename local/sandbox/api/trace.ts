/** Cloudflare's Trace, for the phases before the cache. No request is sent anywhere. */
import type { TraceCreateParams, TraceItem } from "cloudflare/resources/request-tracers/traces";
import { Hono } from "hono";
import { enabledRules } from "../../../cloudflare/rule-content.js";
import { expressionTest } from "../../../cloudflare/rules-language/evaluate.js";
import type { RuleInput } from "../../../cloudflare/rules-language/vocabulary.js";
import { REDIRECT_PHASE } from "../../../cloudflare/rulesets.js";
import { normaliseUrl } from "../../../policies/decision/url.js";
import { requestPhases } from "../../request-phases.js";
import type { Account, StoredRuleset } from "./account.js";
import { bodyOf, refuse, success } from "./envelope.js";

function subjectOf({ method, url, headers: given, cookies = {} }: TraceCreateParams): RuleInput {
  if (!method || !/^https?:\/\//i.test(url ?? "")) refuse(1001, "A trace needs a method and a full url");
  const headers = new Headers(given);
  for (const [name, value] of Object.entries(cookies)) headers.append("cookie", `${name}=${value}`);
  return { method, url: normaliseUrl(url), headers };
}

const holding = (step: TraceItem, trace: TraceItem[]): TraceItem => ({
  ...step,
  matched: trace.some(({ matched }) => matched),
  trace,
});

function rulesetStep({ id, name, description, kind, phase, rules }: StoredRuleset, subject: RuleInput): TraceItem {
  const steps: TraceItem[] = [];
  for (const rule of enabledRules(rules)) {
    const { description, expression, action, action_parameters } = rule;
    const matched = expressionTest(expression)(subject);
    steps.push({ type: "rule", step_name: rule.id, description, expression, action, action_parameters, matched });
    if (matched && phase === REDIRECT_PHASE) break;
  }
  return holding({ type: "ruleset", step_name: id, name, description, kind }, steps);
}

/** Below /accounts/ID/request-tracer. */
export const traceRoutes = (account: Account): Hono =>
  new Hono().post("/trace", async (context) => {
    const request = subjectOf(await bodyOf(context));
    const trace = requestPhases(account.state.rulesets, request).map(([phase, subject]) =>
      holding(
        { type: "phase", step_name: phase },
        account.entryPoints
          .filter((ruleset) => ruleset.phase === phase)
          .map((ruleset) => rulesetStep(ruleset, subject)),
      ),
    );
    return success(context, { trace });
  });
