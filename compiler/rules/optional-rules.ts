/** Rules that a deployment can do without. They take the rule quota that is left, so none can stop a deploy or cost a route its place. */

import { countedRules, limitingPhase, type Rulesets } from "../../cloudflare/rulesets.js";
import type { OptionalRules } from "../deployment.js";

export interface CompiledRules {
  rulesets: Rulesets;
  optionalRules?: OptionalRules;
}

export function withoutRules(rulesets: Rulesets, refs: string[]): Rulesets {
  const kept = Object.entries(rulesets).map(
    ([phase, ruleset]) => [phase, { rules: ruleset?.rules.filter(({ ref }) => !refs.includes(ref)) ?? [] }] as const,
  );
  return Object.fromEntries(kept.filter(([, { rules }]) => rules.length));
}

export const requiredRules = ({ rulesets, optionalRules = {} }: CompiledRules): Rulesets =>
  withoutRules(rulesets, Object.keys(optionalRules));

/** The refs of the optional rules that do not fit. `quotaIn` gives a phase's limit, less what others have. */
export function excessRules(ruled: CompiledRules, quotaIn: (phase: string) => number): string[] {
  const required = requiredRules(ruled);
  const phases = new Map(
    Object.entries(ruled.rulesets).flatMap(([phase, ruleset]) => ruleset?.rules.map(({ ref }) => [ref, phase]) ?? []),
  );
  const used = new Map<string, number>();
  return Object.keys(ruled.optionalRules ?? {}).filter((ref) => {
    const phase = phases.get(ref) as string;
    const limiting = limitingPhase(phase);
    const count = used.get(limiting) ?? countedRules(required, limiting).length;
    if (count < quotaIn(phase)) used.set(limiting, count + 1);
    return count >= quotaIn(phase);
  });
}
