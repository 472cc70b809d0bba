import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { DeployedWorker } from "../../cloudflare/deployed-worker.js";
import { PLAN_LIMITS } from "../../cloudflare/plans.js";
import { loadLayout } from "../../compiler/load-layout.js";
import type { PolicyInput } from "../../policies/loading/load.js";
import { KV_BINDING, R2_BINDING } from "../../worker/config.js";
import { Pacer } from "./pacer.js";
import { type PurgeTargets, planPurge } from "./plan.js";
import { type PurgeStep, stepsOf } from "./steps.js";

export interface PurgeOptions extends PurgeTargets {
  zoneId: string;
  /** Without it, only what the zone's own purge reaches is purged. */
  policy?: PolicyInput;
  env?: string;
  /** Marks the zone's copies stale, and does not drop them. The Worker's are dropped all the same. */
  soft?: boolean;
  /** Works out the calls and makes none. */
  dryRun?: boolean;
  /** `CLOUDFLARE_API_TOKEN` and `CLOUDFLARE_BASE_URL` by default. */
  apiToken?: string;
  baseUrl?: string;
  onWait?(milliseconds: number): void;
}

export interface PurgeResult {
  /** Cloudflare accepted every call. That is all that it tells. */
  ok: boolean;
  /** The calls that were accepted, or in a dry run would be made. */
  done: PurgeStep[];
  left: (PurgeStep & { error: string })[];
  notes: string[];
}

/**
 * Purges every variant from every store that the policy keeps it in. A failed call does not stop the others.
 *
 * @example
 * const { ok, left } = await purge({ policy: "policies/site.yaml", env: "prod", zoneId, urls: ["/pricing"] });
 */
export async function purge(options: PurgeOptions): Promise<PurgeResult> {
  const { zoneId, soft = false } = options;
  const policy = options.policy === undefined ? undefined : loadLayout(options.policy, { env: options.env }).policy;
  const limits = PLAN_LIMITS[policy?.plan ?? "free"].purge;
  const plan = planPurge(policy, options);
  const steps = await stepsOf(plan, soft, limits);
  const notes = [...plan.notes];
  if (options.dryRun) return { ok: true, done: steps, left: [], notes };

  // Loaded here, so that reading a policy does not load the SDK.
  const { ApiFailure, apiClient, resultOf, unlessMissing, zonePath } = await import("../../cloudflare/api-client.js");
  const { findWorker } = await import("../../cloudflare/deployed-worker.js");
  const client = apiClient(options);
  const [calls, urls] = [
    new Pacer(limits.burst, limits.perSecond),
    new Pacer(limits.urlsPerSecond, limits.urlsPerSecond),
  ];
  let worker: Promise<DeployedWorker> | undefined;

  async function carryOut({ kind, items, soft: isSoft }: PurgeStep): Promise<unknown> {
    if (kind === "generations" || kind === "kv-entries" || kind === "r2-entry") {
      worker ??= findWorker(client, zoneId, policy?.hosts ?? []);
      const { account, bound } = await worker;
      if (kind === "r2-entry")
        return resultOf(client.delete(`${account}/r2/buckets/${bound(R2_BINDING)}/objects/${items[0]}`)).catch(
          unlessMissing,
        );
      const bulk = `${account}/storage/kv/namespaces/${bound(KV_BINDING)}/bulk`;
      const call =
        kind === "generations"
          ? client.put(bulk, { body: items.map((key) => ({ key, value: randomUUID() })) })
          : client.post(`${bulk}/delete`, { body: items });
      const failed = (await resultOf<{ unsuccessful_keys?: string[] } | null>(call))?.unsuccessful_keys ?? [];
      if (failed.length) throw new ApiFailure(200, `KV did not take ${failed.length} of the keys`);
      return undefined;
    }
    const wait = kind === "files" ? urls.take(items.length) : calls.take(1);
    if (wait) options.onWait?.(wait);
    await sleep(wait);
    const body = kind === "everything" ? { purge_everything: true } : { [kind]: items };
    return resultOf(client.post(zonePath(zoneId, isSoft ? "/invalidate_cache" : "/purge_cache"), { body }));
  }

  const result: PurgeResult = { ok: true, done: [], left: [], notes };
  for (const step of steps) {
    try {
      await carryOut(step);
      result.done.push(step);
    } catch (error) {
      if (!(error instanceof ApiFailure)) throw error;
      result.ok = false;
      result.left.push({ ...step, error: error.message });
    }
  }
  return result;
}
