/** Turns the routes' needs into as few rules as fit, and frames them with the rules that keep the promises. */

import { inMatchOrder, refusesOddPaths } from "../../policies/model/decide.js";
import { matchesWidely } from "../../policies/model/features.js";
import type { Policy, Route } from "../../policies/model/policy.js";
import * as is from "./conditions.js";
import { type Action, CACHE_PHASE, PHASES, type Phase, RESPONSE_PHASE, type Rule } from "./deployment.js";
import { and, type Expression, FALSE, not, or, TRUE } from "./expression.js";
import { type Owner, ruleRef } from "./names.js";
import { type Need, needsOnRules } from "./needs.js";
import { mayOverlap, partSharedWith } from "./overlap.js";
import { MAX_EXPRESSION_LENGTH } from "./plans.js";
import { siteNeeds } from "./site-rules.js";

export interface DraftRule {
  phase: Phase;
  rule: Rule;
  /** The routes that it carries out. */
  routes: Route[];
}

interface Term {
  route?: Route;
  expression: Expression;
}

const NOT_ELIGIBLE: Action = { action: "set_cache_settings", action_parameters: { cache: false } };

export const fits = (text: string): boolean => text.length <= MAX_EXPRESSION_LENGTH;

/** Drafts a policy's rules. What does not depend on placement is worked out once, since placement may try many times. */
export class RuleDrafter {
  private readonly hosts: Expression;
  private readonly ordered: Route[];
  private readonly needs = new Map<Route, Need[]>();
  private readonly rivals = new Map<Route, { route: Route; shared: Route }[]>();

  constructor(
    private readonly policy: Policy,
    private readonly owner: Owner,
  ) {
    this.hosts = is.hostIs(policy.hosts);
    this.ordered = inMatchOrder(policy.routes);
  }

  /** A rule may come out too long, or a phase too full. Placement deals with both. */
  draft(onWorker: ReadonlySet<Route>): DraftRule[] {
    const groups = new Map<string, { need: Need; routes: Route[] }>();
    for (const route of this.ordered) {
      if (onWorker.has(route) && route.cache !== "bypass" && route.store !== "fetch") continue;
      if (!this.needs.has(route)) this.needs.set(route, needsOnRules(this.policy, route));
      for (const need of this.needs.get(route) ?? []) {
        const settings = JSON.stringify([need.phase, need.action_parameters, need.when.text]);
        if (!groups.has(settings)) groups.set(settings, { need, routes: [] });
        groups.get(settings)?.routes.push(route);
      }
    }
    const own = [...groups.values()].flatMap(({ need, routes }) => this.routeRules(need, routes));
    const zoneCaches = own.some(({ phase }) => phase === CACHE_PHASE);
    // Before the routes' own, whose headers then win.
    const site = siteNeeds(this.policy).flatMap((need) =>
      this.pack(need.phase, need.role, need, [{ expression: need.when }], (terms) => and(this.hosts, terms)),
    );
    const all = [
      ...this.defaultRules(onWorker),
      ...site,
      ...own,
      ...this.bypassRules(),
      ...(zoneCaches ? this.guards() : []),
    ];
    return PHASES.flatMap((phase) => all.filter((draft) => draft.phase === phase));
  }

  /** The routes that beat this one on some request, each cut down to the paths where that can happen. */
  private rivalsOf(route: Route): { route: Route; shared: Route }[] {
    const known = this.rivals.get(route);
    if (known) return known;
    const rivals = this.ordered
      .slice(0, this.ordered.indexOf(route))
      .filter((earlier) => mayOverlap(earlier, route))
      .map((earlier) => ({ route: earlier, shared: partSharedWith(earlier, route) }));
    this.rivals.set(route, rivals);
    return rivals;
  }

  private routeRules(need: Need, routes: Route[]): DraftRule[] {
    const members = new Set(routes);
    const frame = (terms: Expression): Expression => and(this.hosts, terms, need.when);
    const terms = routes.flatMap((route) => {
      // The last Cache Rule turns bypassed requests off, so only what visitors would see needs to name them.
      const rivals = this.rivalsOf(route).filter(
        (rival) => !members.has(rival.route) && (need.visible || rival.route.cache !== "bypass"),
      );
      const unbeaten = not(or(...rivals.map(({ shared }) => is.matches(shared, need.phase))));
      return termsOf(route, (part) => and(is.matches(part, need.phase), unbeaten), frame);
    });
    return this.pack(need.phase, need.role, need, terms, frame);
  }

  /** First, so that every other rule outranks it. It also keeps the zone from caching behind the Worker. */
  private defaultRules(onWorker: ReadonlySet<Route>): DraftRule[] {
    const frame = (terms: Expression): Expression => and(this.hosts, terms);
    if (this.policy.otherwise === "bypass")
      return this.pack(CACHE_PHASE, "default", NOT_ELIGIBLE, [{ expression: TRUE }], frame);
    const terms = [
      { expression: is.hasSignedInCookie(this.policy) },
      ...this.ordered
        .filter((route) => onWorker.has(route) && route.cache !== "bypass")
        .flatMap((route) => termsOf(route, (part) => is.matches(part, CACHE_PHASE), frame))
        .map(({ expression }) => ({ expression })),
    ];
    return this.pack(CACHE_PHASE, "default", NOT_ELIGIBLE, terms, frame);
  }

  /** Last, so that nothing outranks them. The zone never holds what lies behind a gate, either. */
  private bypassRules(): DraftRule[] {
    const frame = (terms: Expression): Expression => and(this.hosts, terms);
    const terms = [
      { expression: is.hasHeader(this.policy.signedIn.headers) },
      { expression: refusesOddPaths(this.ordered) ? is.oddPath : FALSE },
      ...this.ordered
        .filter(matchesWidely)
        .flatMap((route) => termsOf(route, (part) => is.matches(part, CACHE_PHASE), frame)),
    ];
    return this.pack(CACHE_PHASE, "bypass", NOT_ELIGIBLE, terms, frame);
  }

  /** They name no route, so they hold whichever of the rulesets an update reaches first. */
  private guards(): DraftRule[] {
    const guard = (role: string, when: Expression, edgeOnly: boolean): DraftRule[] => {
      const noStore = { "no-store": { operation: "set" as const, ...(edgeOnly && { cloudflare_only: true }) } };
      const action = { action: "set_cache_control", action_parameters: noStore };
      return this.pack(RESPONSE_PHASE, role, action, [{ expression: when }], (terms) => and(this.hosts, terms));
    };
    return [...guard("private", is.privateResponse, true), ...guard("fallback", is.fallbackPage, false)];
  }

  /** Joins terms with `or` into rules that fit. */
  private pack(phase: Phase, role: string, action: Action, terms: Term[], frame: Frame): DraftRule[] {
    const expressionOf = (chunk: Term[]): Expression => frame(or(...chunk.map((term) => term.expression)));
    const chunks: Term[][] = [];
    for (const term of terms.filter(({ expression }) => expression !== FALSE)) {
      const last = chunks.at(-1);
      if (last && fits(expressionOf([...last, term]).text)) last.push(term);
      else chunks.push([term]);
    }
    const seen = new Map<string | undefined, number>();
    return chunks.map((chunk) => {
      const routes = [...new Set(chunk.flatMap(({ route }) => route ?? []))];
      const first = routes[0]?.name;
      const part = (seen.get(first) ?? 0) + 1;
      seen.set(first, part);
      const rule: Rule = {
        ref: ruleRef(this.owner, first, part === 1 ? role : `${role}p${part}`),
        description: describe(this.owner, role, routes),
        enabled: true,
        expression: expressionOf(chunk).text,
        action: action.action,
        action_parameters: action.action_parameters,
      };
      return { phase, rule, routes };
    });
  }
}

type Frame = (terms: Expression) => Expression;

/** One term for the route, or several where halving its paths makes them fit. */
function termsOf(route: Route, build: (part: Route) => Expression, frame: Frame): Term[] {
  const withPaths = (paths: string[] | undefined): Expression => build({ ...route, match: { ...route.match, paths } });
  const split = (paths: string[] | undefined): Expression[] => {
    const expression = withPaths(paths);
    if (fits(frame(expression).text) || !paths || paths.length < 2) return [expression];
    if (!fits(frame(withPaths(paths.slice(0, 1))).text)) return [expression];
    const half = Math.ceil(paths.length / 2);
    return [...split(paths.slice(0, half)), ...split(paths.slice(half))];
  };
  return split(route.match.paths).map((expression) => ({ route, expression }));
}

const PURPOSES: Record<string, string> = {
  default: "not cached unless a later rule says so",
  cache: "eligible for cache",
  bypass: "never cached",
  ttl: "edge lifetime",
  stale: "stale windows",
  tags: "cache tags",
  private: "private responses are never stored",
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
  return `Cachewright ${project}/${stack}: ${subject}${PURPOSES[role] ?? `edge lifetime of status ${role.slice(3)}`}`;
}
