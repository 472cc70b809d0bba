/** Whether an answer is stored. That is asked of the rules and the Worker's code, not of the policy that they came from. */

import { routeTable } from "../../cloudflare/route-patterns.js";
import type { Subject } from "../../cloudflare/rules-language/vocabulary.js";
import type { Layout } from "../../compiler/compile.js";
import { applyRequestHeaderRules, applyResponseRules, cacheSettings } from "../../local/phases.js";
import { honouredVary } from "../../local/zone-cache/key.js";
import { isEligible, zoneLifetime } from "../../local/zone-cache/lifetime.js";
import type { Decision } from "../../policies/decision/decide.js";
import { isMedia } from "../../policies/decision/storage/response.js";
import { isPersonal, sharingOf } from "../../policies/decision/storage/sharing.js";
import { storable } from "../../worker/cache/entry.js";

export function storingOf(
  { policy, rulesets, workerRoutes }: Layout,
  decision: Decision,
  asked: Subject,
  response: NonNullable<Subject["response"]>,
): { cacheable: boolean; stored: boolean } {
  const { status, headers } = response;
  if (decision.cacheable && decision.route.runOn === "worker" && routeTable(workerRoutes)(decision.url)?.script) {
    const standing = sharingOf(policy, decision.route, policy.plan === "enterprise").standingOf(
      decision.url,
      asked.headers,
    );
    const stored =
      !isPersonal(standing, isMedia(headers)) &&
      !!storable({ ...decision, headers: asked.headers }, status, headers, undefined, Date.now());
    return { cacheable: true, stored };
  }
  const subject = applyRequestHeaderRules(rulesets, { ...asked, url: decision.url });
  const settings = cacheSettings(rulesets, subject);
  const cacheable = decision.outcome !== "other-host" && isEligible(subject, settings);
  const ruled = applyResponseRules(rulesets, subject, response);
  const stored =
    cacheable &&
    !!zoneLifetime(subject, settings, status, ruled, policy.plan) &&
    !!honouredVary(ruled.headers, settings);
  return { cacheable, stored };
}
