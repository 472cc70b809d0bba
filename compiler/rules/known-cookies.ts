/** What a rule can tell of a request's cookies taken together. */

import {
  allItems,
  and,
  anyItem,
  contains,
  type Expression,
  FALSE,
  isOneOf,
  matchesAny,
  matchesRegex,
  not,
  print,
} from "../../cloudflare/rules-language/expression.js";
import type { Rule } from "../../cloudflare/rulesets.js";
import { planFeatures } from "../../policies/decision/capabilities.js";
import type { Plan } from "../../policies/decision/choices.js";
import {
  ANALYTICS_PAIR,
  ANALYTICS_PREFIXES,
  namesRegex,
  PREFIX_LENGTH,
} from "../../policies/decision/storage/analytics-cookies.js";
import { MAX_SPLIT } from "../../policies/decision/storage/origin-tags.js";

const COOKIE = "http.cookie";
const PAIRS = `split(${COOKIE}, "; ", ${MAX_SPLIT})[*]`;

/** A piece with a separator in it holds another cookie, as does the last where there are too many. */
const ONLY_KNOWN_PREFIXES: Expression = and(
  allItems(isOneOf(`substring(${PAIRS}, 0, ${PREFIX_LENGTH})[*]`, ANALYTICS_PREFIXES)),
  ...[";", " "].map((separator) => not(anyItem(contains(PAIRS, separator)))),
  not(contains(COOKIE, ",")),
);

/** The rule for a zone that refuses that test, which is untried on a live one. Other rules come back as they are. */
export function withoutPrefixTest<R extends Pick<Rule, "expression">>(rule: R): R {
  const expression = rule.expression.replaceAll(print(ONLY_KNOWN_PREFIXES), `len(${COOKIE}) eq 0`);
  return expression === rule.expression ? rule : { ...rule, expression };
}

const eachPairIs = (pairs: string[]): Expression => matchesRegex(COOKIE, `^((${pairs.join("|")})(; ?|$))+$`);

const ownPair = (own: string[]): string => `${namesRegex(own, "[^;= ]*")}=[^;]*`;

export const hasOnlyAnalyticsCookies = (plan: Plan): Expression =>
  planFeatures(plan).regexRules ? eachPairIs([ANALYTICS_PAIR]) : ONLY_KNOWN_PREFIXES;

/** Whether each of a request's cookies is one of these. Without a regex it can tell so only of a lone cookie. */
export function hasOnlyCookies(own: string[], plan: Plan, orAnalytics: boolean): Expression {
  if (!own.length) return FALSE;
  if (planFeatures(plan).regexRules) return eachPairIs([ownPair(own), ...(orAnalytics ? [ANALYTICS_PAIR] : [])]);
  const alone = own.map((name) => (name.endsWith("*") ? name : `${name}=*`));
  return and(matchesAny(COOKIE, alone), not(contains(COOKIE, ";")));
}
