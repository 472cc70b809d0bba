/** A zone's ruleset as it is at Cloudflare, with everyone's rules in it. */
import { isDeepStrictEqual } from "node:util";
import { ApiFailure, type Client, resultOf, unlessMissing, zonePath } from "../api-client.js";
import { CACHE_PHASE, type CacheSettings, REDIRECT_PHASE, type Rule } from "../compile/deployment.js";

export interface LiveRule extends Rule {
  id: string;
}

export interface LiveRuleset {
  id: string;
  description?: string;
  rules: LiveRule[];
}

/** The description of a ruleset that a stack made whole. Stored in users' zones, as is the next. */
export const ownedMark = (refPrefix: string): string => `Owned by Cachewright: ${refPrefix}`;
/** Ends the description of each rule that a stack manages one by one. */
export const PER_RULE_MARK = " (per rule)";

export async function readRuleset(client: Client, zoneId: string, phase: string): Promise<LiveRuleset | undefined> {
  const ruleset = await resultOf<LiveRuleset>(
    client.get(zonePath(zoneId, `/rulesets/phases/${phase}/entrypoint`)),
  ).catch((error) =>
    // Few policies redirect, so most tokens lack that permission. One that needs it is refused when it writes.
    phase === REDIRECT_PHASE && error instanceof ApiFailure && error.status === 403 ? undefined : unlessMissing(error),
  );
  return ruleset && { ...ruleset, rules: ruleset.rules ?? [] };
}

export const isOwnedBy =
  (refPrefix: string) =>
  (rule: Rule): boolean =>
    !!rule.ref?.startsWith(refPrefix);

/** Another stack's rules name only that stack's hosts. */
export const isCachewrights = (rule: Rule): boolean => /^cw_.*_[\da-f]{8}_/.test(rule.ref ?? "");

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

/** Someone else's rules that must come before ours, since they could undo a bypass or a guard of ours. */
const couldUndo = (phase: string, rule: Rule): boolean =>
  !isCachewrights(rule) && !(phase === CACHE_PHASE && isBypass(rule));

/** The rules that stand after one of the owner's, and could undo it. */
export function undoing(phase: string, rules: Rule[], refPrefix: string): Rule[] {
  const first = rules.findIndex(isOwnedBy(refPrefix));
  return first < 0 ? [] : rules.slice(first).filter((rule) => couldUndo(phase, rule));
}

/**
 * Where an owner's rules go among the others: after all that could undo them, and before the bypasses that follow
 * those, so that ours do not undo them in turn. Undefined is the end.
 */
export function successor<R extends Rule>(phase: string, others: R[]): R | undefined {
  return others.slice(others.findLastIndex((rule) => couldUndo(phase, rule)) + 1).find((rule) => !isCachewrights(rule));
}
