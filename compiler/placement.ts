/** Decides for each route between rules and the Worker, and says why. */

import { MAX_EXPRESSION_LENGTH, PLAN_LIMITS } from "../cloudflare/plans.js";
import { print } from "../cloudflare/rules-language/expression.js";
import { PHASE_TITLES, PHASES } from "../cloudflare/rulesets.js";
import { fetchesThroughZone, planFeatures } from "../policies/decision/capabilities.js";
import { TRACKING_PARAMETERS } from "../policies/decision/key.js";
import type { Policy, Route } from "../policies/decision/policy.js";
import { formatDuration, someOf } from "../policies/decision/words/format.js";
import type { Finding } from "../policies/schema/problems.js";
import type { Placement } from "./deployment.js";
import type { Owner } from "./names.js";
import { type FallbackName, type Omission, omissionOf } from "./rules/fallbacks.js";
import { encodedNames, nativeKey, type UnsupportedSetting } from "./rules/native-key.js";
import { countedIn, type DraftRule, fits, RuleDrafter } from "./rules/rule-drafter.js";
import { type Safeguarded, safeguarded } from "./rules/safeguards.js";
import { unsupportedByFetchStore, unsupportedOnBypass, unsupportedOnRules } from "./unsupported-settings.js";

export interface Placed extends Safeguarded {
  /** As the rules carry it out. */
  policy: Policy;
  onWorker: ReadonlySet<Route>;
  placement: Placement[];
  /** The names of the routes that rules could run, were it not for a limit. */
  overQuota: string[];
  findings: Finding[];
}

const canMove = (route: Route): boolean =>
  route.runOn === "auto" && route.cache !== "bypass" && !fetchesThroughZone(route);

function limitsOf({ plan, maxRules = Infinity }: Policy): { rules: number; source: string } {
  const { rules, title } = PLAN_LIMITS[plan];
  return maxRules < rules ? { rules: maxRules, source: "maxRules" } : { rules, source: `the ${title} plan` };
}

const explain = ({ path, why }: UnsupportedSetting): string => `${path.join(".")} ${why}`;

function reasonForRules(route: Route, policy: Policy): string {
  if (route.cache === "bypass") return "a bypass needs no code";
  const { title, minimumEdgeTtl } = PLAN_LIMITS[policy.plan];
  const ttls = [route.edgeTtl ?? 0, ...route.statusTtl.map(({ ttl }) => ttl)].filter((ttl) => ttl > 0);
  const shortest = Math.min(...ttls);
  const reason = route.runOn === "rules" ? "runOn is rules" : `the ${title} plan's Cache Rules support it`;
  // The minimum is documented for overrides only, which these rules are not.
  return shortest >= minimumEdgeTtl
    ? reason
    : `${reason}; the ${formatDuration(shortest)} TTL is below the plan's documented ${formatDuration(minimumEdgeTtl)} minimum, so confirm it with audit --verify`;
}

function reasonForWorker([first, ...others]: [UnsupportedSetting, ...UnsupportedSetting[]]): string {
  const settings = new Set(others.map(({ path }) => path.join(".")));
  settings.delete(first.path.join("."));
  return explain(first) + (settings.size ? `; also ${someOf([...settings], 2)}` : "");
}

function settingFindings(route: Route, policy: Policy): Finding[] {
  const report = (settings: UnsupportedSetting[], context: string, fix: string): Finding[] =>
    settings.map((setting) => ({
      path: ["routes", route.name, ...setting.path],
      message: `Route "${route.name}" has ${context}, but ${explain(setting)}. ${fix}, or drop the setting.`,
    }));
  if (route.runOn === "rules")
    return report(unsupportedOnRules(route, policy), "runOn: rules", "Remove runOn to let the Worker run it");
  if (route.cache === "bypass") {
    // Its headers come from a rule, also when the Worker runs its features.
    const settings = unsupportedOnRules(route, policy).filter(
      ({ path }) => path[0] === "responseHeaders" || path[0] === "match",
    );
    return report(settings, "cache: bypass", "Split the route");
  }
  return fetchesThroughZone(route)
    ? report(unsupportedByFetchStore(route, policy), "store: fetch", "Use store: cache-api")
    : [];
}

/** Rules that must go, and the reason. Too many are cut from the end, sparing assets, which get the most requests. */
function excess(
  rules: DraftRule[],
  policy: Policy,
  onWorker: ReadonlyMap<Route, string>,
): { rules: DraftRule[]; reason: string } | undefined {
  // A route with `auth` is on the Worker already, and keeps its bypass rule there.
  const movable = (drafts: DraftRule[]): DraftRule[] =>
    drafts.filter(({ routes }) => routes.every(canMove) && routes.some((route) => !onWorker.has(route)));
  const tooLong = movable(rules.filter(({ expression }) => !fits(expression)));
  if (tooLong.length)
    return { rules: tooLong, reason: `its rule would pass Cloudflare's ${MAX_EXPRESSION_LENGTH} characters` };

  const limits = limitsOf(policy);
  const traffic = ({ routes }: DraftRule): number => routes.reduce((sum, route) => sum + (route.shared ? 1000 : 1), 0);
  for (const phase of PHASES) {
    const inPhase = countedIn(rules, phase);
    const candidates = movable(inPhase)
      .reverse()
      .sort((a, b) => traffic(a) - traffic(b));
    // A route can free several rules, so only half the excess goes in one round.
    const going = candidates.slice(0, Math.max(0, Math.ceil((inPhase.length - limits.rules) / 2)));
    if (going.length)
      return { rules: going, reason: `${limits.source}'s ${limits.rules} ${PHASE_TITLES[phase]} are used up` };
  }
  return undefined;
}

function limitFindings(rules: DraftRule[], policy: Policy): Finding[] {
  const limits = limitsOf(policy);
  const tooLong = rules
    .filter(({ expression }) => !fits(expression))
    .map(({ expression, routes: [route] }): Finding => {
      const size = `a rule of ${print(expression).length} characters, over Cloudflare's ${MAX_EXPRESSION_LENGTH}`;
      if (!route) return { path: ["hosts"], message: `hosts and signedIn need ${size}. Shorten their lists with *.` };
      const fix = route.runOn === "rules" && route.cache !== "bypass" ? "Remove runOn, or shorten" : "Shorten";
      return {
        path: ["routes", route.name],
        message: `Route "${route.name}" needs ${size}. ${fix} its lists and those of the routes that overlap it.`,
      };
    });
  const tooMany = PHASES.flatMap((phase): Finding[] => {
    const count = countedIn(rules, phase).length;
    if (count <= limits.rules) return [];
    const larger = Object.values(PLAN_LIMITS).find((plan) => plan.rules >= count);
    const message =
      `The policy needs ${count} ${PHASE_TITLES[phase]}, and ${limits.source} has ${limits.rules}. ` +
      `Remove runOn: rules from some routes, give routes equal settings${larger ? `, or move to the ${larger.title} plan` : ""}.`;
    return [{ path: ["routes"], message }];
  });
  return [...tooLong, ...tooMany];
}

function keyOmissions({ name, key }: Route): Omission[] {
  const { unlisted } = encodedNames(nativeKey(key).include ?? []);
  const message = `Route "${name}" has more percent-encodings of ${unlisted[0]} than a rule's cache key can list, so a request with another one shares the cache entry of the URL without it. Set runOn: worker.`;
  return unlisted.length ? [{ lacks: "key-encodings", path: ["routes", name, "key", "query"], message }] : [];
}

/** A policy's routes, each on rules or on the Worker, before any safeguard is added. */
interface Assignment extends Pick<Placed, "policy" | "rules" | "overQuota" | "findings" | "omissions"> {
  drafter: RuleDrafter;
  /** Why each route on the Worker is there. */
  reasons: Map<Route, string>;
}

/** What makes the routes' own rules longer or more, and is given up before a route's place or the deploy is. */
interface RouteFallback {
  name: FallbackName;
  /** Below the route. */
  path: string[];
  appliesTo(route: Route): unknown;
  without(route: Route): Route;
}

const ROUTE_FALLBACKS: RouteFallback[] = [
  {
    name: "fragments",
    path: [],
    appliesTo: ({ cache, runOn }) => cache === "public-html" && runOn !== "worker",
    without: (route) => ({ ...route, waived: ["fragments"] }),
  },
  {
    name: "encodings",
    path: ["match"],
    appliesTo: ({ writtenMatch }) => writtenMatch,
    without: (route) => ({ ...route, match: route.writtenMatch ?? route.match }),
  },
];

function assign(written: Policy, owner: Owner, fallbacks: RouteFallback[]): Assignment {
  const routes = written.routes.map((route) =>
    fallbacks.reduce((left, { appliesTo, without }) => (appliesTo(left) ? without(left) : left), route),
  );
  const policy = { ...written, routes };
  const reasons = new Map<Route, string>();
  for (const route of routes) {
    const [first, ...others] =
      route.cache === "bypass" ? unsupportedOnBypass(route) : unsupportedOnRules(route, policy);
    if (route.runOn === "worker") reasons.set(route, "runOn is worker");
    else if (first) reasons.set(route, reasonForWorker([first, ...others]));
  }

  const forced = reasons.size;
  const drafter = new RuleDrafter(policy, owner);
  let rules = drafter.draft(new Set(reasons.keys()));
  for (let over = excess(rules, policy, reasons); over; over = excess(rules, policy, reasons)) {
    for (const route of over.rules.flatMap((draft) => draft.routes)) reasons.set(route, over.reason);
    rules = drafter.draft(new Set(reasons.keys()));
  }
  return {
    policy,
    rules,
    drafter,
    reasons,
    overQuota: [...reasons.keys()].slice(forced).map(({ name }) => name),
    findings: [...routes.flatMap((route) => settingFindings(route, policy)), ...limitFindings(rules, policy)],
    omissions: fallbacks.map(({ name, path, appliesTo }) => omissionOf(name, written.routes.find(appliesTo), ...path)),
  };
}

const movesNoMore = (one: Pick<Placed, "overQuota">, other: Pick<Placed, "overQuota">): boolean =>
  one.overQuota.every((name) => other.overQuota.includes(name));

/** With the first fallback that does as well as all of them, or with none. */
function bestAssignment(policy: Policy, owner: Owner): Assignment {
  const whole = assign(policy, owner, []);
  const open = ROUTE_FALLBACKS.filter(({ appliesTo }) => policy.routes.some(appliesTo));
  if (!open.length || !(whole.overQuota.length || whole.findings.length)) return whole;
  const barest = assign(policy, owner, open);
  for (const fallback of [undefined, ...(open.length > 1 ? open : [])]) {
    const tried = fallback ? assign(policy, owner, [fallback]) : whole;
    if (tried.findings.length <= barest.findings.length && movesNoMore(tried, barest)) return tried;
  }
  return barest;
}

function placeAsKeyed(written: Policy, owner: Owner): Placed {
  const { policy, rules, drafter, reasons, omissions, ...outcome } = bestAssignment(written, owner);
  const onWorker = new Set(reasons.keys());
  const complete = safeguarded(rules, policy, onWorker, drafter, limitsOf(policy).rules);
  const onRules = policy.routes.filter((route) => !onWorker.has(route));
  return {
    policy,
    onWorker,
    ...outcome,
    ...complete,
    omissions: [...complete.omissions, ...onRules.flatMap(keyOmissions), ...omissions],
    placement: policy.routes.map((route) => ({
      route: route.name,
      runsOn: reasons.has(route) ? "worker" : "rules",
      reason: reasons.get(route) ?? reasonForRules(route, policy),
    })),
  };
}

/** What `stripTracking` takes off never reaches a key, so ignoring it needs no custom one. */
function withTrackingStripped(policy: Policy): Route[] {
  const routes = policy.routes.map((route) =>
    route.key.ignoreTracking && !route.key.include && route.runOn !== "worker"
      ? { ...route, key: { ...route.key, ignoreTracking: false, stripped: TRACKING_PARAMETERS } }
      : route,
  );
  // One that stays on the Worker keeps its cache key, and so its entries.
  return routes.map((route, index) =>
    unsupportedOnRules(route, { ...policy, routes }).length ? (policy.routes[index] as Route) : route,
  );
}

export function place(policy: Policy, owner: Owner): Placed {
  if (!policy.stripTracking || planFeatures(policy.plan).customCacheKeys) return placeAsKeyed(policy, owner);
  const stripped = placeAsKeyed({ ...policy, routes: withTrackingStripped(policy) }, owner);
  if (!stripped.overQuota.length && !stripped.omissions.length && !stripped.findings.length) return stripped;
  // The rules that such a route takes must not cost another its place, or the policy a safeguard.
  const plain = placeAsKeyed(policy, owner);
  const costsNothing = movesNoMore(stripped, plain) && stripped.omissions.length <= plain.omissions.length;
  const gain = plain.findings.length - stripped.findings.length;
  return gain > 0 || (gain === 0 && costsNothing) ? stripped : plain;
}
