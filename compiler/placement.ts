/** Decides for each route between rules and the Worker, and says why. */

import { MAX_EXPRESSION_LENGTH, PLAN_LIMITS } from "../cloudflare/plans.js";
import { limitingPhase, PHASE_TITLES, PHASES } from "../cloudflare/rulesets.js";
import { fetchesThroughZone, planFeatures } from "../policies/decision/capabilities.js";
import { TRACKING_PARAMETERS } from "../policies/decision/key.js";
import type { Policy, Route } from "../policies/decision/policy.js";
import { formatDuration, someOf } from "../policies/decision/words/format.js";
import type { Finding } from "../policies/schema/problems.js";
import type { Placement } from "./deployment.js";
import type { Owner } from "./names.js";
import { encodedNames, nativeKey, type UnsupportedSetting } from "./rules/native-key.js";
import { type DraftRule, fits, RuleDrafter } from "./rules/rules.js";
import { type Omission, type Safeguarded, safeguarded } from "./rules/safeguards.js";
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
  const reason = route.runOn === "rules" ? "runOn is rules" : `the ${title} plan's rules can express it`;
  // The minimum is described for overrides only, which these rules are not.
  return shortest >= minimumEdgeTtl
    ? reason
    : `${reason}; ${formatDuration(shortest)} is below its ${formatDuration(minimumEdgeTtl)} minimum, so unconfirmed`;
}

function reasonForWorker([first, ...others]: [UnsupportedSetting, ...UnsupportedSetting[]]): string {
  const settings = new Set(others.map(({ path }) => path.join(".")));
  settings.delete(first.path.join("."));
  return explain(first) + (settings.size ? `; also ${someOf([...settings], 2)}` : "");
}

function obstacleFindings(route: Route, policy: Policy): Finding[] {
  const report = (obstacles: UnsupportedSetting[], context: string, fix: string): Finding[] =>
    obstacles.map((obstacle) => ({
      path: ["routes", route.name, ...obstacle.path],
      message: `Route "${route.name}" has ${context}, but ${explain(obstacle)}. ${fix}, or drop the setting.`,
    }));
  if (route.runOn === "rules")
    return report(unsupportedOnRules(route, policy), "runOn: rules", "Remove runOn to let the Worker run it");
  if (route.cache === "bypass") {
    // Its headers come from a rule, also when the Worker runs its features.
    const obstacles = unsupportedOnRules(route, policy).filter(
      ({ path }) => path[0] === "responseHeaders" || path[0] === "match",
    );
    return report(obstacles, "cache: bypass", "Split the route");
  }
  return fetchesThroughZone(route)
    ? report(unsupportedByFetchStore(route, policy), "store: fetch", "Use store: cache-api")
    : [];
}

/** Rules that must go, and the reason. Too many are cut from the end, sparing assets, which get the most requests. */
function excess(rules: DraftRule[], policy: Policy): { rules: DraftRule[]; reason: string } | undefined {
  const movable = (drafts: DraftRule[]): DraftRule[] =>
    drafts.filter(({ routes }) => routes.length && routes.every(canMove));
  const tooLong = movable(rules.filter(({ rule }) => !fits(rule.expression)));
  if (tooLong.length)
    return { rules: tooLong, reason: `its rule would pass Cloudflare's ${MAX_EXPRESSION_LENGTH} characters` };

  const limits = limitsOf(policy);
  const traffic = ({ routes }: DraftRule): number => routes.reduce((sum, route) => sum + (route.shared ? 1000 : 1), 0);
  for (const phase of PHASES) {
    const inPhase = rules.filter((draft) => limitingPhase(draft.phase) === phase);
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
    .filter(({ rule }) => !fits(rule.expression))
    .map(({ rule, routes: [route] }): Finding => {
      const size = `a rule of ${rule.expression.length} characters, over Cloudflare's ${MAX_EXPRESSION_LENGTH}`;
      if (!route) return { path: ["hosts"], message: `hosts and signedIn need ${size}. Shorten their lists with *.` };
      const fix = route.runOn === "rules" && route.cache !== "bypass" ? "Remove runOn, or shorten" : "Shorten";
      return {
        path: ["routes", route.name],
        message: `Route "${route.name}" needs ${size}. ${fix} its lists and those of the routes that overlap it.`,
      };
    });
  const tooMany = PHASES.flatMap((phase): Finding[] => {
    const count = rules.filter((draft) => limitingPhase(draft.phase) === phase).length;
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
  const { unspelled } = encodedNames(nativeKey(key).include ?? []);
  const message = `Route "${name}" has more spellings of ${unspelled[0]} than a rule's key can list, so a request with another spelling gets and makes the copy of the URL without it. Set runOn: worker.`;
  return unspelled.length ? [{ lacks: "key-spellings", path: ["routes", name, "key", "query"], message }] : [];
}

function placeAsSpelled(policy: Policy, owner: Owner): Placed {
  const reasons = new Map<Route, string>();
  for (const route of policy.routes) {
    const [first, ...others] =
      route.cache === "bypass" ? unsupportedOnBypass(route) : unsupportedOnRules(route, policy);
    if (route.runOn === "worker") reasons.set(route, "runOn is worker");
    else if (first) reasons.set(route, reasonForWorker([first, ...others]));
  }

  const forced = reasons.size;
  const drafter = new RuleDrafter(policy, owner);
  let rules = drafter.draft(new Set(reasons.keys()));
  for (let over = excess(rules, policy); over; over = excess(rules, policy)) {
    for (const route of over.rules.flatMap(({ routes }) => routes)) reasons.set(route, over.reason);
    rules = drafter.draft(new Set(reasons.keys()));
  }

  const onWorker = new Set(reasons.keys());
  const { omissions, ...complete } = safeguarded(rules, policy, onWorker, drafter, limitsOf(policy).rules);
  return {
    policy,
    onWorker,
    overQuota: [...onWorker].slice(forced).map(({ name }) => name),
    ...complete,
    omissions: [...omissions, ...policy.routes.filter((route) => !onWorker.has(route)).flatMap(keyOmissions)],
    placement: policy.routes.map((route) => ({
      route: route.name,
      runsOn: reasons.has(route) ? "worker" : "rules",
      reason: reasons.get(route) ?? reasonForRules(route, policy),
    })),
    findings: [...policy.routes.flatMap((route) => obstacleFindings(route, policy)), ...limitFindings(rules, policy)],
  };
}

/** Something that makes rules longer or more, and that gives way before a route's place or the deploy does. */
interface Concession {
  appliesTo(route: Route): unknown;
  without(route: Route): Route;
  omission(route: Route): Omission;
}

const CONCESSIONS: Concession[] = [
  {
    appliesTo: ({ cache, runOn }) => cache === "public-html" && runOn !== "worker",
    without: (route) => ({ ...route, waived: ["fragments"] }),
    omission: ({ name }) => ({
      lacks: "fragments",
      path: ["routes", name],
      message: `The rules have no room to tell requests for fragments from those for pages, so on route "${name}" and its like htmx, Turbo or an XMLHttpRequest can get the whole page, and a 204 is stored. Shorten their lists, or set runOn: worker.`,
    }),
  },
  {
    appliesTo: ({ writtenMatch }) => writtenMatch,
    without: (route) => ({ ...route, match: route.writtenMatch ?? route.match }),
    omission: ({ name }) => ({
      lacks: "spellings",
      path: ["routes", name, "match"],
      message: `The rules have no room for the escaped spellings of paths and parameters, such as %40 for @, so route "${name}" and its like match only what is written. Shorten their lists, or put * for such characters.`,
    }),
  },
];

function placeWithout(concessions: Concession[], policy: Policy, owner: Owner): Placed {
  const routes = policy.routes.map((route) =>
    concessions.reduce((left, { appliesTo, without }) => (appliesTo(left) ? without(left) : left), route),
  );
  const placed = placeAsSpelled({ ...policy, routes }, owner);
  const omissions = concessions.map(({ appliesTo, omission }) => omission(policy.routes.find(appliesTo) as Route));
  return { ...placed, omissions: [...placed.omissions, ...omissions] };
}

/** With as few concessions as make it no worse than with all of them. */
function placeWithRoom(policy: Policy, owner: Owner): Placed {
  const whole = placeAsSpelled(policy, owner);
  const open = CONCESSIONS.filter(({ appliesTo }) => policy.routes.some(appliesTo));
  if (!open.length || !(whole.overQuota.length || whole.findings.length)) return whole;
  const barest = placeWithout(open, policy, owner);
  const isNoWorse = ({ findings, overQuota }: Placed): boolean =>
    findings.length <= barest.findings.length && overQuota.every((name) => barest.overQuota.includes(name));
  if (isNoWorse(whole)) return whole;
  for (const one of open.length > 1 ? open : []) {
    const placed = placeWithout([one], policy, owner);
    if (isNoWorse(placed)) return placed;
  }
  return barest;
}

/** What `stripTracking` takes off never reaches a key, so ignoring it needs no custom one. */
function withTrackingStripped(policy: Policy): Route[] {
  const routes = policy.routes.map((route) =>
    route.key.ignoreTracking && !route.key.include && route.runOn !== "worker"
      ? { ...route, key: { ...route.key, ignoreTracking: false, stripped: TRACKING_PARAMETERS } }
      : route,
  );
  // One that stays on the Worker keeps its key, and so its copies.
  return routes.map((route, index) =>
    unsupportedOnRules(route, { ...policy, routes }).length ? (policy.routes[index] as Route) : route,
  );
}

export function place(policy: Policy, owner: Owner): Placed {
  if (!policy.stripTracking || planFeatures(policy.plan).customCacheKeys) return placeWithRoom(policy, owner);
  const eased = placeWithRoom({ ...policy, routes: withTrackingStripped(policy) }, owner);
  if (!eased.overQuota.length && !eased.omissions.length && !eased.findings.length) return eased;
  // The rules that such a route takes must not cost another its place, or the policy a safeguard.
  const plain = placeWithRoom(policy, owner);
  const costsNothing =
    eased.overQuota.every((name) => plain.overQuota.includes(name)) && eased.omissions.length <= plain.omissions.length;
  const gain = plain.findings.length - eased.findings.length;
  return gain > 0 || (gain === 0 && costsNothing) ? eased : plain;
}
