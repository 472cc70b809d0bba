/** Decides for each route between rules and the Worker, and says why. */
import { formatDuration } from "../../policies/model/format.js";
import type { Policy, Route } from "../../policies/model/policy.js";
import type { Finding } from "../../policies/model/problems.js";
import { limitingPhase, PHASE_TITLES, PHASES, type Placement } from "./deployment.js";
import type { Owner } from "./names.js";
import type { Obstacle } from "./native-key.js";
import { obstaclesOnRules, obstaclesToFetchStore, workerFeatures } from "./obstacles.js";
import { MAX_EXPRESSION_LENGTH, PLAN_LIMITS } from "./plans.js";
import { type DraftRule, fits, RuleDrafter } from "./rules.js";

export interface Placed {
  onWorker: ReadonlySet<Route>;
  placement: Placement[];
  /** The names of the routes that rules could run, were it not for a limit. */
  spilled: string[];
  rules: DraftRule[];
  findings: Finding[];
}

const canMove = (route: Route): boolean =>
  route.runOn === "auto" && route.cache !== "bypass" && route.store !== "fetch";

function limitsOf({ plan, maxRules = Infinity }: Policy): { rules: number; source: string } {
  const { rules, title } = PLAN_LIMITS[plan];
  return maxRules < rules ? { rules: maxRules, source: "maxRules" } : { rules, source: `the ${title} plan` };
}

const explain = ({ path, why }: Obstacle): string => `${path.join(".")} ${why}`;

function reasonForRules(route: Route, policy: Policy): string {
  if (route.cache === "bypass") return "a bypass needs no code";
  const { title, minimumEdgeTtl } = PLAN_LIMITS[policy.plan];
  const ttls = [route.edgeTtl ?? 0, ...route.statusTtl.map(({ ttl }) => ttl)].filter((ttl) => ttl > 0);
  const shortest = Math.min(...ttls);
  const reason = route.runOn === "rules" ? "runOn is rules" : `the ${title} plan's rules can express it`;
  if (shortest >= minimumEdgeTtl) return reason;
  return (
    `${reason}; ${formatDuration(shortest)} is below the plan's documented minimum of ${formatDuration(minimumEdgeTtl)}, ` +
    "which is described for overrides only, so it is unconfirmed that the zone honours it"
  );
}

function obstacleFindings(route: Route, { plan }: Policy): Finding[] {
  const report = (obstacles: Obstacle[], context: string, fix: string): Finding[] =>
    obstacles.map((obstacle) => ({
      path: ["routes", route.name, ...obstacle.path],
      message: `Route "${route.name}" has ${context}, but ${explain(obstacle)}. ${fix}, or drop the setting.`,
    }));
  if (route.runOn === "rules")
    return report(obstaclesOnRules(route, plan), "runOn: rules", "Remove runOn to let the Worker run it");
  if (route.cache === "bypass") {
    // Its headers come from a rule, also when the Worker runs its features.
    const obstacles = obstaclesOnRules(route, plan).filter(({ path }) => path[0] === "responseHeaders");
    return report(obstacles, "cache: bypass", "Split the route");
  }
  return route.store === "fetch"
    ? report(obstaclesToFetchStore(route, plan), "store: fetch", "Use store: cache-api")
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

export function place(policy: Policy, owner: Owner): Placed {
  const reasons = new Map<Route, string>();
  for (const route of policy.routes) {
    const obstacles = route.cache === "bypass" ? workerFeatures(route) : obstaclesOnRules(route, policy.plan);
    if (route.runOn === "worker") reasons.set(route, "runOn is worker");
    else if (obstacles.length) reasons.set(route, obstacles.map(explain).join("; "));
  }

  const forced = reasons.size;
  const drafter = new RuleDrafter(policy, owner);
  let rules = drafter.draft(new Set(reasons.keys()));
  for (let over = excess(rules, policy); over; over = excess(rules, policy)) {
    for (const route of over.rules.flatMap(({ routes }) => routes)) reasons.set(route, over.reason);
    rules = drafter.draft(new Set(reasons.keys()));
  }

  return {
    onWorker: new Set(reasons.keys()),
    spilled: [...reasons.keys()].slice(forced).map(({ name }) => name),
    rules,
    placement: policy.routes.map((route) => ({
      route: route.name,
      runsOn: reasons.has(route) ? "worker" : "rules",
      reason: reasons.get(route) ?? reasonForRules(route, policy),
    })),
    findings: [...policy.routes.flatMap((route) => obstacleFindings(route, policy)), ...limitFindings(rules, policy)],
  };
}
