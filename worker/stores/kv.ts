import { KV_BINDING } from "../config.js";
import type { Env } from "../exchange.js";
import { slice } from "../http/streams.js";
import { ExpiringMap } from "./expiring-map.js";
import { frame, unframe } from "./frame.js";
import { KV_CACHE_TTL, kvValueReader } from "./kv-values.js";
import type { DurableStoreFactory } from "./store.js";

/** 25 MiB, less space for the meta. */
const MAX_BODY = 25 * 2 ** 20 - 2 ** 18;
const MIN_EXPIRATION = 60;
/** How long a change may take to show everywhere. */
const SPREAD = 60;

const namespace = (env: Env): KVNamespace => env[KV_BINDING] as KVNamespace;

export const kvStore: DurableStoreFactory = ({ kvWritesPerMinute }) => {
  const justWritten = new ExpiringMap<true>();
  let minute = 0;
  let writes = 0;

  /** KV takes one write a second for a key, and bills each write, so a crawler must not set the pace. */
  function mayWrite(key: string): boolean {
    const now = Math.floor(Date.now() / 60_000);
    if (now !== minute) [minute, writes] = [now, 0];
    if (justWritten.get(key) || writes >= kvWritesPerMinute) return false;
    justWritten.set(key, true, 1);
    writes++;
    return true;
  }

  return {
    name: "kv",
    // An entry read here may have been purged already.
    copyFor: SPREAD,
    generation: kvValueReader(),
    purgedAt: async (env, mark) => Number(await namespace(env).get(mark, { cacheTtl: KV_CACHE_TTL })),
    accepts: (size = 0) => size <= MAX_BODY,
    async get({ env }, key, range) {
      const stream = await namespace(env).get(key, { type: "stream", cacheTtl: KV_CACHE_TTL });
      const head = stream && (await unframe(stream));
      if (!head) return undefined;
      const { meta } = head;
      // A slice knows its length, which the rest of a stream does not.
      const part = range ?? (meta.size === undefined || meta.apart ? undefined : { offset: 0, length: meta.size });
      return { meta, body: part ? slice(stream, part) : stream };
    },
    async put({ env }, key, entry, { retention }) {
      if (!mayWrite(key)) return false;
      await namespace(env).put(key, frame(entry), { expirationTtl: Math.max(retention, MIN_EXPIRATION) });
      return true;
    },
    async delete({ env }, key) {
      // A read costs a tenth of a delete, and most unsafe requests have no entry to drop.
      const stream = await namespace(env).get(key, "stream");
      if (!stream) return;
      await stream.cancel();
      const remove = (): Promise<void> => namespace(env).delete(key);
      // A delete counts as a write, so it is refused within a second of the last one.
      await remove().catch(() => scheduler.wait(1100).then(remove));
    },
  };
};
