/** Where entries live and how a purge finds them. These are stored formats: a change needs a new version. */
import type { WorkerRoute } from "../config.js";

type Named = Pick<WorkerRoute, "id">;

export const ENTRY_VERSION = 1;

export async function digest(text: string): Promise<string> {
  const bytes = new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text)));
  let hex = "";
  for (const byte of bytes) hex += (byte + 256).toString(16).slice(1);
  return hex;
}

/** Names all variants of one URL on one route. */
export const entryId = (route: Named, keyUrl: string): string => `${route.id} ${keyUrl}`;

export const keyOfDigest = (hash: string): string => `v${ENTRY_VERSION}/${hash}`;

/** The key of a URL's first entry. Its other variants can be reached only through that one. */
export const entryKey = async (id: string): Promise<string> => keyOfDigest(await digest(id));

export const CACHE_API_PATH = "/_cachewright/";

export const cacheApiUrl = (host: string, key: string): string => `https://${host}${CACHE_API_PATH}${key}`;

/** Entries in KV and R2 count only while this KV key holds what it held when they were stored. */
export const generationKey = (route: Named): string => `v${ENTRY_VERSION}/generation/${route.id}`;

/**
 * A purge by URL sets this key, in the entry's own store, before it deletes the entry: a fill that is under way learns
 * from it that it is too late. Entries share 256 marks, which bounds what a long purge writes.
 */
export const purgeMark = (entry: string): string => `v${ENTRY_VERSION}/purged/${entry.slice(-2)}`;

/** FNV-1a, twice. Two texts that collide only purge each other. */
function shortHash(text: string): string {
  let [low, high] = [0x811c9dc5, 0x01000193];
  for (let index = 0; index < text.length; index++) {
    low = Math.imul(low ^ text.charCodeAt(index), 0x01000193);
    high = Math.imul(high ^ low, 0x01000193);
  }
  return `${(low >>> 0).toString(36)}-${(high >>> 0).toString(36)}`;
}

const withoutScheme = (url: string): string => url.slice(url.indexOf("//") + 2);

/** Directories deeper than this share the tag of their ancestor. */
const PREFIX_DEPTH = 6;

export const urlTag = (keyUrl: string): string => `cw-url-${shortHash(withoutScheme(keyUrl))}`;

/** For a host, or a host and whole path segments, such as `www.example.com/blog`. */
export const prefixTag = (prefix: string): string =>
  `cw-path-${shortHash(prefix.split("/", PREFIX_DEPTH + 1).join("/"))}`;

/** The host tells it from the same route of another stack in the zone. */
export const routeTag = (hosts: string[], route: Named): string => `cw-route-${route.id}-${shortHash(hosts[0] ?? "")}`;

/** Cloudflare's purges by URL and prefix do not reach keys that a Worker made up. Its purge by tag does. */
export function entryTags(hosts: string[], route: WorkerRoute, keyUrl: string): string[] {
  const segments = (withoutScheme(keyUrl).split("?", 1)[0] as string).split("/", PREFIX_DEPTH + 1);
  const prefixes = segments.map((_segment, index) => prefixTag(segments.slice(0, index + 1).join("/")));
  return [routeTag(hosts, route), urlTag(keyUrl), ...prefixes, ...route.tags];
}
