/** A Pulumi dynamic provider for one owner's rules in one phase. It is bundled whole, and kept in the stack's state. */
import { isDeepStrictEqual } from "node:util";
import type { dynamic } from "@pulumi/pulumi";
import { readRuleset } from "../../cloudflare/api-calls.js";
import { apiClient, type Credentials } from "../../cloudflare/api-client.js";
import { contentOf } from "../../cloudflare/rule-content.js";
import type { Rule } from "../../cloudflare/rulesets.js";
import { isOwnedBy, undoing } from "../../compiler/zone/marks.js";
import { type OwnedPhase, reconcile, withdraw } from "./reconcile.js";

/** The stored form of the resource. */
export interface ZoneRulesState extends OwnedPhase, Credentials {
  format: 1;
  /** By ref without the prefix, so that a preview shows each rule's own change. */
  rules: Record<string, Omit<Rule, "ref">>;
  /** The keys of `rules`, joined by spaces. */
  order: string;
  /** What a refresh found after these rules that could undo them. */
  undoneBy: string[];
}

export const storedRules = (rules: Rule[], refPrefix: string): Pick<ZoneRulesState, "rules" | "order"> => ({
  rules: Object.fromEntries(rules.map(contentOf).map(({ ref, ...rule }) => [ref.slice(refPrefix.length), rule])),
  order: rules.map(({ ref }) => ref.slice(refPrefix.length)).join(" "),
});

async function apply(state: ZoneRulesState): Promise<{ outs: ZoneRulesState }> {
  const keys = state.order.split(" ").filter(Boolean);
  const rules = keys.map((key) => ({ ref: state.refPrefix + key, ...state.rules[key] }) as Rule);
  await reconcile(apiClient(state), state, rules);
  return { outs: state };
}

export const handler = (): dynamic.ResourceProvider<ZoneRulesState, ZoneRulesState> => ({
  async diff(_id, olds, news) {
    const differs = (key: keyof ZoneRulesState): boolean => !isDeepStrictEqual(olds[key], news[key]);
    const replaces = (["zoneId", "refPrefix"] as const).filter(differs);
    // A new token must reach the state, or a later destroy would use the old one.
    return {
      changes: replaces.length > 0 || (["rules", "order", "undoneBy", "apiToken", "baseUrl"] as const).some(differs),
      replaces,
    };
  },
  create: async (inputs) => ({ id: `${inputs.phase}/${inputs.refPrefix}`, ...(await apply(inputs)) }),
  update: (_id, _olds, news) => apply(news),
  async read(id, stored) {
    const state = stored as ZoneRulesState;
    const rules = (await readRuleset({ client: apiClient(state), zoneId: state.zoneId }, state.phase))?.rules ?? [];
    const undoneBy = undoing(state.phase, rules, state.refPrefix).map(({ description, ref }) => description || ref);
    return {
      id,
      props: { ...state, ...storedRules(rules.filter(isOwnedBy(state.refPrefix)), state.refPrefix), undoneBy },
    };
  },
  delete: (_id, state) => withdraw(apiClient(state), state),
});
