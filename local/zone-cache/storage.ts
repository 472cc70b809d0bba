import type { ZoneTtls } from "./ttl.js";

export interface ZoneEntry extends ZoneTtls {
  status: number;
  /** As the origin sent them, for the rules to see again after a 304. */
  original: Headers;
  headers: Headers;
  body: Buffer;
  storedAt: number;
  /** Host and path, for purges. */
  location: string;
  tags: string[];
  vary: string[];
  variant: string;
}

/** One of these, as in Cloudflare's purge call. Keys stand in for its `files`. */
export interface Purge {
  everything?: boolean;
  keys?: string[];
  tags?: string[];
  hosts?: string[];
  prefixes?: string[];
}

export function isPurged(
  { everything, tags, hosts, prefixes }: Purge,
  entry: Pick<ZoneEntry, "location" | "tags">,
): boolean {
  const wanted = tags?.map((tag) => tag.toLowerCase());
  const below = (prefix: string): boolean =>
    `${entry.location}/`.startsWith(prefix.endsWith("/") ? prefix : `${prefix}/`);
  return !!(
    everything ||
    entry.tags.some((tag) => wanted?.includes(tag.toLowerCase())) ||
    hosts?.some(below) ||
    prefixes?.some(below)
  );
}

const MAX_BYTES = 2 ** 30;

/** The zone's entries, in memory. The oldest go first when it is full. */
export class ZoneStorage {
  private readonly entries = new Map<string, ZoneEntry[]>();
  private bytes = 0;

  variants(key: string): ZoneEntry[] {
    return this.entries.get(key) ?? [];
  }

  /** Replaces all of a key's variants. */
  set(key: string, variants: ZoneEntry[]): void {
    const size = (all: ZoneEntry[]): number => all.reduce((sum, { body }) => sum + body.length + 1024, 0);
    this.bytes += size(variants) - size(this.variants(key));
    this.entries.delete(key);
    if (variants.length) this.entries.set(key, variants);
    const [oldest] = this.entries.keys();
    if (this.bytes > MAX_BYTES && oldest) this.set(oldest, []);
  }

  /** A soft purge leaves the entries in place, just expired. */
  purge(purge: Purge, soft: boolean): void {
    for (const [key, variants] of [...this.entries]) {
      const hit = variants.filter((entry) => purge.keys?.includes(key) || isPurged(purge, entry));
      const spared = variants.filter((entry) => !hit.includes(entry));
      if (soft) for (const entry of hit) entry.ttl = Math.min(entry.ttl, (Date.now() - entry.storedAt) / 1000);
      else if (hit.length) this.set(key, spared);
    }
  }
}
