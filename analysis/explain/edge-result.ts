/** What a request gets after the zone's redirects and rewrites, and the Worker's 400 and 405 checks. */
import type { Layout } from "../../compiler/compile.js";
import { redirectFor, rewrittenUrl } from "../../local/phases.js";
import { cachedByDefault, DEFAULT_TTLS } from "../../local/zone-cache/ttl.js";
import type { Runtime } from "../../policies/decision/choices.js";
import { type Decision, decide } from "../../policies/decision/decide.js";
import { formatKey } from "../../policies/decision/key.js";
import { edgeTtlFor } from "../../policies/decision/storage/response.js";
import { formatUrl } from "../../policies/decision/url.js";
import { reasonFor } from "../../policies/decision/words/reason.js";
import { asRequest, asRuleInput, type ExampleRequest } from "../example-request.js";
import { refusalOf, type WorkerRefusal } from "./refusal.js";

export interface CacheVerdict {
  route: string | null;
  cacheable: boolean;
  runsOn: Runtime;
  key: string | null;
  /** Seconds for a 200. Null when nothing is cached, or the origin decides. */
  edgeTtl: number | null;
  reason: string;
}

export function verdictOf(decision: Decision): CacheVerdict {
  const { route, key, outcome, url } = decision;
  const byDefault = outcome === "cloudflare-default" && cachedByDefault(url.path);
  const ttl = decision.cacheable ? edgeTtlFor(decision.route, 200) : null;
  return {
    route: route?.name ?? null,
    cacheable: decision.cacheable || byDefault,
    runsOn: route?.runOn === "worker" ? "worker" : "rules",
    key: key ? formatKey(key) : byDefault ? formatUrl(url) : null,
    edgeTtl: byDefault ? (DEFAULT_TTLS[200] as number) : ttl,
    reason: reasonFor(decision),
  };
}

export interface EdgeResult {
  decision: Decision;
  verdict: CacheVerdict;
  redirected: boolean;
  refusal: WorkerRefusal | null;
}

export function edgeResultOf(
  { policy, rulesets }: Pick<Layout, "policy" | "rulesets">,
  example: ExampleRequest,
): EdgeResult {
  const asked = asRuleInput(example);
  const redirect = redirectFor(rulesets, asked);
  if (redirect) {
    // It ends the request before any route sees it.
    const decision: Decision = { outcome: "no-route", cacheable: false, url: asked.url, route: undefined };
    const verdict = { ...verdictOf(decision), reason: `canonicalHost redirects it to ${redirect.location}` };
    return { decision, verdict, redirected: true, refusal: null };
  }
  const request = asRequest({ ...example, url: formatUrl(rewrittenUrl(rulesets, asked)) });
  const decision = decide(policy, request);
  const refusal = refusalOf(policy, decision, request);
  const refused = refusal && {
    cacheable: false,
    key: null,
    edgeTtl: null,
    reason: `it gets ${refusal.status}, because ${refusal.why}`,
  };
  return { decision, verdict: { ...verdictOf(decision), ...refused }, redirected: false, refusal };
}
