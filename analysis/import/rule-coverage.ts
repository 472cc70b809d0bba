/** Says why a rule is in no route, and counts the rules that were imported exactly. */
import { ALWAYS, atomsOf } from "../solver/formula.js";
import { Solver } from "../solver/solver.js";
import { BYPASS_WINS, type RuleDifference } from "./comparison.js";
import type { ImportDraft } from "./draft.js";
import type { ImportFinding, OldRule, Report } from "./old-rule.js";
import type { RequestSets } from "./request-sets.js";

const INEXACT: ImportFinding["kind"][] = ["not-imported", "approximated"];

const inexactBy = (findings: ImportFinding[]): Set<string> =>
  new Set(findings.flatMap(({ kind, rule }) => (INEXACT.includes(kind) ? rule : [])));

function whyUnused(
  { when, clauses, settings, isPageRule }: OldRule,
  { signedIn, otherwise }: ImportDraft,
  sets: RequestSets,
): string {
  const impossible = [...clauses].find(([clause]) => !new Solver().example(clause))?.[1];
  if (isPageRule && !sets.example(when)) return "Page Rules of a higher priority match all of its requests.";
  if (!sets.example(when))
    return impossible
      ? `No request has \`${impossible}\`, so it never matched. Only the wildcard operator expands a star, and a path starts with /.`
      : "It matches no GET or HEAD without Authorization on these hosts, and nothing else is ever cached.";
  if (settings.cache !== false) return "Other rules override it, or it only sets what Cloudflare does by default.";
  if (
    sets.simplified(when) !== ALWAYS &&
    Object.keys(signedIn).length &&
    atomsOf(when).some(({ part }) => /^(cookie|has )/.test(part))
  )
    return "signedIn covers it, so it needs no route.";
  return otherwise === "bypass"
    ? "otherwise: bypass or another bypass covers it, so it needs no route."
    : "Other rules override it or do the same.";
}

/** Each rule that is in no route gets a finding. */
export function reportUnused(
  rules: OldRule[],
  draft: ImportDraft,
  sets: RequestSets,
  findings: ImportFinding[],
  report: Report,
): void {
  const reported = new Set([
    ...draft.routes.flatMap(({ from }) => from.map(({ quoted }) => quoted)),
    ...inexactBy(findings),
  ]);
  for (const rule of rules) {
    if (reported.has(rule.quoted)) continue;
    reported.add(rule.quoted);
    const isForCredentials =
      rule.settings.cache &&
      !sets.example(rule.when) &&
      atomsOf(rule.when).some(({ part }) => part === "has authorization");
    report(isForCredentials ? "not-imported" : "no-effect", rule, whyUnused(rule, draft, sets));
  }
}

export interface RuleCounts {
  /** How many enabled caching rules the zone has. */
  rules: number;
  /** How many of them give the same requests the same TTLs and cache keys in the policy, apart from its guarantees. */
  exact: number;
  /** How many more are exact, except that an overlapping bypass takes precedence. */
  yielding: number;
}

export function countRules(rules: OldRule[], findings: ImportFinding[], differences: RuleDifference[]): RuleCounts {
  const inexact = inexactBy(findings);
  const yielding = new Set<string | undefined>();
  for (const { rule, summary } of differences) (BYPASS_WINS.test(summary) ? yielding : inexact).add(rule as string);
  const quoted = [...new Set(rules.map((rule) => rule.quoted))];
  const faithful = quoted.filter((one) => !inexact.has(one));
  const exact = faithful.filter((one) => !yielding.has(one)).length;
  return { rules: quoted.length, exact, yielding: faithful.length - exact };
}
