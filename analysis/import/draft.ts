/** The policy that does what the old rules did, without their mistakes. */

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
import { expressible } from "./match-conditions.js";
import type { OldRule, Report } from "./old-rule.js";
import { conditionsOf, type RequestSets, termsOf } from "./request-sets.js";
import { routeNamer } from "./route-names.js";
import { browserTtlOf, keyOf, routeOptions } from "./route-settings.js";
import { inWrittenOrder, isReachable, type MergedRule, stack } from "./stacking.js";
import { writtenMatch } from "./written-match.js";

interface DraftRoute {
  route: RouteDefinition;
  /** The requests that it is meant for. A bypass also matches them in any letter case and percent-encoding. */
  when: Formula;
  from: OldRule[];
}

export interface ImportDraft {
  hosts: string[];
  plan: Plan;
  signedIn: Logins["signedIn"];
  otherwise: "bypass" | "cloudflare-default";
  routes: DraftRoute[];
}

function planOf(rules: OldRule[]): Plan {
  const count = rules.filter(({ isPageRule }) => !isPageRule).length;
  const hasCustomKey = rules.some(({ settings }) =>
    Object.entries(keyOf(settings) ?? {}).some(
      ([name, value]) => value !== undefined && value !== "none" && name !== "device" && name !== "sortQuery",
    ),
  );
  const hasRegex = rules.some((rule) => rule.hasRegex);
  const fits = (plan: Plan): boolean => {
    const { regexRules, customCacheKeys } = planFeatures(plan);
    return PLAN_LIMITS[plan].rules >= count && (regexRules || !hasRegex) && (customCacheKeys || !hasCustomKey);
  };
  return PLANS.find(fits) ?? "enterprise";
}

/** Without `cache: true` a rule changes only what Cloudflare caches by default, if it changes anything. */
function eligiblePart(layer: MergedRule, layers: MergedRule[], sets: RequestSets): MergedRule[] {
  const { settings, when } = layer;
  if (settings.cache) return [layer];
  const { mode = "respect_origin", status_code_ttl: listed } = settings.edge_ttl ?? {};
  const isUsual = mode === "respect_origin" && !listed && !keyOf(settings) && browserTtlOf(settings) === null;
  const hides = layers.slice(layers.indexOf(layer) + 1).some((lower) => sets.meet(lower.when, when));
  return isUsual && !hides ? [] : [{ ...layer, when: all(when, CACHED_BY_DEFAULT) }];
}

/** Reports the clauses of a rule that a policy cannot express. */
function reportLosses({ quoted, when, clauses, settings }: OldRule, report: Report): void {
  const lost = new Set<Formula>();
  const expressed = expressible(when, settings.cache === false ? "wider" : "narrower", (leaf) => lost.add(leaf));
  if (!lost.size) return;
  const atoms = new Set([...lost].flatMap(atomsOf));
  const faulty = [...clauses].flatMap(([clause, text]) =>
    atomsOf(clause).some((atom) => atoms.has(atom)) ? `\`${text}\`` : [],
  );
  const fewer = `${expressed === NEVER ? "no request gets" : "fewer requests get"} its settings`;
  const effect = settings.cache === false ? "the bypass matches more requests" : fewer;
  const message = `A policy cannot express ${faulty.join(" or ") || "its condition"}, so ${effect}.`;
  report(expressed === NEVER ? "not-imported" : "approximated", { quoted }, message);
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
): ImportDraft {
  const rules = written
    .map((rule) => ({ ...rule, when: sets.simplified(rule.when) }))
    .filter(({ when }) => when !== NEVER);
  for (const rule of rules) reportLosses(rule, report);
  const stacked = stack(rules, sets);
  const layers = stacked.flatMap((layer) => eligiblePart(layer, stacked, sets));
  const intended = bypassesOf(rules, sets, report);
  const { signedIn, anonymous, shares } = loginsOf(layers, conditionsOf(intended), sets);
  const expressed = (when: Formula, side: "wider" | "narrower"): Formula =>
    sets.simplified(expressible(anonymous(when), side));

  const bypasses = intended
    .map((bypass): Bypass => ({ ...bypass, when: expressed(bypass.when, "wider") }))
    .filter((_bypass, index, each) => isReachable(each, index, sets));
  const bypassRoute = ({ when, rule }: Bypass): DraftRoute => ({
    route: { match: writtenMatch(when, true), cache: "bypass" },
    when,
    from: [rule],
  });
  const off = bypasses.map((bypass) => matching(resolved(bypassRoute(bypass).route)));
  const cached = layers
    .map((layer) => ({ ...layer, when: expressed(layer.when, "narrower"), isShared: shares(layer) }))
    .filter((_layer, index, each) => isReachable(each, index, sets, off));

  const isClosed = !sets.left(CACHED_BY_DEFAULT, conditionsOf([...bypasses, ...cached]));
  // Where no route leaves anything to Cloudflare, `otherwise` replaces a bypass of all the rest.
  const needed = bypasses.filter(
    ({ when, isBroad }) =>
      !(isClosed && isBroad && cached.length) || cached.some((layer) => sets.meet(layer.when, when)),
  );
  // A bypass matches in any letter case, so an earlier one may cover more than its rule did.
  const wide = needed.map((bypass) => off[bypasses.indexOf(bypass)] as Formula);
  const routes = needed.filter((_bypass, at) => sets.left(wide[at] as Formula, wide.slice(0, at))).map(bypassRoute);
  for (const { when: whole, settings, rules: from, isShared } of inWrittenOrder(cached, sets)) {
    const when = withoutExclusions(whole, conditionsOf(routes), sets);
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
