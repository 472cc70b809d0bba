/** Each step as a call to Cloudflare's API. */
import { randomUUID } from "node:crypto";
import {
  type ApiZone,
  deleteKvKeys,
  deleteObject,
  purgeCache,
  putKvPairs,
  putObject,
} from "../../cloudflare/api-calls.js";
import { ApiFailure } from "../../cloudflare/api-client.js";
import { type DeployedWorker, findWorker } from "../../cloudflare/deployed-worker.js";
import { KV_BINDING, R2_BINDING } from "../../worker/config.js";
import { isOnStorage, type PurgeStep } from "./steps.js";

/** Failures in a row after which a kind of call is given up. Thousands more would take hours to fail alike. */
const MAX_FAILURES = 5;

async function onStorage({ account, bound, now }: DeployedWorker, { kind, items }: PurgeStep): Promise<unknown> {
  const keys = items as [string, ...string[]];
  if (kind === "r2-mark") return putObject(account, bound(R2_BINDING), keys[0], String(now()));
  if (kind === "r2-entry") return deleteObject(account, bound(R2_BINDING), keys[0]);
  const pair = (key: string) => ({ key, value: kind === "kv-marks" ? String(now()) : randomUUID() });
  const result = await (kind === "kv-entries"
    ? deleteKvKeys(account, bound(KV_BINDING), keys)
    : putKvPairs(account, bound(KV_BINDING), keys.map(pair)));
  const failed = result?.unsuccessful_keys?.length;
  if (failed) throw new ApiFailure(200, `KV did not take ${failed} of the keys`);
  return result;
}

const onZone = (zone: ApiZone, { kind, items, soft }: PurgeStep): Promise<unknown> =>
  purgeCache(zone, kind === "everything" ? { purge_everything: true } : { [kind]: items }, soft);

/** Gives a function that carries out a step once `pace` allows, and resolves to why it failed, if it did. */
export function stepRunner(
  zone: ApiZone,
  hosts: string[],
  pace: (step: PurgeStep) => Promise<void>,
): (step: PurgeStep) => Promise<string | undefined> {
  const failing = new Map<PurgeStep["kind"], { count: number; message: string }>();
  let worker: Promise<DeployedWorker> | undefined;
  return async (step) => {
    const { count = 0, message } = failing.get(step.kind) ?? {};
    if (count >= MAX_FAILURES) return message;
    await pace(step);
    try {
      if (isOnStorage(step)) {
        worker ??= findWorker(zone, hosts);
        await onStorage(await worker, step);
      } else await onZone(zone, step);
      failing.delete(step.kind);
      return undefined;
    } catch (error) {
      if (!(error instanceof ApiFailure)) throw error;
      // The client has waited out a 429 for as long as any limit lasts.
      failing.set(step.kind, { count: error.status === 429 ? MAX_FAILURES : count + 1, message: error.message });
      return error.message;
    }
  };
}
