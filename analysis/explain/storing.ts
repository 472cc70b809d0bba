/** Whether a response is stored, for any request. */

import type { RuleInput } from "../../cloudflare/rules-language/vocabulary.js";
import type { Layout } from "../../compiler/compile.js";
import { applyResponseRules, cacheSettings } from "../../local/phases.js";
import { honouredVary } from "../../local/zone-cache/key.js";
import { isEligible, zoneTtls } from "../../local/zone-cache/ttl.js";
import type { Decision } from "../../policies/decision/decide.js";
import { decideStorage, type NotStoredReason } from "../../policies/decision/storage/storage.js";
import { reasonNotStored } from "../../policies/decision/words/reason.js";

export interface Storing {
  cacheable: boolean;
  stored: boolean;
  /** Seconds, where it is stored. */
  ttl: number | null;
  /** Why a route that caches the request does not store the response. */
  notStored: { reason: NotStoredReason; why: string } | null;
}

export function storingOf(
  { policy, rulesets }: Layout,
  decision: Decision,
  asked: RuleInput,
  response: NonNullable<RuleInput["response"]>,
): Storing {
  if (decision.cacheable) {
    const storage = decideStorage(policy, { ...decision, headers: asked.headers }, response);
    if (storage.stored) return { cacheable: true, stored: true, ttl: storage.ttl, notStored: null };
    const notStored = { reason: storage.reason, why: reasonNotStored(storage) };
    return { cacheable: true, stored: false, ttl: null, notStored };
  }
  // What no route matches may be left to Cloudflare's defaults, which only the model of the zone knows.
  const subject = { ...asked, url: decision.url };
  const settings = cacheSettings(rulesets, subject);
  const cacheable = decision.outcome !== "other-host" && isEligible(subject, settings);
  const ruled = applyResponseRules(rulesets, subject, response);
  const freshness =
    cacheable &&
    honouredVary(ruled.headers, settings) &&
    zoneTtls(subject, settings, response.status, ruled, policy.plan);
  return { cacheable, stored: !!freshness, ttl: freshness ? freshness.ttl : null, notStored: null };
}
