import type { Meta } from "../cache/entry.js";
import { discard, slice } from "../http/streams.js";
import { ENTRY_VERSION } from "./addresses.js";
import type { Store } from "./store.js";

const META_HEADER = "x-cachewright-entry";
const MAX_META = 30_000;

/**
 * A host that no rule of the zone names, so that none can turn this store off or rewrite its keys, in a cache of
 * its own, so that no visitor's request can read it.
 */
const address = (key: string): string => `https://cachewright.invalid/${key}`;

const asciiJson = (value: unknown): string =>
  JSON.stringify(value).replace(
    /[^ -~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

/**
 * Each entry is a plain 200 with the real status and headers folded into one header. The Cache API then has no
 * Vary to ignore, no encoding to undo, no conditional to answer and no Cache-Control of the origin's to rewrite.
 */
export function cacheApiStore(): Store {
  let opened: Cache | undefined;
  const cache = async (): Promise<Cache> => (opened ??= await caches.open("cachewright"));
  return {
    name: "cache-api",
    accepts: () => true,
    async get(_env, key, range) {
      const headers = range && { range: `bytes=${range.offset}-${range.offset + range.length - 1}` };
      const response = await (opened ?? (await cache())).match(
        headers ? new Request(address(key), { headers }) : address(key),
      );
      if (!response?.body) return undefined;
      const meta: Meta | null = JSON.parse(response.headers.get(META_HEADER) ?? "null");
      if (meta?.version !== ENTRY_VERSION || !response.ok) {
        discard(response.body);
        return undefined;
      }
      // It answers a range only where it knows the body's length.
      return { meta, body: range && response.status !== 206 ? slice(response.body, range) : response.body };
    },
    async put(_env, key, { meta, body }, { retention, tags }) {
      const folded = asciiJson(meta);
      if (folded.length > MAX_META) return false;
      const headers = { [META_HEADER]: folded, "cache-control": `max-age=${retention}`, "cache-tag": tags.join(",") };
      await (await cache()).put(address(key), new Response(body, { headers }));
      return true;
    },
    delete: async (_env, key) => (await cache()).delete(address(key)),
  };
}
