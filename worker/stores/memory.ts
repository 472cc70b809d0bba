import { type Meta, selectorOf } from "../cache/entry.js";
import type { KeyedExchange } from "../exchange.js";

/** No purge reaches an isolate's memory, so this bounds how late a purge takes effect. */
const MEMORY_TTL_MS = 5000;
const MAX_BODY = 256 * 1024;
const MAX_VARIANTS = 16;
/** A generous guess at an entry's own objects and its ready-made headers. */
const OVERHEAD = 2048;

export interface MemoryEntry {
  meta: Meta;
  body: Uint8Array;
  selector: string;
  until: number;
  bytes: number;
  /** The last response's status and headers, until its Age changes. The runtime copies a Response quickest. */
  ready?: { age: number; init: Response };
}

/** Small hot entries, as plain data that any request in the isolate may read. */
export class Memory {
  private readonly entries = new Map<string, MemoryEntry[]>();
  private bytes = 0;

  constructor(private readonly limit: number) {}

  accepts(size: number | undefined): boolean {
    return size !== undefined && this.limit > 0 && size <= Math.min(MAX_BODY, this.limit / 4);
  }

  get(exchange: KeyedExchange): MemoryEntry | undefined {
    const now = Date.now();
    return this.entries
      .get(exchange.id)
      ?.find((entry) => entry.until > now && entry.selector === selectorOf(exchange, entry.meta.vary));
  }

  /** `since` is when the entry was last known not to be purged. */
  put(exchange: KeyedExchange, meta: Meta, body: Uint8Array, since: number): void {
    const now = Date.now();
    const selector = selectorOf(exchange, meta.vary);
    const text = exchange.id.length + selector.length + JSON.stringify(meta).length;
    const entry = { meta, body, selector, until: since + MEMORY_TTL_MS, bytes: body.length + 2 * text + OVERHEAD };
    const others =
      this.entries.get(exchange.id)?.filter((other) => other.selector !== selector && other.until > now) ?? [];
    const variants = [entry, ...others].slice(0, MAX_VARIANTS);
    this.delete(exchange.id);
    this.entries.set(exchange.id, variants);
    for (const { bytes } of variants) this.bytes += bytes;
    // All entries live equally long, so the first in the map is the next to expire.
    for (const [id, [newest]] of this.entries) {
      if (this.bytes <= this.limit && (newest as MemoryEntry).until > now) break;
      this.delete(id);
    }
  }

  delete(id: string): void {
    for (const { bytes } of this.entries.get(id) ?? []) this.bytes -= bytes;
    this.entries.delete(id);
  }
}
