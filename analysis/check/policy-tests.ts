/** Runs a policy's `tests:` against what it compiled to. */

import type { Layout } from "../../compiler/compile.js";
import { decide } from "../../policies/decision/decide.js";
import { absoluteUrl } from "../../policies/decision/hosts.js";
import type { PolicyTest } from "../../policies/schema/policy-test.js";
import type { Finding } from "../../policies/schema/problems.js";
import { asRequest, asRuleInput, formatRequest } from "../example-request.js";
import { verdictOf } from "../explain/edge-result.js";
import { storingOf } from "../explain/storing.js";

function outcomeOf(layout: Layout, test: PolicyTest): Record<keyof PolicyTest["expect"] | "reason", unknown> {
  const decision = decide(layout.policy, asRequest(test.request));
  const response = { status: test.response?.status ?? 200, headers: new Headers(test.response?.headers) };
  const { cacheable, stored, notStored } = storingOf(layout, decision, asRuleInput(test.request), response);
  const verdict = verdictOf(decision);
  const reason = notStored && "stored" in test.expect ? `${verdict.reason}, but ${notStored.why}` : verdict.reason;
  return { ...verdict, cacheable, stored, reason };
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
