import { SMALL_BODY } from "../cache/relay.js";
import { R2_BINDING } from "../config.js";
import type { Env } from "../exchange.js";
import { discard, slice } from "../http/streams.js";
import { frame, unframe } from "./frame.js";
import { kvValueReader } from "./kv-values.js";
import type { DurableStoreFactory } from "./store.js";

const bucket = (env: Env): R2Bucket => env[R2_BINDING] as R2Bucket;

/** Objects expire by the bucket's lifecycle rule. Until then their meta says whether they are still of use. */
export const r2Store: DurableStoreFactory = () => ({
  name: "r2",
  generation: kvValueReader(),
  purgedAt: async (env, mark) => Number((await bucket(env).head(mark))?.uploaded ?? 0),
  // R2 takes a stream only of known length.
  accepts: (size) => size !== undefined,
  async get({ env }, key, range) {
    const object = await bucket(env).get(key);
    const head = object && (await unframe(object.body));
    if (!head) return undefined;
    if (head.meta.apart) return { meta: head.meta, body: object.body };
    const { offset, length } = range ?? { offset: 0, length: head.meta.size ?? 0 };
    if (offset + length <= SMALL_BODY) return { meta: head.meta, body: slice(object.body, { offset, length }) };
    // A second read, which starts at the body and streams without JavaScript.
    discard(object.body);
    const part = await bucket(env).get(key, {
      range: { offset: head.offset + offset, length },
      onlyIf: { etagMatches: object.etag },
    });
    return part && "body" in part ? { meta: head.meta, body: part.body } : undefined;
  },
  put: async ({ env }, key, entry) => !!(await bucket(env).put(key, frame(entry))),
  delete: ({ env }, key) => bucket(env).delete(key),
});
