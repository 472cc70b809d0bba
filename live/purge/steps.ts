import type { PlanLimits } from "../../cloudflare/plans.js";
import { sha256 } from "../../compiler/names.js";
import { keyOfDigest, purgeMark } from "../../worker/stores/addresses.js";
import type { PurgeFile, PurgePlan } from "./plan.js";

const ON_STORAGE = ["generations", "kv-marks", "r2-mark", "kv-entries", "r2-entry"] as const;

/** One call to Cloudflare. */
export interface PurgeStep {
  kind: (typeof ON_STORAGE)[number] | "files" | "tags" | "prefixes" | "hosts" | "everything";
  items: (string | PurgeFile)[];
  soft: boolean;
}

export const isOnStorage = ({ kind }: PurgeStep): boolean => ON_STORAGE.some((one) => one === kind);

const ITEMS_PER_CALL = 100;

/** As the Worker's `entryKey`, whose Web Crypto takes minutes over a long list. */
const keysOf = (ids: Set<string>): string[] => [...ids].map((id) => keyOfDigest(sha256(id)));

/** KV and R2 come first, or they would refill what the zone has just dropped. */
export function stepsOf(plan: PurgePlan, soft: boolean, limits: PlanLimits["purge"]): PurgeStep[] {
  const batches = (
    kind: PurgeStep["kind"],
    all: Iterable<string | PurgeFile>,
    size: number,
    isSoft = false,
  ): PurgeStep[] => {
    const items = [...all];
    return Array.from({ length: Math.ceil(items.length / size) }, (_item, index) => ({
      kind,
      items: items.slice(index * size, (index + 1) * size),
      soft: isSoft,
    }));
  };
  const [kv, r2] = [keysOf(plan.entries.kv), keysOf(plan.entries.r2)];
  const durable = [
    ...batches("generations", plan.generations, 10_000),
    ...batches("kv-marks", new Set(kv.map(purgeMark)), 10_000),
    ...batches("kv-entries", kv, 10_000),
    ...batches("r2-mark", new Set(r2.map(purgeMark)), 1),
    ...batches("r2-entry", r2, 1),
  ];
  const workers = soft ? batches("tags", plan.workerTags, ITEMS_PER_CALL) : [];
  if (plan.everything) return [...durable, { kind: "everything", items: [], soft }, ...workers];
  const files = [...plan.files.values()].map((file) => (file.headers ? file : file.url));
  return [
    ...durable,
    ...batches("files", files, limits.urlsPerCall, soft),
    ...batches("tags", soft ? plan.tags : new Set([...plan.tags, ...plan.workerTags]), ITEMS_PER_CALL, soft),
    ...workers,
    ...batches("prefixes", plan.prefixes, ITEMS_PER_CALL, soft),
    ...batches("hosts", plan.hosts, ITEMS_PER_CALL, soft),
  ];
}
