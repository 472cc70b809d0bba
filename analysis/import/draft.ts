/** The policy that says what the old rules said, but for their mistakes. */

import { PLAN_LIMITS } from "../../cloudflare/plans.js";
import { planFeatures } from "../../policies/decision/capabilities.js";
import { PLANS, type Plan } from "../../policies/decision/choices.js";
import type { Route } from "../../policies/decision/policy.js";
import { fillRoute } from "../../policies/loading/defaults.js";
import { zodOf } from "../../policies/schema/field-builders.js";
import { match as matchField } from "../../policies/schema/match.js";
import type { RouteDefinition } from "../../policies/schema/route.js";
import { CACHED_BY_DEFAULT, IS_READ, matching } from "../solver/cases.js";
import { all, atomsOf, type Formula, NEVER, none } from "../solver/formula.js";
import { type Bypass, bypassesOf } from "./bypasses.js";
import { type Logins, loginsOf } from "./logins.js";
import type { OldRule, Report } from "./old-rule.js";
import { type RequestSets, termsOf } from "./request-sets.js";
import { routeNamer } from "./route-names.js";
import { browserTtlOf, keyOf, routeOptions } from "./route-settings.js";
import { sayable } from "./sayings.js";
import { inWrittenOrder, type Layer, stack, winning } from "./stacking.js";
import { writtenMatch } from "./written-match.js";

export interface DraftRoute {
  route: RouteDefinition;
  /** The requests that it is meant for. A bypass also takes their other spellings. */
  when: Formula;
  from: OldRule[];
}

export interface Draft {
  hosts: string[];
  plan: Plan;
  signedIn: Logins["signedIn"];
  otherwise: "bypass" | "cloudflare-default";
  routes: DraftRoute[];
}

function planOf(rules: OldRule[]): Plan {
  const count = rules.filter(({ isPageRule }) => !isPageRule).length;
  const isGated = ({ settings }: OldRule): boolean =>
    Object.entries(keyOf(settings) ?? {}).some(
      ([name, value]) => value !== undefined && value !== "none" && name !== "device" && name !== "sortQuery",
    );
  const fits = (plan: Plan): boolean =>
    PLAN_LIMITS[plan].rules >= count && (planFeatures(plan).regexRules || !rules.some(({ hasRegex }) => hasRegex));
  return (!rules.some(isGated) && PLANS.find(fits)) || "enterprise";
}

/** Without `cache: true` a rule changes only what Cloudflare caches by default, if it changes anything. */
function eligiblePart(layer: Layer, layers: Layer[], sets: RequestSets): Layer[] {
  const { settings, when } = layer;
  if (settings.cache) return [layer];
  const { mode = "respect_origin", status_code_ttl: listed } = settings.edge_ttl ?? {};
  const isUsual = mode === "respect_origin" && !listed && !keyOf(settings) && browserTtlOf(settings) === null;
  const hides = layers.slice(layers.indexOf(layer) + 1).some((lower) => sets.meet(lower.when, when));
  return isUsual && !hides ? [] : [{ ...layer, when: all(when, CACHED_BY_DEFAULT) }];
}

/** Says which clauses of a rule a policy cannot say. */
function reportLosses({ quoted, when, clauses, settings }: OldRule, report: Report): void {
  const lost = new Set<Formula>();
  const said = sayable(when, settings.cache === false ? "wider" : "narrower", (leaf) => lost.add(leaf));
  if (!lost.size) return;
  const atoms = new Set([...lost].flatMap(atomsOf));
  const faulty = [...clauses].flatMap(([clause, text]) =>
    atomsOf(clause).some((atom) => atoms.has(atom)) ? `\`${text}\`` : [],
  );
  const effect =
    settings.cache === false
      ? "the bypass takes more"
      : `${said === NEVER ? "no request gets" : "fewer requests get"} its settings`;
  report(
    said === NEVER ? "not-imported" : "approximated",
    { quoted },
    `A policy cannot say ${faulty.join(" or ") || "its condition"}, so ${effect}.`,
  );
}

/** Without the conditions that only leave out what goes to other routes in any case. */
function withoutExclusions(when: Formula, above: Formula[], sets: RequestSets): Formula {
  const terms = termsOf(when, "and");
  const kept = all(...terms.filter(({ kind }) => kind !== "not"));
  return all(...terms.filter((term) => term.kind !== "not" || sets.left(all(kept, term.of), above)));
}

const resolved = ({ match, cache }: RouteDefinition): Route =>
  fillRoute({ match: zodOf(matchField).parse(match), cache });

export function draftPolicy(
  written: OldRule[],
  hosts: string[],
  plan: Plan | undefined,
  sets: RequestSets,
  report: Report,
): Draft {
  const rules = written
    .map((rule) => ({ ...rule, when: sets.simplified(rule.when) }))
    .filter(({ when }) => when !== NEVER);
  for (const rule of rules) reportLosses(rule, report);
  const stacked = stack(rules, sets);
  const layers = stacked.flatMap((layer) => eligiblePart(layer, stacked, sets));
  const meant = bypassesOf(rules, sets, report);
  const { signedIn, anonymous, shares } = loginsOf(
    layers,
    meant.map(({ when }) => when),
    sets,
  );
  const said = (when: Formula, side: "wider" | "narrower"): Formula => sets.simplified(sayable(anonymous(when), side));

  const bypasses = meant
    .map((bypass): Bypass => ({ ...bypass, when: said(bypass.when, "wider") }))
    .filter(({ when }, index, each) =>
      sets.left(
        when,
        each.slice(0, index).map((other) => other.when),
      ),
    );
  const bypassRoute = ({ when, rule }: Bypass): DraftRoute => ({
    route: { match: writtenMatch(when, true), cache: "bypass" },
    when,
    from: [rule],
  });
  const off = bypasses.map((bypass) => matching(resolved(bypassRoute(bypass).route)));
  const cached = layers
    .map((layer) => ({ ...layer, when: said(layer.when, "narrower"), isShared: shares(layer) }))
    .filter((_layer, index, each) => winning(each, index, sets, off));

  const isClosed = !sets.left(
    CACHED_BY_DEFAULT,
    [...bypasses, ...cached].map(({ when }) => when),
  );
  // Where no route leaves anything to Cloudflare, `otherwise` says what a bypass of all the rest did.
  const needed = bypasses.filter(
    ({ when, isFloor }) =>
      !(isClosed && isFloor && cached.length) || cached.some((layer) => sets.meet(layer.when, when)),
  );
  const routes = needed.map(bypassRoute);
  for (const { when: whole, settings, rules: from, isShared } of inWrittenOrder(cached, sets) as typeof cached) {
    const when = withoutExclusions(
      whole,
      routes.map((route) => route.when),
      sets,
    );
    routes.push({ route: { match: writtenMatch(when, false), ...routeOptions(when, settings, isShared) }, when, from });
  }
  // A policy needs a route, and this one changes nothing.
  if (!routes.length)
    routes.push({
      route: { name: "writes", match: { not: { methods: ["GET", "HEAD"] } }, cache: "bypass" },
      when: none(IS_READ),
      from: [],
    });
  const nameOf = routeNamer();
  for (const drafted of routes)
    drafted.route = { name: nameOf(drafted.from, resolved(drafted.route).match), ...drafted.route };
  return {
    hosts,
    plan: plan ?? planOf(written),
    signedIn,
    otherwise: isClosed ? "bypass" : "cloudflare-default",
    routes,
  };
}
