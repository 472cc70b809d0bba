import { KV_BINDING } from "../config.js";
import { type Env, ignore } from "../exchange.js";
import { TIMED_OUT, within } from "../http/time-limit.js";

const REREAD_MS = 10_000;
const READ_TIMEOUT_MS = 2000;

/** KV's shortest read cache, in seconds. */
export const KV_CACHE_TTL = 30;

/** Empty for a missing key, and undefined while KV cannot be read. */
export type ValueReader = (env: Env, key: string) => Promise<string | undefined>;

/** For small values such as purge generations: they are read from KV once in a while, and not on every request. */
export function kvValueReader(): ValueReader {
  const known = new Map<string, { value: string | undefined; read: number }>();
  return async (env, key) => {
    const last = known.get(key);
    if (last && Date.now() - last.read < REREAD_MS) return last.value;
    // Other requests go on with the last value while this one reads.
    if (last) last.read = Date.now();
    const read = async (): Promise<string> =>
      (await (env[KV_BINDING] as KVNamespace).get(key, { cacheTtl: KV_CACHE_TTL })) ?? "";
    const result = await within(READ_TIMEOUT_MS, read()).catch(ignore);
    const value = result === TIMED_OUT ? undefined : result;
    known.set(key, { value, read: Date.now() });
    return value;
  };
}
