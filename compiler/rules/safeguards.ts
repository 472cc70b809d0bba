/**
 * What keeps a response to one visitor's cookies, tracking ids or headers from others. It is added once the routes are
 * placed, and takes only the room that is left: none of it may move a route to the Worker, or stop a deploy.
 */

import { PLAN_LIMITS } from "../../cloudflare/plans.js";
import { and, type Expression, FALSE, not, or, TRUE } from "../../cloudflare/rules-language/expression.js";
import {
  HEADER_PHASE,
  type HeaderEdits,
  limitingPhase,
  PHASE_TITLES,
  PHASES,
  type Phase,
  RESPONSE_PHASE,
} from "../../cloudflare/rulesets.js";
import { TRACKING_PARAMETERS } from "../../policies/decision/key.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import type { Finding } from "../../policies/schema/problems.js";
import type { OptionalRules } from "../deployment.js";
import * as is from "./conditions.js";
import { Guard } from "./guard.js";
import { crowded, type Need } from "./need.js";
import { isCacheable, noStore, ownHeaderNeeds, personalBrowserTtl, selectedIsPrivate } from "./needs.js";
import { isPersonal, untrustedTracking } from "./personal.js";
import { type DraftRule, FALLBACK_GUARD, fits, type RuleDrafter } from "./rules.js";
import { trackedRedirect } from "./tracking.js";

const LOSSES = {
  guard: "an answer to one visitor's cookies or tracking ids can be stored for all",
  "header-guard":
    "a response to one visitor's credential or forwarding header, or a logged-in user's HTML on a static route, can be stored for all",
  "header-removal": "a visitor can send the headers that the policy sets, on paths that the Worker does not see",
  "private-label": "a proxy further down is told that one visitor's file is public",
  "selected-label": "a proxy further down may share a response that a header or a cookie chose",
  "fallback-label": "a browser may keep an HTML page that answers for a script or an image",
  "error-label": "a browser may keep an error on a static route for as long as the origin says",
  "tracked-redirect": "an origin's redirect loses the tracking parameters that a route strips",
};

/** A safeguard that the rules lack, or have only in a form that costs hits. */
export interface Omission extends Finding {
  lacks:
    | keyof typeof LOSSES
    | "exact-guard"
    | "exact-header-guard"
    | "analytics-cookies"
    | "fragments"
    | "spellings"
    | "key-spellings";
}

/** What going without each weighs, where there is a choice. From `GRAVE` on it is worth a warning. */
const WEIGHTS: Record<Omission["lacks"], number> = {
  guard: 1000,
  "header-guard": 1000,
  "header-removal": 100,
  fragments: 100,
  spellings: 100,
  "key-spellings": 100,
  "fallback-label": 100,
  "exact-guard": 100,
  "analytics-cookies": 10,
  "exact-header-guard": 5,
  "private-label": 2,
  "selected-label": 2,
  "error-label": 2,
  "tracked-redirect": 2,
};
const GRAVE = 100;
/** What it weighs to take more than half of a zone's rules: more than hits, and less than a guarantee. */
const OVER_HALF = 20;

export const isGrave = ({ lacks }: Omission): boolean => WEIGHTS[lacks] >= GRAVE;

/** The blunt guards cost hits, and a campaign's credit is no guarantee. */
export const givesUpGuarantee = ({ lacks }: Omission): boolean =>
  !["exact-guard", "exact-header-guard", "analytics-cookies", "tracked-redirect"].includes(lacks);

export interface Safeguarded {
  rules: DraftRule[];
  optionalRules: OptionalRules;
  omissions: Omission[];
}

const SHORTEN = "Give routes equal settings or shorter lists";
const NO_STORE_LABEL: HeaderEdits = { headers: { "cache-control": { operation: "set", value: "no-store" } } };

const countIn = (rules: DraftRule[], phase: string): number =>
  rules.filter((draft) => limitingPhase(draft.phase) === phase).length;

const allFit = (drafts: DraftRule[]): boolean => drafts.every(({ rule }) => fits(rule.expression));

const guarding = (role: string, when: Expression): Need => ({ phase: RESPONSE_PHASE, role, ...noStore(true), when });

const labelling = (role: string, when: Expression): Need => ({
  phase: HEADER_PHASE,
  role,
  action: "rewrite",
  action_parameters: NO_STORE_LABEL,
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
    private readonly limit: number,
  ) {
    this.guarded = drafter.neverStored(guard.kept);
  }

  private indexOf(need: Need): number {
    const [draft] = this.drafter.forSite(need);
    return this.rules.findIndex(({ phase, rule }) => phase === need.phase && rule.ref === draft?.rule.ref);
  }

  /** Puts the rule in the place of the one with its role, if it fits. */
  private replace(need: Need): boolean {
    const drafts = this.drafter.forSite(need);
    if (allFit(drafts)) this.rules.splice(this.indexOf(need), 1, ...drafts);
    return allFit(drafts);
  }

  /** Into the guard for private responses, since a zone may have no rule to spare. */
  private widen(...conditions: Expression[]): boolean {
    const wider = or(this.guarded, ...conditions);
    const isDone = this.replace(guarding("private", wider));
    if (isDone) this.guarded = wider;
    return isDone;
  }

  /** Adds all of the rules or none. */
  private add(drafts: DraftRule[], loss: string): boolean {
    const used = countIn(this.rules, limitingPhase(drafts[0]?.phase ?? ""));
    if (drafts.length && (used + drafts.length > this.limit || !allFit(drafts))) return false;
    this.rules.push(...drafts);
    for (const { rule } of drafts) this.optionalRules[rule.ref] = loss;
    return true;
  }

  private omit(lacks: Omission["lacks"], message: string): void {
    this.omissions.push({ lacks, path: ["routes"], message });
  }

  private addOrOmit(drafts: DraftRule[], lacks: keyof typeof LOSSES): boolean {
    if (this.add(drafts, LOSSES[lacks])) return true;
    const title = PHASE_TITLES[limitingPhase(drafts[0]?.phase ?? "") as Phase];
    this.omit(
      lacks,
      `The ${title} have no room for one more safeguard, so ${LOSSES[lacks]}. ${SHORTEN}, or set runOn: worker on some.`,
    );
    return false;
  }

  private guardCookies(withAnalytics: boolean): void {
    const { policy, drafter, guard } = this;
    const byRoute = (route: Route): Need[] =>
      [isPersonal(policy, route, RESPONSE_PHASE, withAnalytics)].flatMap((when) =>
        when === FALSE ? [] : guarding("personal", when),
      );
    if (
      this.widen(is.eventStream, guard.cookiesAndTracking(withAnalytics)) ||
      (this.widen(is.eventStream) && this.add(drafter.forRoutes(guard.kept, byRoute), LOSSES.guard))
    ) {
      const message = `The Cache Response Rules have no room to tell analytics cookies from others, so on rules a request with one does not fill the cache. ${SHORTEN}.`;
      if (!withAnalytics && guard.mindsAnalytics) this.omit("analytics-cookies", message);
      return;
    }

    const tracked = guard.kept.some((route) => untrustedTracking(route).length);
    const blunt = or(
      is.eventStream,
      is.hasAnyCookie,
      is.hasParameter(tracked ? TRACKING_PARAMETERS : [], RESPONSE_PHASE),
    );
    if (!this.widen(blunt) && !this.addOrOmit(drafter.forSite(guarding("personal", blunt)), "guard")) return;
    const message = `The Cache Response Rules have no room to tell the routes apart, so on rules no request with a cookie makes a copy, not even of a script or an image. ${SHORTEN}.`;
    this.omit("exact-guard", message);
  }

  private guardHeaders(): void {
    const rulesFor = (conditions: Expression[]): DraftRule[] =>
      this.drafter.forSite(guarding("identity", TRUE), conditions);
    const left = this.guard.others.filter(({ exact }) => !this.widen(exact));
    if (this.add(rulesFor(left.map(({ exact }) => exact)), LOSSES["header-guard"])) return;
    const stillLeft = left.map(({ blunt }) => blunt).filter((blunt) => !this.widen(blunt));
    if (!this.addOrOmit(rulesFor(stillLeft), "header-guard")) return;
    const message = `The Cache Response Rules have no room to tell the routes apart, so a header that one route on rules does not trust keeps a request from filling the cache on all of them. ${SHORTEN}.`;
    this.omit("exact-header-guard", message);
  }

  /** As a rule's condition: the errors of static routes. Where that is too long, it takes in bypassed requests too. */
  private staticErrors(phase: Phase, fitsWith: (errors: Expression) => boolean): Expression {
    const { drafter, policy } = this;
    const routes = this.guard.kept.filter(({ shared, store }) => shared && store !== "fetch");
    if (!routes[0]) return FALSE;
    const isError = is.statusIn([{ from: 400, to: 599 }]);
    const cacheable = isCacheable(policy, {
      ...routes[0],
      escapedSlashes: routes.some((one) => one.escapedSlashes) || undefined,
    });
    const exact = and(isError, drafter.wonBy(routes, phase, true), cacheable);
    return fitsWith(exact) ? exact : and(isError, drafter.wonBy(routes, phase));
  }

  /** The guard for HTML in place of an asset tells browsers `no-store`, and can do so for errors that are not stored. */
  private labelErrors(): void {
    const { drafter } = this;
    const widened = (errors: Expression): Need => ({ ...FALLBACK_GUARD, when: or(is.fallbackPage, errors) });
    const storesErrors = this.guard.kept.some(
      ({ shared, statusTtl }) => shared && statusTtl.some(({ to, ttl }) => to >= 400 && ttl >= 0),
    );
    const inGuard = (): Expression =>
      this.staticErrors(RESPONSE_PHASE, (errors) => allFit(drafter.forSite(widened(errors))));
    if (!storesErrors && this.replace(widened(inGuard()))) return;
    const apart = (errors: Expression): DraftRule[] => drafter.forSite(labelling("errors", errors));
    this.addOrOmit(apart(this.staticErrors(HEADER_PHASE, (errors) => allFit(apart(errors)))), "error-label");
  }

  /** A zone may have no room for the header rule, so the browser TTLs leave HTML in place of an asset out themselves. */
  private labelInOneRule(): void {
    const { drafter } = this;
    this.rules = this.rules.map(({ rule, ...draft }) => {
      const isBrowserTtl =
        draft.phase === HEADER_PHASE && (rule.action_parameters as HeaderEdits).headers["cache-control"];
      const unless = isBrowserTtl ? not(is.fallbackPage) : TRUE;
      return { ...draft, rule: { ...rule, expression: and({ text: rule.expression, top: "and" }, unless).text } };
    });
    const label = (errors: Expression): DraftRule[] =>
      drafter.forSite(labelling("fallback", or(is.fallbackPage, errors)));
    this.addOrOmit(label(this.staticErrors(HEADER_PHASE, (errors) => allFit(label(errors)))), "fallback-label");
  }

  /** `inOneGuard` moves the guard for HTML in place of an asset into that for private responses, which frees a rule. */
  complete({ withAnalytics, inOneGuard }: Form): this {
    const { policy, drafter, guard } = this;
    const zoneCaches = this.indexOf(FALLBACK_GUARD) >= 0;
    const isMerged = zoneCaches && inOneGuard && this.widen(is.fallbackPage);
    if (isMerged) this.rules.splice(this.indexOf(FALLBACK_GUARD), 1);
    if (zoneCaches) {
      this.guardCookies(withAnalytics && guard.mindsAnalytics);
      this.guardHeaders();
    }
    const forRoutes = (needsOf: (policy: Policy, route: Route) => Need[]): DraftRule[] => {
      const exact = drafter.forRoutes(guard.kept, (route) => needsOf(policy, route));
      const short = exact.length > 1 && drafter.forRoutes(guard.kept, (route) => needsOf(policy, route).map(crowded));
      return short && short.length < exact.length ? short : exact;
    };
    this.addOrOmit(
      ownHeaderNeeds(policy).flatMap((need) => drafter.forSite(need)),
      "header-removal",
    );
    this.addOrOmit(forRoutes(personalBrowserTtl), "private-label");
    this.addOrOmit(forRoutes(trackedRedirect), "tracked-redirect");
    this.addOrOmit(forRoutes(selectedIsPrivate), "selected-label");
    if (isMerged) this.labelInOneRule();
    else if (zoneCaches) this.labelErrors();
    return this;
  }
}

interface Form {
  withAnalytics: boolean;
  inOneGuard: boolean;
}

/** The best first. */
const FORMS: Form[] = [true, false].flatMap((withAnalytics) =>
  [false, true].map((inOneGuard) => ({ withAnalytics, inOneGuard })),
);

/** `limit` is the most rules in a phase. */
export function safeguarded(
  placed: DraftRule[],
  policy: Policy,
  onWorker: ReadonlySet<Route>,
  drafter: RuleDrafter,
  limit: number,
): Safeguarded {
  const guard = new Guard(policy, onWorker, drafter);
  // Staging and prod often share a zone, and a rule too many would stop the second one's deploy.
  const fitsTwice = (rules: DraftRule[], spared = 0): boolean =>
    PHASES.every((phase) => 2 * (countIn(rules, phase) - spared) <= PLAN_LIMITS[policy.plan].rules);
  const couldFitTwice = fitsTwice(placed, 1);
  const costOf = ({ rules, omissions }: Safeguarded): number =>
    omissions.reduce((sum, { lacks }) => sum + WEIGHTS[lacks], couldFitTwice && !fitsTwice(rules) ? OVER_HALF : 0);

  let best: Safeguarded | undefined;
  for (const form of FORMS) {
    const floor = form.withAnalytics ? 0 : WEIGHTS["analytics-cookies"];
    if (best && costOf(best) <= floor) break;
    const tried = new Safeguards([...placed], policy, guard, drafter, limit).complete(form);
    if (!best || (allFit(tried.rules) && costOf(tried) < costOf(best))) best = tried;
  }
  const { rules, optionalRules, omissions } = best as Safeguarded;
  return { rules, optionalRules, omissions };
}
