/**
 * What keeps a response to one visitor's cookies, tracking ids or headers from others. It is added once the routes are
 * placed, and takes only the quota that is left: none of it may move a route to the Worker, or stop a deploy.
 */

import { PLAN_LIMITS } from "../../cloudflare/plans.js";
import { and, type Expression, FALSE, not, or, TRUE } from "../../cloudflare/rules-language/expression.js";
import {
  HEADER_PHASE,
  type HeaderEdits,
  limitingPhase,
  PHASES,
  type Phase,
  RESPONSE_PHASE,
} from "../../cloudflare/rulesets.js";
import { fetchesThroughZone } from "../../policies/decision/capabilities.js";
import { TRACKING_PARAMETERS } from "../../policies/decision/key.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import type { OptionalRules } from "../deployment.js";
import * as is from "./conditions.js";
import { costOf, type FallbackName, lossOf, type Omission, OVER_HALF, omissionOf } from "./fallbacks.js";
import { Guard } from "./guard.js";
import { isPersonal, untrustedTracking } from "./personalised.js";
import { isCacheable, noStore, ownHeaderRemovals, personalBrowserTtl, selectedIsPrivate } from "./route-rules.js";
import { allFit, countedIn, type DraftRule, FALLBACK_GUARD, type RuleDrafter } from "./rule-drafter.js";
import { type RuleTemplate, shortForm } from "./rule-template.js";
import { trackedRedirect } from "./tracking.js";

export interface Safeguarded {
  rules: DraftRule[];
  optionalRules: OptionalRules;
  omissions: Omission[];
}

/** One way to deploy a safeguard, which says whether it fits, and what it gives up. */
type SafeguardStep = [deploy: () => boolean, givesUp?: FallbackName];

interface GuardForm {
  withAnalytics: boolean;
  /** Moves the guard for HTML in place of an asset into that for private responses, which frees a rule. */
  inOneGuard: boolean;
}

const notStored = (role: string, when: Expression): RuleTemplate => ({
  phase: RESPONSE_PHASE,
  role,
  ...noStore(true),
  when,
});

const notKeptByBrowsers = (role: string, when: Expression): RuleTemplate => ({
  phase: HEADER_PHASE,
  role,
  action: "rewrite",
  action_parameters: { headers: { "cache-control": { operation: "set", value: "no-store" } } },
  when,
});

class Safeguards implements Safeguarded {
  readonly optionalRules: OptionalRules = {};
  readonly omissions: Omission[] = [];
  /** What the guard for private responses holds so far. */
  private guarded: Expression;

  constructor(
    public rules: DraftRule[],
    private readonly policy: Policy,
    private readonly guard: Guard,
    private readonly drafter: RuleDrafter,
    private readonly quota: number,
  ) {
    this.guarded = drafter.neverStored(guard.inZone);
  }

  /** The safeguards, the most needed first. Of each one's steps, the first that fits is deployed. */
  complete({ withAnalytics, inOneGuard }: GuardForm): this {
    const { policy, drafter } = this;
    const zoneCaches = this.indexOf(FALLBACK_GUARD) >= 0;
    const isMerged = zoneCaches && inOneGuard && this.widen(is.fallbackPage);
    if (isMerged) this.rules.splice(this.indexOf(FALLBACK_GUARD), 1);
    const safeguards: SafeguardStep[][] = [
      zoneCaches ? this.cookieGuard(withAnalytics) : [],
      zoneCaches ? this.headerGuard() : [],
      this.optional("header-removal", () => ownHeaderRemovals(policy).flatMap((one) => drafter.forSite(one))),
      this.optional("private-label", () => this.forRoutes(personalBrowserTtl)),
      this.optional("tracked-redirect", () => this.forRoutes(trackedRedirect)),
      this.optional("selected-label", () => this.forRoutes(selectedIsPrivate)),
      isMerged ? this.fallbackPageLabel() : zoneCaches ? this.errorLabel() : [],
    ];
    for (const steps of safeguards) {
      const [, givenUp] = steps.find(([deploy]) => deploy()) ?? [];
      if (givenUp) this.omissions.push(omissionOf(givenUp));
    }
    return this;
  }

  private cookieGuard(withAnalytics: boolean): SafeguardStep[] {
    const { policy, drafter, guard } = this;
    const analyticsFill = withAnalytics && guard.gainsFromAnalytics;
    const lost = analyticsFill === guard.gainsFromAnalytics ? undefined : "analytics-cookies";
    const byRoute = (route: Route): RuleTemplate[] =>
      [isPersonal(policy, route, RESPONSE_PHASE, analyticsFill)].flatMap((when) =>
        when === FALSE ? [] : notStored("personal", when),
      );
    const tracked = guard.inZone.some((route) => untrustedTracking(route).length) ? TRACKING_PARAMETERS : [];
    const broad = or(is.eventStream, is.hasAnyCookie, is.hasParameter(tracked, RESPONSE_PHASE));
    return [
      [() => this.widen(is.eventStream, guard.cookiesAndTracking(analyticsFill)), lost],
      [() => this.widen(is.eventStream) && this.add("guard", drafter.forRoutes(guard.inZone, byRoute)), lost],
      [() => this.widen(broad), "exact-guard"],
      ...this.optional("guard", () => drafter.forSite(notStored("personal", broad)), "exact-guard"),
    ];
  }

  private headerGuard(): SafeguardStep[] {
    let left = this.guard.others;
    /** The rules for the conditions that the guard for private responses cannot take. */
    const rulesFor = (form: "exact" | "broad"): DraftRule[] => {
      left = left.filter((condition) => !this.widen(condition[form]));
      return this.drafter.forSite(
        notStored("identity", TRUE),
        left.map((condition) => condition[form]),
      );
    };
    return [
      [() => this.add("header-guard", rulesFor("exact"))],
      ...this.optional("header-guard", () => rulesFor("broad"), "exact-header-guard"),
    ];
  }

  /** The guard for HTML in place of an asset tells browsers `no-store`, and can do so for errors that are not stored. */
  private errorLabel(): SafeguardStep[] {
    const storesErrors = this.guard.inZone.some(
      ({ shared, statusTtl }) => shared && statusTtl.some(({ to, ttl }) => to >= 400 && ttl >= 0),
    );
    const inGuard = (errors: Expression): RuleTemplate => ({ ...FALLBACK_GUARD, when: or(is.fallbackPage, errors) });
    const apart = (errors: Expression): RuleTemplate => notKeptByBrowsers("errors", errors);
    return [
      [() => !storesErrors && this.replace(this.forStaticErrors(RESPONSE_PHASE, inGuard))],
      ...this.optional("error-label", () => this.drafter.forSite(this.forStaticErrors(HEADER_PHASE, apart))),
    ];
  }

  /** The header rule may not fit a zone, so the browser TTLs leave HTML in place of an asset out themselves. */
  private fallbackPageLabel(): SafeguardStep[] {
    return this.optional("fallback-label", () => {
      this.rules = this.rules.map((draft) =>
        draft.phase === HEADER_PHASE && (draft.rule.action_parameters as HeaderEdits).headers["cache-control"]
          ? { ...draft, expression: and(draft.expression, not(is.fallbackPage)) }
          : draft,
      );
      const label = (errors: Expression): RuleTemplate => notKeptByBrowsers("fallback", or(is.fallbackPage, errors));
      return this.drafter.forSite(this.forStaticErrors(HEADER_PHASE, label));
    });
  }

  /** A template for the errors of static routes. Where that is too long, it takes in bypassed requests too. */
  private forStaticErrors(phase: Phase, templateFor: (errors: Expression) => RuleTemplate): RuleTemplate {
    const { drafter, policy } = this;
    const routes = this.guard.inZone.filter((route) => route.shared && !fetchesThroughZone(route));
    if (!routes.length) return templateFor(FALSE);
    const isError = is.statusIn([{ from: 400, to: 599 }]);
    // Each route with `escapedSlashes` admits paths of its own.
    const groups = [
      routes.filter((one) => !one.escapedSlashes),
      ...routes.flatMap((one) => (one.escapedSlashes ? [[one]] : [])),
    ];
    const cached = groups.flatMap((group) =>
      group[0] ? and(drafter.wonBy(group, phase, true), isCacheable(policy, group[0])) : [],
    );
    const exact = templateFor(and(isError, or(...cached)));
    return allFit(drafter.forSite(exact)) ? exact : templateFor(and(isError, drafter.wonBy(routes, phase)));
  }

  /** In the short form, where that takes fewer rules. */
  private forRoutes(templatesOf: (policy: Policy, route: Route) => RuleTemplate[]): DraftRule[] {
    const { drafter, guard, policy } = this;
    const exact = drafter.forRoutes(guard.inZone, (route) => templatesOf(policy, route));
    const short =
      exact.length > 1 && drafter.forRoutes(guard.inZone, (route) => templatesOf(policy, route).map(shortForm));
    return short && short.length < exact.length ? short : exact;
  }

  /** A safeguard's last two steps: rules of its own, or nothing. */
  private optional(name: FallbackName, drafts: () => DraftRule[], givesUp?: FallbackName): SafeguardStep[] {
    return [
      [() => this.add(name, drafts()), givesUp],
      [() => true, name],
    ];
  }

  /** Adds all of the rules or none. A zone that cannot take them gives up `name`. */
  private add(name: FallbackName, drafts: DraftRule[]): boolean {
    const used = drafts[0] ? countedIn(this.rules, limitingPhase(drafts[0].phase) as Phase).length : -Infinity;
    if (used + drafts.length > this.quota || !allFit(drafts)) return false;
    this.rules.push(...drafts);
    for (const { rule } of drafts) this.optionalRules[rule.ref] = lossOf(name);
    return true;
  }

  /** Adds to the guard for private responses, since a zone may have no rule to spare. */
  private widen(...conditions: Expression[]): boolean {
    const wider = or(this.guarded, ...conditions);
    const isDone = this.replace(notStored("private", wider));
    if (isDone) this.guarded = wider;
    return isDone;
  }

  /** Puts the rule in the place of the one with its role, if it fits. */
  private replace(template: RuleTemplate): boolean {
    const drafts = this.drafter.forSite(template);
    if (allFit(drafts)) this.rules.splice(this.indexOf(template), 1, ...drafts);
    return allFit(drafts);
  }

  private indexOf(template: RuleTemplate): number {
    const [draft] = this.drafter.forSite(template);
    return this.rules.findIndex(({ phase, rule }) => phase === template.phase && rule.ref === draft?.rule.ref);
  }
}

/** The best first. */
const FORMS: GuardForm[] = [true, false].flatMap((withAnalytics) =>
  [false, true].map((inOneGuard) => ({ withAnalytics, inOneGuard })),
);

/** `quota` is the most rules in a phase. */
export function safeguarded(
  placed: DraftRule[],
  policy: Policy,
  onWorker: ReadonlySet<Route>,
  drafter: RuleDrafter,
  quota: number,
): Safeguarded {
  const guard = new Guard(policy, onWorker, drafter);
  // Staging and prod often share a zone, and a rule too many would stop the second one's deploy.
  const fitsTwice = (rules: DraftRule[], spared = 0): boolean =>
    PHASES.every((phase) => 2 * (countedIn(rules, phase).length - spared) <= PLAN_LIMITS[policy.plan].rules);
  const couldFitTwice = fitsTwice(placed, 1);
  const totalCost = ({ rules, omissions }: Safeguarded): number =>
    omissions.reduce((sum, omission) => sum + costOf(omission), couldFitTwice && !fitsTwice(rules) ? OVER_HALF : 0);

  let best: Safeguarded | undefined;
  for (const form of FORMS) {
    if (best && totalCost(best) <= (form.withAnalytics ? 0 : costOf({ lacks: "analytics-cookies" }))) break;
    const tried = new Safeguards([...placed], policy, guard, drafter, quota).complete(form);
    if (!best || (allFit(tried.rules) && totalCost(tried) < totalCost(best))) best = tried;
  }
  const { rules, optionalRules, omissions } = best as Safeguarded;
  return { rules, optionalRules, omissions };
}
