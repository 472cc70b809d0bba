/** From rules of which the last match wins, setting by setting, to a list in which the first match wins. */
import { isDeepStrictEqual } from "node:util";
import type { CacheSettings } from "../../cloudflare/rulesets.js";
import { InputError } from "../../policies/schema/problems.js";
import { all, type Formula } from "../solver/formula.js";
import type { OldRule } from "./old-rule.js";
import { conditionsOf, mayMeet, type RequestSets } from "./request-sets.js";

/** One layer of the list: the requests that some old rules all match, and their combined settings. */
export interface MergedRule {
  when: Formula;
  settings: CacheSettings;
  /** The one that decides comes last. */
  rules: OldRule[];
}

const MAX_LAYERS = 1000;

const areAlike = (a: MergedRule, b: MergedRule): boolean => isDeepStrictEqual(a.settings, b.settings);

/** Whether some request gets to the rule at `index`, past `above` and the rules before it. */
export const isReachable = (
  rules: { when: Formula }[],
  index: number,
  sets: RequestSets,
  above: Formula[] = [],
): boolean => !!sets.left(rules[index]?.when as Formula, [...above, ...conditionsOf(rules.slice(0, index))]);

/** Without each layer whose requests would get the same from those below it. `last` matches them all. */
function withoutRepeats(layers: MergedRule[], last: MergedRule): MergedRule[] {
  const kept = [last];
  for (const layer of layers.toReversed())
    if (kept.some((lower) => !areAlike(lower, layer) && mayMeet(lower.when, layer.when))) kept.unshift(layer);
  return kept;
}

/** The rule goes on top, under the parts where it inherits; or at the bottom, with the parts that it changes in their places. */
function withRule(layers: MergedRule[], own: MergedRule, sets: RequestSets): MergedRule[] {
  const inherits = (layer: MergedRule): boolean => Object.keys(layer.settings).some((key) => !(key in own.settings));
  const near = layers.filter(({ when }) => mayMeet(when, own.when));
  if (!near.some(inherits)) return [own, ...layers];
  const mixed = near.map((layer) => ({
    when: all(layer.when, own.when),
    settings: { ...layer.settings, ...own.settings },
    rules: [...layer.rules, ...own.rules],
  }));
  const parts = new Map(
    near.flatMap((layer, index) => (isReachable(mixed, index, sets) ? [[layer, mixed[index] as MergedRule]] : [])),
  );
  const onTop = withoutRepeats([...parts.values()], own);
  const changed = new Map([...parts].filter(([layer, part]) => !areAlike(layer, part)));
  if (onTop.length <= changed.size + 1) return [...onTop, ...layers];
  return [...layers.flatMap((layer) => [changed.get(layer) ?? [], layer].flat()), own];
}

/** Highest priority first. Turning the cache off is left to the bypasses, which win wherever they stand. */
export function stack(rules: OldRule[], sets: RequestSets): MergedRule[] {
  let layers: MergedRule[] = [];
  for (const rule of rules) {
    const { cache, ...others } = rule.settings;
    const settings = cache ? rule.settings : others;
    if (Object.keys(settings).length) layers = withRule(layers, { when: rule.when, settings, rules: [rule] }, sets);
    if (layers.length > MAX_LAYERS)
      throw new InputError(
        `${rule.quoted}  With this rule the settings combine in more than ${MAX_LAYERS} ways. Import fewer rules at a time.`,
      );
  }
  return layers;
}

/** As near to the order of the rules as their overlaps allow. */
export function inWrittenOrder<T extends MergedRule>(layers: T[], sets: RequestSets): T[] {
  const ordered: T[] = [];
  for (const layer of layers)
    ordered.splice(ordered.findLastIndex(({ when }) => sets.meet(when, layer.when)) + 1, 0, layer);
  return ordered;
}
