/** A zone's ruleset as it is at Cloudflare, with everyone's rules in it. */
import { isDeepStrictEqual } from "node:util";
import { ApiFailure, type Client, resultOf, unlessMissing, zonePath } from "./api-client.js";
import { type CacheSettings, REDIRECT_PHASE, type Rule } from "./rulesets.js";

export interface LiveRule extends Rule {
  id: string;
}

export interface LiveRuleset {
  id: string;
  description?: string;
  rules: LiveRule[];
}

export async function readRuleset(client: Client, zoneId: string, phase: string): Promise<LiveRuleset | undefined> {
  const ruleset = await resultOf<LiveRuleset>(
    client.get(zonePath(zoneId, `/rulesets/phases/${phase}/entrypoint`)),
  ).catch((error) =>
    // Few policies redirect, so most tokens lack that permission. One that needs it is refused when it writes.
    phase === REDIRECT_PHASE && error instanceof ApiFailure && error.status === 403 ? undefined : unlessMissing(error),
  );
  return ruleset && { ...ruleset, rules: ruleset.rules ?? [] };
}

export const isBypass = (rule: Rule): boolean => (rule.action_parameters as CacheSettings | undefined)?.cache === false;

/** Without what Cloudflare adds. */
export const contentOf = ({
  ref,
  description = "",
  enabled = true,
  expression,
  action,
  action_parameters,
}: Rule): Rule => ({
  ref,
  description,
  enabled,
  expression,
  action,
  action_parameters,
});

export const sameRule = (a: Rule, b: Rule): boolean => isDeepStrictEqual(contentOf(a), contentOf(b));

export const quoteRule = ({ description, ref, expression }: Rule): string =>
  `${JSON.stringify(description || ref || "unnamed")}: ${expression.replace(/\s+/g, " ").trim()}`;
