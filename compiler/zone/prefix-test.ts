/** The test for analytics cookies without a regex is untried on a live zone, so a zone may refuse it. */
import { RESPONSE_PHASE, type Rule } from "../../cloudflare/rulesets.js";
import { withoutPrefixTest } from "../rules/known-cookies.js";
import { type Advice, type LiveRulesets, type StackRules, wantedIn } from "./ownership.js";

/** Says why Cloudflare would refuse these Cache Response Rules, if it would. */
export type DryRun = (rules: Rule[]) => Promise<string | undefined>;

/**
 * The claim, without that test where the zone refuses it. A preview cannot ask, so it goes by whether the last update
 * did without.
 */
export async function accepted(
  claim: StackRules,
  live: LiveRulesets,
  dryRun?: DryRun,
): Promise<{ claim: StackRules; advice: Advice[] }> {
  const wanted = wantedIn(claim, RESPONSE_PHASE);
  const plain = wanted.map(withoutPrefixTest);
  const changed = plain.filter((rule) => !wanted.includes(rule));
  const deployed = live[RESPONSE_PHASE]?.rules ?? [];
  const wentWithout = changed.some((rule) => deployed.some(({ expression }) => expression === rule.expression));
  const refusal = changed.length && (dryRun ? await dryRun(wanted) : wentWithout && "as at the last update");
  // Where the other form is refused too, the test is not the cause.
  if (!refusal || (await dryRun?.(plain))) return { claim, advice: [] };
  const advice = {
    problem: `Cloudflare refuses the rule that tells analytics cookies from others (${refusal}), so on rules a request with one does not fill the cache.`,
    fix: "Set otherCookies: strip or runOn: worker on the routes for pages, and report it.",
  };
  return { claim: { ...claim, rulesets: { ...claim.rulesets, [RESPONSE_PHASE]: { rules: plain } } }, advice: [advice] };
}
