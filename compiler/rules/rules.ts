/** Turns the routes' needs into as few rules as fit, and frames them with the rules that keep the promises. */

import { MAX_EXPRESSION_LENGTH, MAX_REGEXES_PER_RULE } from "../../cloudflare/plans.js";
import { and, type Expression, FALSE, not, or, TRUE } from "../../cloudflare/rules-language/expression.js";
import { type Action, CACHE_PHASE, PHASES, type Phase, RESPONSE_PHASE, type Rule } from "../../cloudflare/rulesets.js";
import { fetchesThroughZone } from "../../policies/decision/capabilities.js";
import { inMatchOrder } from "../../policies/decision/decide.js";
import { matchesWidely } from "../../policies/decision/features.js";
import { upstreamHostsOf } from "../../policies/decision/hosts.js";
import type { Match, Policy, Route } from "../../policies/decision/policy.js";
import { type Owner, ruleRef } from "../names.js";
import { overlapFinder, partSharedWith } from "../overlap.js";
import * as is from "./conditions.js";
import { alike, crowded, type Group, type Need, overrides, whole } from "./need.js";
import { needsOnRules, noStore } from "./needs.js";
import { isRefused } from "./refusals.js";
import { siteNeeds } from "./site-rules.js";
import { splitToFit } from "./splitting.js";
import { withinPlan } from "./within-plan.js";

export interface DraftRule {
  phase: Phase;
  rule: Rule;
  /** The routes that it carries out. */
  routes: Route[];
}

interface Term {
  route?: Route;
  expression: Expression;
  /** It goes into any rule that has room, and not only the last. */
  isFiller?: boolean;
}

const NOT_ELIGIBLE: Action = { action: "set_cache_settings", action_parameters: { cache: false } };

export const FALLBACK_GUARD: Need = {
  phase: RESPONSE_PHASE,
  role: "fallback",
  ...noStore(false),
  when: is.fallbackPage,
};

const refusal = (route: Route): Need[] =>
  [isRefused(route)].flatMap((when) =>
    when === FALSE ? [] : { phase: RESPONSE_PHASE, role: "refused", ...noStore(true), when },
  );

export const fits = (text: string): boolean =>
  text.length <= MAX_EXPRESSION_LENGTH && text.split(' matches r"').length <= MAX_REGEXES_PER_RULE + 1;

/** Drafts a policy's rules. What does not depend on placement is worked out once, since placement may try many times. */
export class RuleDrafter {
  private readonly hosts: Expression;
  private readonly ordered: Route[];
  private readonly overlapping: ReturnType<typeof overlapFinder>;
  private readonly needs = new Map<Route, Need[]>();
  private readonly rivals = new Map<Route, { route: Route; shared: Route }[]>();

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
    const own = this.forRoutes(ruled, (route) => {
      if (!this.needs.has(route)) this.needs.set(route, needsOnRules(this.policy, route));
      return this.needs.get(route) ?? [];
    });
    const zoneCaches = own.some(({ phase }) => phase === CACHE_PHASE);
    // Before the routes' own, whose headers then win.
    const site = siteNeeds(this.policy).flatMap((need) => this.forSite(need));
    const all = [
      ...this.defaultRules(onWorker),
      ...site,
      ...own,
      ...this.bypassRules(),
      ...(zoneCaches ? this.guards(ruled.filter(({ cache }) => cache !== "bypass")) : []),
    ];
    return PHASES.flatMap((phase) => all.filter((draft) => draft.phase === phase));
  }

  /** Routes with equal needs share rules. */
  forRoutes(routes: Route[], needsOf: (route: Route) => Need[]): DraftRule[] {
    const underlays: [Route, DraftRule[]][] = [];
    const rulesFor = ({ need: given, routes: members }: Group): DraftRule[] => {
      const need = whole(given);
      const drafts = this.routeRules(need, members, members);
      const tooLong = new Set(drafts.flatMap((draft) => (fits(draft.rule.expression) ? [] : draft.routes)));
      if (!tooLong.size) return drafts;
      // Such a route's rule goes first, and need not name the routes whose own rules then override it.
      const overriding = routes.filter((route) => needsOf(route).some((other) => overrides(other, need)));
      for (const route of tooLong)
        underlays.push([route, this.routeRules(crowded(need), [route], [...members, ...overriding])]);
      return this.routeRules(
        need,
        members.filter((route) => !tooLong.has(route)),
        members,
      );
    };
    const rules = alike(routes, needsOf).flatMap((groups) => this.oneRule(groups) ?? groups.flatMap(rulesFor));
    underlays.sort(([a], [b]) => routes.indexOf(b) - routes.indexOf(a));
    return [...underlays.flatMap(([, drafts]) => drafts), ...rules];
  }

  /** With `conditions`, any one of which is enough, it makes as many rules as they need. */
  forSite(need: Need, conditions = [need.when]): DraftRule[] {
    const terms = conditions.map((expression) => ({ expression }));
    return this.pack(need.phase, need.role, need, terms, (all) => and(this.hostsIn(need.phase), all));
  }

  /** Of the requests that the zone may cache, those that one of the routes wins. */
  wonBy(routes: Route[], phase: Phase, visible = false): Expression {
    const members = new Set(routes);
    return or(
      ...routes.map((route) => and(this.matches(route, phase), this.unbeaten(route, members, { phase, visible }))),
    );
  }

  /** What is never stored: private answers, and what single routes refuse if there is room to name that too. */
  neverStored(kept: Route[]): Expression {
    const refused = alike(kept, refusal).map(([{ need, routes }]) => and(this.wonBy(routes, need.phase), need.when));
    const all = or(is.privateResponse, ...refused);
    // The rest of the guard is for the safeguards.
    return and(this.hostsIn(RESPONSE_PHASE), all).text.length <= MAX_EXPRESSION_LENGTH / 2 ? all : is.privateResponse;
  }

  private oneRule(groups: [Group, ...Group[]]): DraftRule[] | undefined {
    if (groups.length < 2) return undefined;
    const [{ need }] = groups;
    const terms = groups.flatMap(({ need: { only = TRUE }, routes }) => {
      const expression = and(this.wonBy(routes, need.phase, need.visible), only);
      return routes.map((route) => ({ route, expression }));
    });
    const rules = this.pack(need.phase, need.role, need, terms, (all) => and(this.hostsIn(need.phase), all, need.when));
    return rules.length === 1 && rules.every(({ rule }) => fits(rule.expression)) ? rules : undefined;
  }

  /** The last Cache Rule turns bypassed requests off, so only what visitors would see needs to name them. */
  private unbeaten(route: Route, members: Set<Route>, { phase, visible }: Pick<Need, "phase" | "visible">): Expression {
    const rivals = this.rivalsOf(route).filter(
      (rival) => !members.has(rival.route) && (visible || rival.route.cache !== "bypass"),
    );
    return not(or(...rivals.map(({ shared }) => this.matches(shared, phase))));
  }

  /** The routes that beat this one on some request, each cut down to the paths where that can happen. */
  private rivalsOf(route: Route): { route: Route; shared: Route }[] {
    const known = this.rivals.get(route);
    if (known) return known;
    const rivals = this.overlapping(route, this.ordered.indexOf(route))
      .map((place) => this.ordered[place] as Route)
      .map((earlier) => ({ route: earlier, shared: partSharedWith(earlier, route) }));
    this.rivals.set(route, rivals);
    return rivals;
  }

  /** `unnamed` are the routes that its rules need not leave out. */
  private routeRules(need: Need, routes: Route[], unnamed: Route[]): DraftRule[] {
    const members = new Set(unnamed);
    const frame = (terms: Expression): Expression => and(this.hostsIn(need.phase), terms, need.when);
    const terms = routes.flatMap((route) => {
      const unbeaten = this.unbeaten(route, members, need);
      return termsOf(route, (part) => and(this.matches(part, need.phase), unbeaten), frame);
    });
    const rules = this.pack(need.phase, need.role, need, terms, frame);
    if (!need.ifCrowded || rules.every(({ rule }) => fits(rule.expression))) return rules;
    return this.routeRules(crowded(need), routes, unnamed);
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
    const usesCacheApi = [...onWorker].some(
      ({ cache, store }) => cache !== "bypass" && store !== "fetch" && store !== "none",
    );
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

  /** Last, so that nothing outranks them. The zone never holds what lies behind a gate, either. */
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

  /** For private answers they name no route, so they hold whichever of the rulesets an update reaches first. */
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
    action: Action & Pick<Need, "ifRoom">,
    terms: Term[],
    frame: Frame,
  ): DraftRule[] {
    const expressionOf = (chunk: Term[]): Expression => frame(or(...chunk.map((term) => term.expression)));
    const chunks: Term[][] = [];
    for (const term of terms.filter(({ expression }) => expression !== FALSE)) {
      const open = chunks.slice(term.isFiller ? 0 : -1).findLast((chunk) => fits(expressionOf([...chunk, term]).text));
      if (open) open.push(term);
      else chunks.push([term]);
    }
    const seen = new Map<string | undefined, number>();
    return chunks.map((chunk) => {
      const routes = [...new Set(chunk.flatMap(({ route }) => route ?? []))];
      const first = routes[0]?.name;
      const part = (seen.get(first) ?? 0) + 1;
      seen.set(first, part);
      const longer = and(expressionOf(chunk), action.ifRoom ?? TRUE).text;
      const rule: Rule = {
        ref: ruleRef(this.owner, first, part === 1 ? role : `${role}p${part}`),
        description: describe(this.owner, role, routes),
        enabled: true,
        expression: fits(longer) ? longer : expressionOf(chunk).text,
        action: action.action,
        action_parameters: action.action_parameters,
      };
      return { phase, rule, routes };
    });
  }
}

type Frame = (terms: Expression) => Expression;

/** One term for the route, or several where halving its lists makes them fit. */
function termsOf(route: Route, build: (part: Route) => Expression, frame: Frame): Term[] {
  const expressionOf = (match: Match): Expression => build({ ...route, match });
  const expression = expressionOf(route.match);
  if (fits(frame(expression).text)) return [{ route, expression }];
  const parts = splitToFit(route.match, (part) => fits(frame(expressionOf(part)).text));
  return parts.map((part) => ({ route, expression: expressionOf(part) }));
}

const PURPOSES: Record<string, string> = {
  default: "not cached unless a later rule says so",
  cache: "eligible for cache",
  bypass: "never cached",
  ttl: "edge lifetime",
  stale: "stale windows",
  tags: "cache tags",
  words: "the origin's tags",
  commas: "the origin's tags between commas",
  redirect: "a redirect keeps the tracking parameters",
  refused: "an answer that the route refuses is never stored",
  private: "private responses are never stored",
  personal: "an answer to one visitor's cookies or tracking ids is never stored",
  identity: "a response to one visitor's headers or login is never stored",
  selected: "a response that a header or a cookie chose is private",
  errors: "browsers do not keep an error in place of a file",
  own: "an answer to one visitor's cookies or tracking ids is private",
  strip: "cookies are removed",
  forged: "visitors cannot send the headers that the policy sets",
  fallback: "an HTML page in place of an asset is never stored",
  browser: "browser lifetime",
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
  return `Cachewright ${project}/${stack}: ${subject}${PURPOSES[role.replace(/p\d+$/, "")] ?? `edge lifetime of status ${role.slice(3)}`}`;
}
