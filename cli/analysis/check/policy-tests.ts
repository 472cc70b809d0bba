/** Runs a policy's `tests:` against what it compiled to. */

import type { Layout } from "../../../infra/compile/compile.js";
import { routeTable } from "../../../infra/compile/route-table.js";
import { applyResponseRules, cacheSettings } from "../../../local/phases.js";
import { honouredVary } from "../../../local/zone-cache/key.js";
import { isEligible, zoneLifetime } from "../../../local/zone-cache/lifetime.js";
import { decide } from "../../../policies/model/decide.js";
import { absoluteUrl } from "../../../policies/model/hosts.js";
import type { PolicyTest } from "../../../policies/model/policy.js";
import type { Finding } from "../../../policies/model/problems.js";
import { storable } from "../../../worker/entry.js";
import { asRequest, asSubject, formatRequest } from "../example-request.js";
import { verdictOf } from "../explanation.js";

/** Whether it is cached and stored is asked of the rules and the Worker's code, not of the policy that they came from. */
function outcomeOf(
  { policy, rulesets, workerRoutes }: Layout,
  test: PolicyTest,
): Record<keyof PolicyTest["expect"] | "reason", unknown> {
  const decision = decide(policy, asRequest(test.request));
  const subject = asSubject(test.request);
  const response = { status: test.response?.status ?? 200, headers: new Headers(test.response?.headers) };
  const verdict = verdictOf(decision);
  if (decision.cacheable && verdict.runsOn === "worker" && routeTable(workerRoutes)(decision.url)?.script) {
    return { ...verdict, stored: !!storable(decision, response.status, response.headers, undefined, Date.now()) };
  }
  const settings = cacheSettings(rulesets, subject);
  const cacheable = decision.outcome !== "other-host" && isEligible(subject, settings);
  const ruled = applyResponseRules(rulesets, subject, response);
  const stored =
    cacheable &&
    !!zoneLifetime(subject, settings, response.status, ruled, policy.plan) &&
    !!honouredVary(ruled.headers, settings);
  return { ...verdict, cacheable, stored };
}

export function testFailures(layout: Layout): Finding[] {
  return layout.policy.tests.flatMap((written, index) => {
    const test = {
      ...written,
      request: { ...written.request, url: absoluteUrl(written.request.url, layout.policy.hosts) },
    };
    const actual = outcomeOf(layout, test);
    return (Object.keys(test.expect) as (keyof PolicyTest["expect"])[])
      .filter((field) => actual[field] !== test.expect[field])
      .map((field) => ({
        path: ["tests", index, "expect", field],
        message: `Test failed: ${test.name ?? formatRequest(test.request)}: expected ${field} to be ${JSON.stringify(test.expect[field])}, and it is ${JSON.stringify(actual[field])} (${actual.reason}).`,
      }));
  });
}
