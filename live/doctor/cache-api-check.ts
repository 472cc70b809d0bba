/** Cache Rules see the Worker's calls to the Cache API too, and a bypass that names no path of the site matches them. */

import { asRuleInput } from "../../analysis/example-request.js";
import { cacheSwitch, enabledRules, isBypass, quoteRule } from "../../cloudflare/rule-content.js";
import { expressionTest } from "../../cloudflare/rules-language/evaluate.js";
import type { Rule } from "../../cloudflare/rulesets.js";
import { isOwnedBy } from "../../compiler/zone/marks.js";
import { isStoredByWorker } from "../../policies/decision/capabilities.js";
import { firstHost } from "../../policies/decision/hosts.js";
import { cacheApiUrl, keyOfDigest } from "../../worker/stores/addresses.js";
import { type DoctorContext, warning, type ZoneIssue } from "./findings.js";
import { unlessUnsolvable } from "./unsolvable.js";

const SOME_KEY = keyOfDigest("0123456789abcdef".repeat(4));

/** The bypasses that match a key on this host, and that no later rule overrides. */
function bypassesOn(host: string, rules: Rule[]): Rule[] {
  const subject = {
    ...asRuleInput({ method: "GET", url: cacheApiUrl(host, SOME_KEY), headers: {} }),
    subrequest: true,
  };
  const matching = enabledRules(rules).filter(({ expression }) =>
    unlessUnsolvable(() => expressionTest(expression)(subject), false),
  );
  const lastOn = matching.findLastIndex(cacheSwitch);
  return matching.slice(lastOn + 1).filter(isBypass);
}

export function bypassedCacheApi({ policy, deployment }: DoctorContext, rules: Rule[]): ZoneIssue[] {
  // KV and R2 have the Cache API in front of them.
  if (!policy.routes.some(isStoredByWorker)) return [];
  const bypasses = new Set(policy.hosts.flatMap((host) => bypassesOn(firstHost([host]), rules)));
  const keys = new URL(cacheApiUrl("host", "")).pathname;
  return [...bypasses]
    .filter((rule) => !isOwnedBy(deployment.refPrefix)(rule))
    .map((rule) =>
      warning(
        `This bypass matches the Worker's keys in the Cache API, under ${keys}. The Worker tries to override it, and stores nothing there if that fails: ${quoteRule(rule)}`,
        "Narrow it to the hosts and paths that it is meant for, or confirm with audit --verify that the Worker's routes hit.",
      ),
    );
}
