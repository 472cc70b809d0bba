/** What a rule says, whoever wrote it. */
import { isDeepStrictEqual } from "node:util";
import type { CacheSettings, Rule } from "./rulesets.js";

/** Whether the rule makes a request eligible for cache. Undefined where it leaves that as it is. */
export const cacheSwitch = (rule?: Rule): boolean | undefined =>
  (rule?.action_parameters as CacheSettings | undefined)?.cache;

export const isBypass = (rule: Rule): boolean => cacheSwitch(rule) === false;

export const enabledRules = <R extends Rule>(rules: R[] = []): R[] => rules.filter(({ enabled }) => enabled !== false);

/** Without what Cloudflare adds. */
export function contentOf(rule: Rule): Rule {
  const { ref, description = "", enabled = true, expression, action, action_parameters } = rule;
  return { ref, description, enabled, expression, action, action_parameters };
}

export const sameRule = (a: Rule, b: Rule): boolean => isDeepStrictEqual(contentOf(a), contentOf(b));

export const quoteRule = ({ description, ref, expression }: Rule): string =>
  `${JSON.stringify(description || ref || "unnamed")}: ${expression.replace(/\s+/g, " ").trim()}`;
