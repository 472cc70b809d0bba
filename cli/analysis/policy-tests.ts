/** Runs a policy's `tests:` against what it compiled to. */
import type { Layout } from "../../infra/compile/compile.js";
import { cacheSettings } from "../../local/phases.js";
import { routeTable } from "../../local/route-table.js";
import { isEligible } from "../../local/zone-cache/lifetime.js";
import { decide } from "../../policies/model/decide.js";
import type { PolicyTest } from "../../policies/model/policy.js";
import type { Finding } from "../../policies/model/problems.js";
import { absoluteUrl, asRequest, formatRequest } from "./example-request.js";
import { verdictOf } from "./explanation.js";

function failures(layout: Layout, test: PolicyTest): string[] {
  const request = { ...test.request, url: absoluteUrl(test.request.url, layout.policy.hosts) };
  const decision = decide(layout.policy, asRequest(request));
  const subject = { method: request.method, url: decision.url, headers: new Headers(request.headers) };
  const verdict = verdictOf(decision);
  // Whether it is cached is asked of the rules and Worker routes, not of the policy that they came from.
  const inWorker =
    !!routeTable(layout.workerRoutes)(decision.url)?.script && verdict.runsOn === "worker" && decision.cacheable;
  const actual = { ...verdict, cacheable: inWorker || isEligible(subject, cacheSettings(layout.rulesets, subject)) };
  return Object.entries(test.expect)
    .filter(([field, expected]) => actual[field as keyof typeof test.expect] !== expected)
    .map(([field, expected]) => {
      const found = JSON.stringify(actual[field as keyof typeof test.expect]);
      return `${test.name ?? formatRequest(request)}: expected ${field} to be ${JSON.stringify(expected)}, and it is ${found} (${verdict.reason}).`;
    });
}

export const testFailures = (layout: Layout): Finding[] =>
  layout.policy.tests.flatMap((test, index) =>
    failures(layout, test).map((message) => ({ path: ["tests", index], message: `Test failed. ${message}` })),
  );
