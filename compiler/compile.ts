import { MAX_WORKER_ROUTES } from "../cloudflare/plans.js";
import { PHASES, type Rulesets } from "../cloudflare/rulesets.js";
import { fetchesThroughZone, planFeatures } from "../policies/decision/capabilities.js";
import { WAIVERS } from "../policies/decision/choices.js";
import type { Policy, Route } from "../policies/decision/policy.js";
import { type Finding, type Locate, located, PolicyError } from "../policies/schema/problems.js";
import { bundleWorker, COMPATIBILITY_DATE } from "./bundle/bundle.js";
import { workerConfig } from "./bundle/worker-config.js";
import { workerRoutes } from "./bundle/worker-routes.js";
import type { DeployedRoute, Deployment, OptionalRules, Placement } from "./deployment.js";
import { type Owner, ownerName, refPrefix, sha256 } from "./names.js";
import { type Placed, place } from "./placement.js";
import { storage, zoneSettings } from "./resources.js";
import type { Omission } from "./rules/fallbacks.js";
import { nativeKey } from "./rules/native-key.js";
import { printRule } from "./rules/rule-drafter.js";

export const LOCAL_OWNER: Owner = { project: "cachewright", stack: "local", name: "site" };

/** A policy compiled up to the bundle, which takes the longest and which few commands need. */
export interface Layout {
  owner: Owner;
  /** With each route's `runOn` settled and its key as that runtime builds it. This is what visitors get. */
  policy: Policy;
  placement: Placement[];
  overQuota: Placed["overQuota"];
  rulesets: Rulesets;
  optionalRules: OptionalRules;
  omissions: Omission[];
  workerRoutes: DeployedRoute[];
  /** Where the policy asks more than its plan or Cloudflare allows. */
  findings: Finding[];
}

export function layOut(written: Policy, owner: Owner = LOCAL_OWNER): Layout {
  const { policy, onWorker, rules, findings, ...placed } = place(written, owner);
  const routes = workerRoutes(policy, onWorker, ownerName(owner));
  if (routes.length > MAX_WORKER_ROUTES) {
    const message = `The Worker needs ${routes.length} route patterns, and a zone has ${MAX_WORKER_ROUTES}. Use broader paths, or *. for hosts.`;
    findings.push({ path: ["routes"], message });
  }
  if (policy.tieredCache === "regional" && !planFeatures(policy.plan).regionalTieredCache) {
    findings.push({ path: ["tieredCache"], message: "tieredCache: regional needs the Enterprise plan. Use smart." });
  }
  const waived = WAIVERS.filter((waiver) => placed.omissions.some(({ lacks }) => lacks === waiver));
  // The Worker keeps its own guards. The fetch store relies on the rules only to tell analytics cookies.
  const lacksAnalytics = waived.some((waiver) => waiver === "analytics-cookies" || waiver === "exact-guard");
  const onFetch: Partial<Route> = lacksAnalytics ? { waived: ["analytics-cookies"] } : {};
  const settle = ({ waived: _tried, ...route }: Route, index: number): Route =>
    onWorker.has(policy.routes[index] as Route)
      ? { ...route, runOn: "worker", ...(fetchesThroughZone(route) && onFetch) }
      : { ...route, runOn: "rules", key: nativeKey(route.key), ...(waived.length > 0 && { waived }) };
  const rulesets = PHASES.map(
    (phase) => [phase, rules.filter((draft) => draft.phase === phase).map(printRule)] as const,
  )
    .filter(([, inPhase]) => inPhase.length)
    .map(([phase, inPhase]) => [phase, { rules: inPhase }]);
  return {
    owner,
    policy: { ...policy, routes: policy.routes.map(settle) },
    ...placed,
    rulesets: Object.fromEntries(rulesets),
    workerRoutes: routes,
    findings,
  };
}

export function deploymentOf(layout: Layout): Deployment {
  const { owner, policy, placement, rulesets, optionalRules, workerRoutes: routes } = layout;
  const { bindings, ...stores } = storage(policy, owner);
  const content = routes.length ? bundleWorker(workerConfig(policy), policy.worker.hooks) : undefined;
  return {
    version: 1,
    hosts: policy.hosts,
    refPrefix: refPrefix(owner),
    rulesets,
    ...(Object.keys(optionalRules).length > 0 && { optionalRules }),
    worker:
      content === undefined
        ? null
        : {
            name: ownerName(owner),
            routes,
            bytes: Buffer.byteLength(content),
            sha256: sha256(content),
            compatibilityDate: COMPATIBILITY_DATE,
            bindings,
            content,
          },
    ...stores,
    settings: zoneSettings(policy),
    placement,
  };
}

const nowhere: Locate = () => ({ file: "policy" });

/**
 * Compiles a loaded policy. The same policy and owner always give the same bytes.
 *
 * @throws PolicyError when the policy asks more than its plan allows.
 * @example
 * const { rulesets, worker } = compile(loadPolicy("policies/site.yaml"));
 */
export function compile(policy: Policy, owner: Owner = LOCAL_OWNER): Deployment {
  const layout = layOut(policy, owner);
  if (layout.findings.length) throw new PolicyError(located(nowhere, layout.findings));
  return deploymentOf(layout);
}
