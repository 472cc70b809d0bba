/** Exceeded plan limits, and settings that are billed. */

import type { Layout } from "../../../compiler/compile.js";
import { isGrave } from "../../../compiler/rules/fallbacks.js";
import { hasGlobalStore } from "../../../policies/decision/capabilities.js";
import type { Policy, Route } from "../../../policies/decision/policy.js";
import { DAY } from "../../../policies/decision/seconds.js";
import { formatTtl } from "../../../policies/decision/words/format.js";
import { isCatchAll } from "./paths.js";
import { type CheckedPolicy, onRoute, type Warning } from "./warning.js";

/** Tracing and hooks run only where the Worker does. */
const idleWorkerOptions = ({ worker, routes }: Policy): Warning[] =>
  (["tracing", "hooks"] as const)
    .filter((name) => worker[name] && !routes.some(({ runOn }) => runOn === "worker"))
    .map((name) => ({
      code: "no-worker",
      path: ["worker", name],
      message: `worker.${name} has no effect, since no route runs on the Worker. Give one runOn: worker.`,
    }));

function overLimit({ policy, placement, overQuota }: Layout): Warning[] {
  const names = new Set(overQuota);
  const reasons = new Map(placement.map(({ route, reason }) => [route, reason]));
  return policy.routes
    .filter(({ name }) => names.has(name))
    .map((route) => {
      const message = `runs on the Worker, which is billed per request, because ${reasons.get(route.name)}. Set runOn: worker to accept that.`;
      return onRoute("plan-limit", route, "", message);
    });
}

function costlyStore(route: Route): Warning[] {
  const { store, edgeTtl, key, match } = route;
  if (!store || !hasGlobalStore({ store })) return [];
  const warn = (why: string, fix: string): Warning[] => {
    const message = `has store: ${store}, whose writes are billed, and ${why}. ${fix}, or use store: cache-api.`;
    return [onRoute("costly-store", route, "store", message)];
  };
  if (edgeTtl && edgeTtl < 60) {
    const writes = Math.round(DAY / edgeTtl);
    return warn(`with an edgeTtl of ${formatTtl(edgeTtl)} one URL can cause ${writes} a day`, "Set at least 1m");
  }
  if (!isCatchAll(match) || key.include || route.auth) return [];
  return warn("every new query string causes another", "List the parameters that matter in key.query.include");
}

export const costWarnings = ({ layout, policy, cached }: CheckedPolicy): Warning[] => [
  ...layout.omissions.filter(isGrave).map(({ path, message }): Warning => ({ code: "no-room", path, message })),
  ...idleWorkerOptions(policy),
  ...overLimit(layout),
  ...cached.flatMap(costlyStore),
];
