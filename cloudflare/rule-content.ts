/** What a rule says, whoever wrote it. */
import { isDeepStrictEqual } from "node:util";
import type { CacheSettings, Rule } from "./rulesets.js";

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
