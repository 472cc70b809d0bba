import { R2_BINDING } from "../config.js";
import { discard, pipeOf } from "../streams.js";
import { type Env, ignore } from "../visit.js";
import { frame, unframe } from "./frame.js";
import { generationReader } from "./generations.js";
import type { DurableStoreFactory } from "./store.js";

const bucket = (env: Env): R2Bucket => env[R2_BINDING] as R2Bucket;

/** Objects expire by the bucket's lifecycle rule. Until then their meta says whether they are still of use. */
export const r2Store: DurableStoreFactory = () => ({
  name: "r2",
  generation: generationReader(),
  // R2 takes a stream only of known length.
  accepts: (size) => size !== undefined,
  async get(env, key, range) {
    const object = await bucket(env).get(key);
    const head = object && (await unframe(object.body));
    if (!head) return undefined;
    if (!range) {
      const { readable, writable } = pipeOf(head.meta.size);
      object.body.pipeTo(writable).catch(ignore);
      return { meta: head.meta, body: readable };
    }
    discard(object.body);
    const part = await bucket(env).get(key, {
      range: { offset: head.offset + range.offset, length: range.length },
      onlyIf: { etagMatches: object.etag },
    });
    return part && "body" in part ? { meta: head.meta, body: part.body } : undefined;
  },
  put: async (env, key, entry) => !!(await bucket(env).put(key, frame(entry))),
  delete: (env, key) => bucket(env).delete(key),
});
