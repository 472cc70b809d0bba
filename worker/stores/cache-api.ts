import type { Meta } from "../cache/entry.js";
import { discard, slice } from "../http/streams.js";
import { cacheApiUrl, ENTRY_VERSION } from "./addresses.js";
import type { Store, StoreLocation } from "./store.js";

const META_HEADER = "x-cachewright-entry";
// A rule could bring many keys to one entry, or keep it for longer, so each entry names its own key and end.
const KEY_HEADER = "x-cachewright-key";
const END_HEADER = "x-cachewright-until";
const MAX_META = 30_000;
const CHECK_EVERY_MS = 600_000;

/** Cache Rules see these requests too. The policy's default bypass spares them, and `cf` outranks any other. */
const address = ({ host }: StoreLocation, key: string, headers?: HeadersInit, cf?: RequestInitCfProperties): Request =>
  new Request(cacheApiUrl(host, key), { headers, cf: { cacheEverything: true, ...cf } });

const asciiJson = (value: unknown): string =>
  JSON.stringify(value).replace(
    /[^ -~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

/**
 * Each entry is a plain 200 with the real status and headers folded into one header. The Cache API then has no
 * Vary to ignore, no encoding to undo, no conditional request to handle and no Cache-Control of the origin's to rewrite.
 */
export function cacheApiStore(): Store {
  let opened: Cache | undefined;
  let checkAt = 0;
  // Visitors' requests and `fetch` read and fill only the default cache, whatever their URL.
  const cache = async (): Promise<Cache> => (opened ??= await caches.open("cachewright"));

  /** A write that is turned away resolves like any other, so once in a while one is read back. */
  async function checkKept(location: StoreLocation, key: string): Promise<void> {
    if (Date.now() < checkAt) return;
    checkAt = Date.now() + CHECK_EVERY_MS;
    const kept = await (await cache()).match(address(location, key));
    discard(kept?.body);
    if (!kept)
      console.warn(
        `cachewright: the Cache API did not keep an entry. Look for Development Mode, Access, or a rule on ${location.host}/_cachewright/*`,
      );
  }

  return {
    name: "cache-api",
    accepts: () => true,
    async get(location, key, range) {
      const headers = range && { range: `bytes=${range.offset}-${range.offset + range.length - 1}` };
      const response = await (opened ?? (await cache())).match(address(location, key, headers));
      if (!response?.body) return undefined;
      const meta: Meta | null = JSON.parse(response.headers.get(META_HEADER) ?? "null");
      const isOurs = response.headers.get(KEY_HEADER) === key && Date.now() < Number(response.headers.get(END_HEADER));
      if (meta?.version !== ENTRY_VERSION || !response.ok || !isOurs) {
        discard(response.body);
        return undefined;
      }
      // It serves a range only where it knows the body's length.
      return { meta, body: range && response.status !== 206 ? slice(response.body, range) : response.body };
    },
    async put(location, key, { meta, body }, { retention, tags }) {
      const folded = asciiJson(meta);
      if (folded.length > MAX_META) return false;
      const headers = {
        [META_HEADER]: folded,
        [KEY_HEADER]: key,
        [END_HEADER]: String(Date.now() + retention * 1000),
        "cache-control": `max-age=${retention}`,
        "cache-tag": tags.join(","),
      };
      // Not `cacheTtl`, with which Miniflare's Cache API throws.
      const ttl = { cacheTtlByStatus: { 200: retention } };
      await (await cache()).put(address(location, key, undefined, ttl), new Response(body, { headers }));
      if (body instanceof Uint8Array) await checkKept(location, key);
      return true;
    },
    delete: async (location, key) => (await cache()).delete(address(location, key)),
  };
}
