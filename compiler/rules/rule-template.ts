import { and, type Expression, narrows, print, TRUE } from "../../cloudflare/rules-language/expression.js";
import type { Action, Phase } from "../../cloudflare/rulesets.js";
import type { Route } from "../../policies/decision/policy.js";
import { isMap } from "../../policies/schema/values.js";

/** A rule without the hosts and routes that it is for. */
export interface RuleTemplate extends Action {
  phase: Phase;
  role: string;
  /** What must hold besides the route's match. */
  when: Expression;
  /** Visitors would see the effect on a bypassed request, so the rule must leave those out itself. */
  visible?: boolean;
  /** Stands for `when` and for leaving out the bypasses, where their lists would make the rule too long. */
  shortWhen?: Expression;
  /** A further condition that is not worth a move to the Worker, and is left out where the rule would be too long. */
  ifItFits?: Expression;
  /** A further condition that is the route's own. Templates that differ in nothing else can still share a rule. */
  only?: Expression;
}

/** The template with its own condition among the others. */
export const withOwnCondition = ({ only = TRUE, ...template }: RuleTemplate): RuleTemplate => ({
  ...template,
  when: and(template.when, only),
  shortWhen: template.shortWhen && and(template.shortWhen, only),
});

/** The template in the form that leaves the bypasses out by `CF-Cache-Status`. */
export const shortForm = (template: RuleTemplate): RuleTemplate =>
  template.shortWhen ? { ...template, when: template.shortWhen, visible: false, shortWhen: undefined } : template;

/** It is unconfirmed whether a later rule replaces a setting whole or field by field, so each field counts. */
const setsAll = (later: unknown, earlier: unknown): boolean =>
  isMap(earlier)
    ? isMap(later) && Object.keys(earlier).every((key) => key === "value" || setsAll(later[key], earlier[key]))
    : later !== undefined;

/** Whether nothing is left of a rule for one template, wherever a later rule's route wins. */
export function overrides(later: RuleTemplate, earlier: RuleTemplate): boolean {
  const [{ when: theirs }, { when: ours }] = [shortForm(withOwnCondition(later)), shortForm(withOwnCondition(earlier))];
  return (
    later.phase === earlier.phase &&
    later.role === earlier.role &&
    ["cache", "ttl", "browser"].includes(earlier.role) &&
    narrows(ours, theirs) &&
    setsAll(later.action_parameters, earlier.action_parameters)
  );
}

export interface TemplateGroup {
  template: RuleTemplate;
  routes: Route[];
}

/** The routes by their templates. Groups whose templates differ in `only` alone stand together. */
export function groupByTemplate(
  routes: Route[],
  templatesOf: (route: Route) => RuleTemplate[],
): [TemplateGroup, ...TemplateGroup[]][] {
  const all = new Map<string, Map<string, TemplateGroup>>();
  // A condition may name every bypass, and is too long to copy for each route.
  const conditions = new Map<string, number>();
  for (const route of routes) {
    for (const template of templatesOf(route)) {
      if (!conditions.has(print(template.when))) conditions.set(print(template.when), conditions.size);
      const settings = JSON.stringify([
        template.phase,
        template.action_parameters,
        conditions.get(print(template.when)),
      ]);
      const groups = all.get(settings) ?? new Map<string, TemplateGroup>();
      const text = print(template.only ?? TRUE);
      const group = groups.get(text) ?? { template, routes: [] };
      group.routes.push(route);
      all.set(settings, groups.set(text, group));
    }
  }
  return [...all.values()].map((groups) => [...groups.values()] as [TemplateGroup, ...TemplateGroup[]]);
}
