import { setTimeout as sleep } from "node:timers/promises";
import { apiClient } from "../../cloudflare/api-client.js";
import { PLAN_LIMITS, type PlanLimits } from "../../cloudflare/plans.js";
import { loadLayout } from "../../compiler/load-layout.js";
import { formatDuration } from "../../policies/decision/words/format.js";
import type { PolicyInput } from "../../policies/loading/load.js";
import { stepRunner } from "./calls.js";
import { pacedSeconds, stepPacer } from "./pacer.js";
import { type PurgeTargets, purgePlanner } from "./plan.js";
import { remainingOf } from "./remaining.js";
import { type PurgeStep, stepsOf } from "./steps.js";

export interface PurgeOptions extends PurgeTargets {
  zoneId: string;
  /** Without it, only what the zone's own purge reaches is purged. */
  policy?: PolicyInput;
  env?: string;
  /** Marks the zone's cache entries stale, and does not remove them. The Worker's are still removed. */
  soft?: boolean;
  /** Works out the calls and makes none. */
  dryRun?: boolean;
  /** `CLOUDFLARE_API_TOKEN` and `CLOUDFLARE_BASE_URL` by default. */
  apiToken?: string;
  baseUrl?: string;
  onWait?(milliseconds: number): void;
}

export interface PurgeResult {
  /** Cloudflare accepted every call. It reports no more than that. */
  ok: boolean;
  /** The calls that were accepted, or in a dry run would be made. */
  done: PurgeStep[];
  left: (PurgeStep & { error: string })[];
  /** The targets that the calls in `left` were for, to give to `purge` again. */
  remaining: PurgeTargets;
  notes: string[];
}

function durationNote(steps: PurgeStep[], limits: PlanLimits["purge"]): string[] {
  const minutes = Math.round(pacedSeconds(steps, limits) / 60);
  if (minutes < 2) return [];
  return [
    `Cloudflare's rate limits make this take about ${formatDuration(minutes * 60)}. A purge by route, prefix or host takes seconds.`,
  ];
}

/**
 * Purges every variant from every store that the policy keeps it in. A failed call does not stop the others.
 *
 * @example
 * const { ok, left } = await purge({ policy: "policies/site.yaml", env: "prod", zoneId, urls: ["/pricing"] });
 */
export async function purge(options: PurgeOptions): Promise<PurgeResult> {
  const { zoneId, soft = false } = options;
  const layout = options.policy === undefined ? undefined : loadLayout(options.policy, { env: options.env });
  const limits = PLAN_LIMITS[layout?.policy.plan ?? "free"].purge;
  const planFor = purgePlanner(layout);
  const plan = planFor(options);
  const steps = stepsOf(plan, soft, limits);
  const notes = [...plan.notes, ...durationNote(steps, limits)];
  if (options.dryRun) return { ok: true, done: steps, left: [], remaining: {}, notes };

  const waitBefore = stepPacer(limits);
  const run = stepRunner({ client: apiClient(options), zoneId }, layout?.policy.hosts ?? [], async (step) => {
    const wait = waitBefore(step);
    if (wait) options.onWait?.(wait);
    await sleep(wait);
  });

  const [done, left]: [PurgeResult["done"], PurgeResult["left"]] = [[], []];
  for (const step of steps) {
    const error = await run(step);
    if (error === undefined) done.push(step);
    else left.push({ ...step, error });
  }
  const remaining = remainingOf(options, left, (targets) => stepsOf(planFor(targets), soft, limits));
  if (remaining.urls) remaining.urls = remaining.urls.map((url) => plan.fullUrl(url));
  return { ok: !left.length, done, left, remaining, notes };
}
