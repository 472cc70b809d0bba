/**
 * The conditions under which the zone stores no response, because it is one visitor's. They name the routes that
 * trust, and not those that do not. So they also hold for a route that has just moved or gone, while an update has
 * not reached the Cache Rules yet.
 */

import {
  and,
  atom,
  contains,
  type Expression,
  FALSE,
  isSame,
  not,
  or,
  print,
  quote,
  TRUE,
} from "../../cloudflare/rules-language/expression.js";
import { RESPONSE_PHASE } from "../../cloudflare/rulesets.js";
import { fetchesThroughZone } from "../../policies/decision/capabilities.js";
import { inMatchOrder } from "../../policies/decision/decide.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { MAX_SPLIT, tagSeparators } from "../../policies/decision/storage/origin-tags.js";
import * as names from "../../policies/decision/storage/request-headers.js";
import { ownCookies } from "../../policies/decision/storage/sharing.js";
import * as is from "./conditions.js";
import { hasOnlyAnalyticsCookies } from "./known-cookies.js";
import { hasTrustedCookies, isAnonymousIf, trustedTypes, untrustedTracking } from "./personalised.js";
import type { RuleDrafter } from "./rule-drafter.js";

/** A condition, and a shorter one that names no route and so refuses more. */
export interface GuardCondition {
  exact: Expression;
  broad: Expression;
}

const plain = (exact: Expression): GuardCondition => ({ exact, broad: exact });

function groupedBy(routes: Route[], conditionOf: (route: Route) => Expression): [Expression, Route[]][] {
  const groups = new Map<string, [Expression, Route[]]>();
  for (const route of routes) {
    const condition = conditionOf(route);
    if (!groups.has(print(condition))) groups.set(print(condition), [condition, []]);
    groups.get(print(condition))?.[1].push(route);
  }
  return [...groups.values()].filter(([condition]) => condition !== FALSE);
}

/** A rule reads one line of the header, and splits only so many tags off it. */
function losesTags({ originTags: name }: Route): Expression {
  if (!name) return FALSE;
  const header = is.responseHeader(name);
  const lastPiece = (separator: string): string =>
    `split(${header}[0], ${quote(separator)}, ${MAX_SPLIT})[${MAX_SPLIT - 1}]`;
  return or(atom(`len(${header}) gt 1`), ...tagSeparators(name).map((one) => contains(lastPiece(one), one)));
}

export class Guard {
  /** The routes whose entries are in the zone. */
  readonly inZone: Route[];
  /** The routes that do not trust every cookie, wherever they run. */
  private readonly untrusting: Route[];

  constructor(
    private readonly policy: Policy,
    onWorker: ReadonlySet<Route>,
    private readonly drafter: RuleDrafter,
  ) {
    const cached = inMatchOrder(policy.routes).filter(({ cache, auth }) => cache !== "bypass" && !auth);
    this.inZone = cached.filter((route) => !onWorker.has(route) || fetchesThroughZone(route));
    this.untrusting = cached.filter(({ otherCookies }) => otherCookies !== "trust");
  }

  private where(conditionOf: (route: Route) => Expression): Expression {
    const groups = groupedBy(this.inZone, conditionOf);
    return or(...groups.map(([condition, routes]) => and(this.drafter.wonBy(routes, RESPONSE_PHASE), condition)));
  }

  /** What Cloudflare's defaults cache is left to them. */
  private get unrouted(): Expression {
    return this.policy.otherwise === "bypass" ? FALSE : not(this.drafter.wonBy(this.inZone, RESPONSE_PHASE));
  }

  /** Whether any route would store more if requests with only analytics cookies could fill. */
  get gainsFromAnalytics(): boolean {
    return this.inZone.some(({ otherCookies }) => otherCookies !== "trust" && otherCookies !== "strip");
  }

  cookiesAndTracking(withAnalytics: boolean): Expression {
    const { policy, untrusting: wary } = this;
    const isAllMedia = wary.every(({ otherCookies }) => otherCookies === "trust-media");
    const ifAnonymous = or(
      withAnalytics ? hasOnlyAnalyticsCookies(policy.plan) : FALSE,
      isAllMedia ? is.media : this.where(trustedTypes),
    );
    const servesLogins = wary.some(({ shared, otherCookies }) => shared || otherCookies === "trust-media");
    const trusted = or(
      this.unrouted,
      this.where((route) => hasTrustedCookies(policy, route, withAnalytics)),
      and(isAnonymousIf(policy, servesLogins), ifAnonymous),
    );
    return or(
      wary.length ? and(is.hasAnyCookie, not(trusted)) : FALSE,
      this.where((route) => is.hasParameter(untrustedTracking(route), RESPONSE_PHASE)),
    );
  }

  /** A header of these patterns that the request's route does not trust. `among` are the routes that distrust any. */
  private untrusted(
    patterns: string[],
    among: Route[],
    trustedBy: (route: Route) => string[],
    spared = FALSE,
  ): GuardCondition {
    if (!among.length) return plain(FALSE);
    const common = among.map(trustedBy).reduce((all, own) => all.filter((name) => own.includes(name)));
    const [anywhere, distrusting] = [is.hasHeaderLike(patterns, common), new Set(among)];
    const exempt = this.where((route) => {
      if (!distrusting.has(route)) return TRUE;
      const trusted = trustedBy(route);
      const here = trusted.length > common.length ? is.hasHeaderLike(patterns, trusted) : anywhere;
      return isSame(here, anywhere) ? FALSE : not(here);
    });
    return { exact: and(anywhere, not(or(exempt, spared))), broad: anywhere };
  }

  /** The rest, the most needed first. Each stands by itself, so they need not share a rule. */
  get others(): GuardCondition[] {
    const { policy, inZone: kept, untrusting: wary } = this;
    const noFill = kept.some(fetchesThroughZone) ? [names.NO_FILL_HEADER] : [];
    const forwarding = [...names.FORWARDING_HEADERS, ...names.BODY_HEADERS, ...noFill];
    // On other routes the test of cookies has seen to it.
    const storesForLogins = (route: Route): boolean =>
      route.shared && (route.otherCookies === "trust" || ownCookies(route).length > 0);
    return [
      this.untrusted(names.CREDENTIAL_HEADERS, wary, names.trustedHeaders, this.unrouted),
      plain(kept.some(storesForLogins) ? and(is.html, is.hasSignedInCookie(policy)) : FALSE),
      this.untrusted(forwarding, kept, names.trustedForwardingHeaders),
      this.onItsRoutes((route) => (route.waived ? is.asksForFragment({ ...route, waived: undefined }) : FALSE)),
      this.onItsRoutes(losesTags),
    ].filter(({ exact }) => exact !== FALSE);
  }

  private onItsRoutes(conditionOf: (route: Route) => Expression): GuardCondition {
    return { exact: this.where(conditionOf), broad: or(...this.inZone.map(conditionOf)) };
  }
}
