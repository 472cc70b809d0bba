/** Rules that hold for all of a policy's hosts, whatever the route. */

import { and, atom, contains, isOneOf, not, or, quote } from "../../cloudflare/rules-language/expression.js";
import { HEADER_PHASE, REDIRECT_PHASE, REWRITE_PHASE } from "../../cloudflare/rulesets.js";
import { TRACKING_PARAMETERS } from "../../policies/decision/key.js";
import type { Policy } from "../../policies/decision/policy.js";
import { literalPrefix } from "../../policies/decision/wildcard.js";
import * as is from "./conditions.js";
import type { RuleTemplate } from "./rule-template.js";
import { TRACKING_REMOVAL } from "./tracking.js";

/** Only what suits nearly every site. HSTS leaves subdomains out, since the policy does not know them. */
const SECURITY_HEADERS: Record<string, [name: string, value: string]> = {
  referrer: ["referrer-policy", "strict-origin-when-cross-origin"],
  hsts: ["strict-transport-security", "max-age=15552000"],
  nosniff: ["x-content-type-options", "nosniff"],
  frames: ["x-frame-options", "SAMEORIGIN"],
};

/** A rule each, since an origin that sets one itself may have chosen a stricter value. */
const securityHeaders = (): RuleTemplate[] =>
  Object.entries(SECURITY_HEADERS).map(([role, [name, value]]) => ({
    phase: HEADER_PHASE,
    role,
    action: "rewrite",
    action_parameters: { headers: { [name]: { operation: "set", value } } },
    when: not(is.responseHas(name)),
  }));

const canonicalHost = (host: string): RuleTemplate => ({
  phase: REDIRECT_PHASE,
  role: "canonical",
  action: "redirect",
  action_parameters: {
    from_value: {
      target_url: { expression: `concat(${quote(`https://${host}`)}, http.request.uri.path)` },
      // Keeps the method and the body, as 301 would not.
      status_code: 308,
      preserve_query_string: true,
    },
  },
  // Certificates are renewed through /.well-known/ on each host.
  when: and(not(isOneOf("http.host", [host])), not(atom('starts_with(http.request.uri.path, "/.well-known/")'))),
});

const stripTracking = (): RuleTemplate => ({
  phase: REWRITE_PHASE,
  role: "tracking",
  ...TRACKING_REMOVAL,
  when: and(
    is.methodIs("GET", "HEAD"),
    or(...TRACKING_PARAMETERS.map((name) => contains(is.QUERY, literalPrefix(name)))),
  ),
});

export const siteTemplates = (policy: Policy): RuleTemplate[] => [
  ...(policy.securityHeaders ? securityHeaders() : []),
  ...(policy.canonicalHost ? [canonicalHost(policy.canonicalHost)] : []),
  ...(policy.stripTracking ? [stripTracking()] : []),
];
