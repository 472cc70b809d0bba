/** Who owns a rule in a zone, and where one owner's rules stand among the others. */
import { isBypass } from "../../cloudflare/rule-content.js";
import { CACHE_PHASE, type Rule } from "../../cloudflare/rulesets.js";

/** The description of a ruleset that a stack made whole. Stored in users' zones, as is the next. */
export const ownedMark = (refPrefix: string): string => `Owned by Cachewright: ${refPrefix}`;
/** Ends the description of each rule that a stack manages one by one. */
export const PER_RULE_MARK = " (per rule)";

export const isOwnedBy =
  (refPrefix: string) =>
  (rule: Rule): boolean =>
    !!rule.ref?.startsWith(refPrefix);

/** Another stack's rules name only that stack's hosts. */
export const isCachewrights = (rule: Rule): boolean => /^cw_.*_[\da-f]{8}_/.test(rule.ref ?? "");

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
