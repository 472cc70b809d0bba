/** Turns the routes' templates into as few rules as fit, between the default rule, the bypasses and the guards. */

import { MAX_EXPRESSION_LENGTH, MAX_REGEXES_PER_RULE } from "../../cloudflare/plans.js";
import { and, type Expression, FALSE, not, or, print, TRUE } from "../../cloudflare/rules-language/expression.js";
import {
  type Action,
  CACHE_PHASE,
  limitingPhase,
  PHASES,
  type Phase,
  RESPONSE_PHASE,
  type Rule,
} from "../../cloudflare/rulesets.js";
import { fetchesThroughZone, isStoredByWorker } from "../../policies/decision/capabilities.js";
import { inMatchOrder } from "../../policies/decision/decide.js";
import { matchesWidely } from "../../policies/decision/features.js";
import { upstreamHostsOf } from "../../policies/decision/hosts.js";
import { memoised } from "../../policies/decision/memo.js";
import type { Match, Policy, Route } from "../../policies/decision/policy.js";
import { type Owner, ruleRef } from "../names.js";
import { overlapFinder, partSharedWith } from "../overlap.js";
import * as is from "./conditions.js";
import { isRefused } from "./response-conditions.js";
import { noStore, routeTemplates } from "./route-rules.js";
import {
  groupByTemplate,
  overrides,
  type RuleTemplate,
  shortForm,
  type TemplateGroup,
  withOwnCondition,
} from "./rule-template.js";
import { siteTemplates } from "./site-rules.js";
import { splitToFit } from "./splitting.js";
import { withinPlan } from "./within-plan.js";

export interface DraftRule {
  phase: Phase;
  rule: Omit<Rule, "expression">;
  expression: Expression;
  /** The routes that it carries out. */
  routes: Route[];
}

interface Term {
  route?: Route;
  expression: Expression;
  /** It goes into any rule that it fits in, and not only the last. */
  isFiller?: boolean;
}

const NOT_ELIGIBLE: Action = { action: "set_cache_settings", action_parameters: { cache: false } };

export const FALLBACK_GUARD: RuleTemplate = {
  phase: RESPONSE_PHASE,
  role: "fallback",
  ...noStore(false),
  when: is.fallbackPage,
};

const refusal = (route: Route): RuleTemplate[] =>
  [isRefused(route)].flatMap((when) =>
    when === FALSE ? [] : { phase: RESPONSE_PHASE, role: "refused", ...noStore(true), when },
  );

export function fits(expression: Expression): boolean {
  const text = print(expression);
  return text.length <= MAX_EXPRESSION_LENGTH && text.split(' matches r"').length <= MAX_REGEXES_PER_RULE + 1;
}

export const allFit = (drafts: DraftRule[]): boolean => drafts.every(({ expression }) => fits(expression));

/** The rules that count against a phase's quota. */
export const countedIn = (drafts: DraftRule[], phase: Phase): DraftRule[] =>
  drafts.filter((draft) => limitingPhase(draft.phase) === phase);

export const printRule = ({ rule: { action, action_parameters, ...head }, expression }: DraftRule): Rule => ({
  ...head,
  expression: print(expression),
  action,
  action_parameters,
});

/** Drafts a policy's rules. What does not depend on placement is worked out once, since placement may try many times. */
export class RuleDrafter {
  private readonly hosts: Expression;
  private readonly ordered: Route[];
  private readonly overlapping: ReturnType<typeof overlapFinder>;
  private readonly templatesOf = memoised((route: Route) => routeTemplates(this.policy, route));

  constructor(
    private readonly policy: Policy,
    private readonly owner: Owner,
  ) {
    this.hosts = is.hostIs(policy.hosts);
    this.ordered = inMatchOrder(policy.routes);
    this.overlapping = overlapFinder(this.ordered);
  }

  /** Cache Response Rules see the Host that goes to the origin, and the other phases the visitor's. */
  private readonly withUpstream = (hosts: string[]): string[] => [
    ...new Set([...hosts, ...upstreamHostsOf(this.policy, hosts)]),
  ];

  private hostsIn(phase: Phase): Expression {
    return phase === RESPONSE_PHASE && this.policy.upstreamHosts
      ? is.hostIs(this.withUpstream(this.policy.hosts))
      : this.hosts;
  }

  private matches(route: Route, phase: Phase): Expression {
    return is.matches(route, phase, phase === RESPONSE_PHASE ? this.withUpstream : undefined);
  }

  /** A rule may come out too long, or a phase too full. Placement deals with both. */
  draft(onWorker: ReadonlySet<Route>): DraftRule[] {
    const ruled = this.ordered.filter(
      (route) => !onWorker.has(route) || route.cache === "bypass" || fetchesThroughZone(route),
    );
    const own = this.forRoutes(ruled, this.templatesOf);
    const zoneCaches = own.some(({ phase }) => phase === CACHE_PHASE);
    // Before the routes' own, whose headers then win.
    const site = siteTemplates(this.policy).flatMap((template) => this.forSite(template));
    const all = [
      ...this.defaultRules(onWorker),
      ...site,
      ...own,
      ...this.bypassRules(),
      ...(zoneCaches ? this.guards(ruled.filter(({ cache }) => cache !== "bypass")) : []),
    ];
    return PHASES.flatMap((phase) => all.filter((draft) => draft.phase === phase));
  }

  /** Routes with equal templates share rules. */
  forRoutes(routes: Route[], templatesOf: (route: Route) => RuleTemplate[]): DraftRule[] {
    const underlays: [Route, DraftRule[]][] = [];
    const rulesFor = ({ template: given, routes: members }: TemplateGroup): DraftRule[] => {
      const template = withOwnCondition(given);
      const drafts = this.routeRules(template, members, members);
      const tooLong = new Set(drafts.flatMap((draft) => (fits(draft.expression) ? [] : draft.routes)));
      if (!tooLong.size) return drafts;
      // Such a route's rule goes first, and need not name the routes whose own rules then override it.
      const overriding = routes.filter((route) => templatesOf(route).some((other) => overrides(other, template)));
      for (const route of tooLong)
        underlays.push([route, this.routeRules(shortForm(template), [route], [...members, ...overriding])]);
      return this.routeRules(
        template,
        members.filter((route) => !tooLong.has(route)),
        members,
      );
    };
    const rules = groupByTemplate(routes, templatesOf).flatMap(
      (groups) => this.oneRule(groups) ?? groups.flatMap(rulesFor),
    );
    underlays.sort(([a], [b]) => routes.indexOf(b) - routes.indexOf(a));
    return [...underlays.flatMap(([, drafts]) => drafts), ...rules];
  }

  /** With `conditions`, any one of which is enough, it makes as many rules as they need. */
  forSite(template: RuleTemplate, conditions = [template.when]): DraftRule[] {
    const terms = conditions.map((expression) => ({ expression }));
    return this.pack(template.phase, template.role, template, terms, (all) => and(this.hostsIn(template.phase), all));
  }

  /** Of the requests that the zone may cache, those that one of the routes wins. */
  wonBy(routes: Route[], phase: Phase, visible = false): Expression {
    const members = new Set(routes);
    return or(
      ...routes.map((route) => and(this.matches(route, phase), this.unbeaten(route, members, { phase, visible }))),
    );
  }

  /** What is never stored: private responses, and what single routes refuse if that fits too. */
  neverStored(kept: Route[]): Expression {
    const refused = groupByTemplate(kept, refusal).map(([{ template, routes }]) =>
      and(this.wonBy(routes, template.phase), template.when),
    );
    const all = or(is.privateResponse, ...refused);
    // The rest of the guard is for the safeguards.
    return print(and(this.hostsIn(RESPONSE_PHASE), all)).length <= MAX_EXPRESSION_LENGTH / 2 ? all : is.privateResponse;
  }

  private oneRule(groups: [TemplateGroup, ...TemplateGroup[]]): DraftRule[] | undefined {
    if (groups.length < 2) return undefined;
    const [{ template }] = groups;
    const terms = groups.flatMap(({ template: { only = TRUE }, routes }) => {
      const expression = and(this.wonBy(routes, template.phase, template.visible), only);
      return routes.map((route) => ({ route, expression }));
    });
    const rules = this.pack(template.phase, template.role, template, terms, (all) =>
      and(this.hostsIn(template.phase), all, template.when),
    );
    return rules.length === 1 && allFit(rules) ? rules : undefined;
  }

  /** The last Cache Rule turns bypassed requests off, so only what visitors would see needs to name them. */
  private unbeaten(
    route: Route,
    members: Set<Route>,
    { phase, visible }: Pick<RuleTemplate, "phase" | "visible">,
  ): Expression {
    const winners = this.winnersOver(route).filter(
      (winner) => !members.has(winner.route) && (visible || winner.route.cache !== "bypass"),
    );
    return not(or(...winners.map(({ shared }) => this.matches(shared, phase))));
  }

  /** The routes that beat this one on some request, each cut down to the paths where that can happen. */
  private readonly winnersOver = memoised((route: Route) =>
    this.overlapping(route, this.ordered.indexOf(route))
      .map((place) => this.ordered[place] as Route)
      .map((earlier) => ({ route: earlier, shared: partSharedWith(earlier, route) })),
  );

  /** `unnamed` are the routes that its rules need not leave out. */
  private routeRules(template: RuleTemplate, routes: Route[], unnamed: Route[]): DraftRule[] {
    const members = new Set(unnamed);
    const frame = (terms: Expression): Expression => and(this.hostsIn(template.phase), terms, template.when);
    const terms = routes.flatMap((route) => {
      const unbeaten = this.unbeaten(route, members, template);
      return termsOf(route, (part) => and(this.matches(part, template.phase), unbeaten), frame);
    });
    const rules = this.pack(template.phase, template.role, template, terms, frame);
    if (!template.shortWhen || allFit(rules)) return rules;
    return this.routeRules(shortForm(template), routes, unnamed);
  }

  /** It may take more than the route, whose neighbours are then on the Worker. */
  private turningOff(route: Route, frame: Frame, when = TRUE): Term[] {
    const stated = { ...route, match: withinPlan(route.match, this.policy.plan) };
    return termsOf(stated, (part) => and(is.matches(part, CACHE_PHASE), when), frame).map((term) => ({
      ...term,
      route,
    }));
  }

  /** First, so that every other rule outranks it. It also keeps the zone from caching behind the Worker. */
  private defaultRules(onWorker: ReadonlySet<Route>): DraftRule[] {
    const usesCacheApi = [...onWorker].some((route) => isStoredByWorker({ ...route, runOn: "worker" }));
    const frame = (terms: Expression): Expression => and(this.hosts, terms, usesCacheApi ? not(is.cacheApiKey) : TRUE);
    if (this.policy.otherwise === "bypass")
      return this.pack(CACHE_PHASE, "default", NOT_ELIGIBLE, [{ expression: TRUE }], frame);
    const terms = [
      { expression: is.hasSignedInCookie(this.policy) },
      { expression: is.refusedSlash(this.ordered) },
      ...this.ordered
        .filter((route) => route.cache !== "bypass")
        .flatMap((route) => this.turningOff(route, frame, onWorker.has(route) ? TRUE : is.asksForFragment(route)))
        .map(({ expression }) => ({ expression })),
    ];
    return this.pack(CACHE_PHASE, "default", NOT_ELIGIBLE, terms, frame);
  }

  /** Last, so that nothing outranks them. The zone never holds what needs edge authentication, either. */
  private bypassRules(): DraftRule[] {
    const frame = (terms: Expression): Expression => and(this.hosts, terms);
    const terms = [
      { expression: is.hasHeader(this.policy.signedIn.headers) },
      { expression: is.ambiguousSequence(this.ordered) },
      ...this.ordered.filter(matchesWidely).flatMap((route) => this.turningOff(route, frame)),
      ...is.hiddenDots(this.ordered).map((expression) => ({ expression, isFiller: true })),
    ];
    return this.pack(CACHE_PHASE, "bypass", NOT_ELIGIBLE, terms, frame);
  }

  /** For private responses they name no route, so they hold whichever of the rulesets an update reaches first. */
  private guards(kept: Route[]): DraftRule[] {
    const when = this.neverStored(kept);
    return [
      ...(when === is.privateResponse ? this.forRoutes(kept, refusal) : []),
      ...this.forSite({ phase: RESPONSE_PHASE, role: "private", ...noStore(true), when }),
      ...this.forSite(FALLBACK_GUARD),
    ];
  }

  /** Joins terms with `or` into rules that fit. */
  private pack(
    phase: Phase,
    role: string,
    action: Action & Pick<RuleTemplate, "ifItFits">,
    terms: Term[],
    frame: Frame,
  ): DraftRule[] {
    const expressionOf = (chunk: Term[]): Expression => frame(or(...chunk.map((term) => term.expression)));
    const chunks: Term[][] = [];
    for (const term of terms.filter(({ expression }) => expression !== FALSE)) {
      const open = chunks.slice(term.isFiller ? 0 : -1).findLast((chunk) => fits(expressionOf([...chunk, term])));
      if (open) open.push(term);
      else chunks.push([term]);
    }
    const seen = new Map<string | undefined, number>();
    return chunks.map((chunk) => {
      const routes = [...new Set(chunk.flatMap(({ route }) => route ?? []))];
      const first = routes[0]?.name;
      const part = (seen.get(first) ?? 0) + 1;
      seen.set(first, part);
      const longer = and(expressionOf(chunk), action.ifItFits ?? TRUE);
      const rule = {
        ref: ruleRef(this.owner, first, part === 1 ? role : `${role}p${part}`),
        description: describe(this.owner, role, routes),
        enabled: true,
        action: action.action,
        action_parameters: action.action_parameters,
      };
      return { phase, rule, expression: fits(longer) ? longer : expressionOf(chunk), routes };
    });
  }
}

type Frame = (terms: Expression) => Expression;

/** One term for the route, or several where halving its lists makes them fit. */
function termsOf(route: Route, build: (part: Route) => Expression, frame: Frame): Term[] {
  const expressionOf = (match: Match): Expression => build({ ...route, match });
  const expression = expressionOf(route.match);
  if (fits(frame(expression))) return [{ route, expression }];
  const parts = splitToFit(route.match, (part) => fits(frame(expressionOf(part))));
  return parts.map((part) => ({ route, expression: expressionOf(part) }));
}

const PURPOSES: Record<string, string> = {
  default: "not cached unless a later rule says so",
  cache: "eligible for cache",
  bypass: "never cached",
  ttl: "edge TTL",
  stale: "stale-while-revalidate and stale-if-error",
  tags: "cache tags",
  words: "the origin's tags",
  commas: "the origin's tags between commas",
  redirect: "a redirect keeps the tracking parameters",
  refused: "a response that the route refuses is never stored",
  private: "private responses are never stored",
  personal: "a response to one visitor's cookies or tracking ids is never stored",
  identity: "a response to one visitor's headers or login is never stored",
  selected: "a response that a header or a cookie chose is private",
  errors: "browsers do not keep an error in place of a file",
  own: "a response to one visitor's cookies or tracking ids is private",
  strip: "cookies are removed",
  forged: "visitors cannot send the headers that the policy sets",
  fallback: "an HTML page in place of an asset is never stored",
  browser: "browser TTL",
  headers: "response headers",
  referrer: "Referrer-Policy",
  hsts: "Strict-Transport-Security",
  nosniff: "X-Content-Type-Options",
  frames: "X-Frame-Options",
  canonical: "redirect to the canonical host",
  tracking: "tracking parameters are dropped",
};

function describe({ project, stack }: Owner, role: string, routes: Route[]): string {
  const names = routes.slice(0, 4).map(({ name }) => name);
  const subject = routes.length ? `${names.join(", ")}${routes.length > names.length ? " and more" : ""}: ` : "";
  return `Cachewright ${project}/${stack}: ${subject}${PURPOSES[role.replace(/p\d+$/, "")] ?? `edge TTL of status ${role.slice(3)}`}`;
}
