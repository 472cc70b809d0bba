/** The phases that a visitor's request passes before the cache, as Cloudflare's Trace shows them. */
import type { RuleInput } from "../cloudflare/rules-language/vocabulary.js";
import {
  CACHE_PHASE,
  type Phase,
  REDIRECT_PHASE,
  REQUEST_HEADER_PHASE,
  REWRITE_PHASE,
  type Rulesets,
} from "../cloudflare/rulesets.js";
import { applyRequestHeaderRules, matchingRules, rewrittenUrl } from "./phases.js";

export const REQUEST_PHASES = [REDIRECT_PHASE, REWRITE_PHASE, REQUEST_HEADER_PHASE, CACHE_PHASE] as const;

/** Each phase that the request reaches, with the request as that phase sees it. */
export function requestPhases(rulesets: Rulesets, request: RuleInput): [Phase, RuleInput][] {
  if (matchingRules(rulesets, REDIRECT_PHASE, request).length) return [[REDIRECT_PHASE, request]];
  const rewritten = { ...request, url: rewrittenUrl(rulesets, request), rawUrl: request.url };
  return [
    [REDIRECT_PHASE, request],
    [REWRITE_PHASE, request],
    [REQUEST_HEADER_PHASE, rewritten],
    [CACHE_PHASE, applyRequestHeaderRules(rulesets, rewritten)],
  ];
}
