/** The requests for which the old rules bypassed the cache, or were meant to. */
import { all, any, atomsOf, type Formula, none } from "../solver/formula.js";
import type { OldRule, Report } from "./old-rule.js";
import { boundsOf, type RequestSets, termsOf } from "./request-sets.js";
import { isAssets } from "./route-settings.js";

export interface Bypass {
  when: Formula;
  rule: OldRule;
  /** It matches all but some paths, so it is the base of an allow-list. */
  isBroad: boolean;
}

const looksOnlyAt = (formula: Formula, parts: RegExp): boolean =>
  atomsOf(formula).every(({ part }) => parts.test(part));

/**
 * A later rule for a part of a bypass is a deliberate exception, and so is one for assets after a bypass by cookie.
 * Any other overlap is a mistake, and the bypass wins.
 */
function exceptions({ when, rule, isBroad }: Bypass, later: OldRule[], sets: RequestSets, report: Report): Formula[] {
  const isOfCookies = !isBroad && looksOnlyAt(when, /^(cookie|host)$/);
  const undoing: OldRule[] = [];
  const found = later.flatMap((other) => {
    if (!sets.meet(other.when, when)) return [];
    // The parts of one Page Rule overlap on purpose.
    if (isBroad || other.quoted === rule.quoted) return other.when;
    const overlapping = termsOf(other.when, "or").filter((term) => sets.meet(term, when));
    const deliberate = overlapping.filter(
      (term) => (isOfCookies && isAssets(term)) || (sets.covers(when, term) && !sets.covers(term, when)),
    );
    if (deliberate.length < overlapping.length) undoing.push(other);
    return deliberate;
  });
  const others = undoing.length > 1 ? ` So do ${undoing.length - 1} more.`.replace("do 1 ", "does 1 ") : "";
  const message = `This later rule undoes the bypass ${rule.quoted} wherever both match.${others} In the policy the bypass wins.`;
  if (undoing[0]) report("undone-bypass", undoing[0], message);
  return found;
}

/** A rule's alternatives that test only cookies are a separate bypass, since they may be login cookies. */
export function bypassesOf(rules: OldRule[], sets: RequestSets, report: Report): Bypass[] {
  return rules.flatMap((rule, index) => {
    if (rule.settings.cache !== false) return [];
    const later = rules.slice(index + 1).filter(({ settings }) => settings.cache);
    const isLogin = (term: Formula): boolean => looksOnlyAt(term, /^(cookie|host)$/) && !looksOnlyAt(term, /^host$/);
    const terms = termsOf(rule.when, "or");
    return [terms.filter((term) => !isLogin(term)), terms.filter(isLogin)].flatMap((part) => {
      if (!part.length) return [];
      const when = any(...part);
      const bypass = { when, rule, isBroad: looksOnlyAt(when, /^(host|path|scheme)$/) && !boundsOf(when, "path") };
      return { ...bypass, when: all(when, none(...exceptions(bypass, later, sets, report))) };
    });
  });
}
