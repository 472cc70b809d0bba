/** One route's stores, nearest first, as a single cache with variants. */
import { firstHost } from "../../policies/decision/hosts.js";
import { tagsIn } from "../../policies/decision/storage/origin-tags.js";
import { formatUrl } from "../../policies/decision/url.js";
import type { WorkerRoute } from "../config.js";
import { type Exchange, inBackground, type KeyedExchange } from "../exchange.js";
import type { ByteRange } from "../http/range.js";
import { discard } from "../http/streams.js";
import { within } from "../http/time-limit.js";
import { digest, entryKey, entryTags, generationKey, purgeMark } from "../stores/addresses.js";
import { ExpiringMap } from "../stores/expiring-map.js";
import type { GuardedStore } from "../stores/guarded-store.js";
import type { Memory, MemoryEntry } from "../stores/memory.js";
import type { DurableStore, Stored, StoreLocation } from "../stores/store.js";
import { type EntryBody, isStillTrusted, isUsable, type Meta, retentionOf, selectorOf } from "./entry.js";
import { firstSuccess, type Sink, SMALL_BODY } from "./relay.js";

export interface CacheEntry extends Stored {
  /** The name of the store that it came from. */
  from: string;
  /** Reads the same body again, or a part of it. Undefined if the entry has changed since. */
  reopen?: (range?: ByteRange) => Promise<EntryBody | undefined>;
}

export interface Lookup {
  entry?: CacheEntry;
  /** The URL's first entry, whichever variant that is. */
  first?: Meta;
  generation?: string;
  /** When it began. */
  since?: number;
}

/** Longer than KV can go on showing a deleted entry. */
const REMEMBER_INVALIDATION = 150;
const WRITE_WAIT_MS = 500;
/** How long after its mark a purge may still be about to delete an entry. */
const PURGE_MS = 60_000;

/** The entries of one URL. */
type UrlEntries = Exchange & { route: WorkerRoute; id: string };

const variantOf = async (exchange: KeyedExchange, vary: string[]): Promise<string> => {
  const selector = selectorOf(exchange, vary);
  return selector && digest(selector);
};

const isValidFor = (exchange: KeyedExchange, { onlyFor }: Meta): boolean =>
  !onlyFor || onlyFor === formatUrl(exchange.url);

export class Tiers {
  private readonly invalidated = new ExpiringMap<number>();
  /** Spares hashing the URL of an entry that is asked for again and again. */
  private readonly keys = new ExpiringMap<string>();
  private readonly firsts = new ExpiringMap<{ meta: Meta; written: number }>();
  private readonly writing = new ExpiringMap<Promise<unknown>>();
  private readonly copying = new ExpiringMap<true>();

  constructor(
    private readonly hosts: string[],
    private readonly memory: Memory,
    private readonly tiers: GuardedStore[],
    private readonly durable?: DurableStore,
  ) {}

  /** Whether a body of this size has anywhere to go. */
  accepts(size: number | undefined): boolean {
    return this.tiers.length > 0 || this.memory.accepts(size ?? 0);
  }

  /** A fresh entry from memory, with no I/O. */
  fromMemory(exchange: KeyedExchange): MemoryEntry | undefined {
    const recent = exchange.mode === "refetch" ? undefined : this.memory.get(exchange);
    return recent && isUsable(exchange.route, recent.meta) && isValidFor(exchange, recent.meta) ? recent : undefined;
  }

  /** The first fresh entry, else the newest stale one. */
  async lookup(exchange: KeyedExchange): Promise<Lookup> {
    const recent = this.fromMemory(exchange);
    if (recent) return { entry: { meta: recent.meta, body: recent.body, from: "memory" } };
    // A visitor can have the whole body, and ask again, before the store has it.
    const writing = this.writing.get(exchange.id);
    if (writing) await within(WRITE_WAIT_MS, writing);
    const since = Date.now();
    const key = this.keys.get(exchange.id) ?? (await entryKey(exchange.id));
    const best: Lookup = {
      since,
      generation: this.durable && (await this.durable.generation(exchange.env, generationKey(exchange.route))),
    };
    let farther: { tier: GuardedStore; key: string } | undefined;
    for (const tier of this.reachable(best)) {
      const found = await this.search(exchange, tier, key, best);
      if (!found) continue;
      if (best.entry && best.entry.meta.born >= found.entry.meta.born) {
        discard(found.entry.body);
        continue;
      }
      discard(best.entry?.body);
      best.entry = found.entry;
      best.first = found.first;
      farther = tier === this.tiers[0] ? undefined : { tier, key: found.key };
      if (isUsable(exchange.route, found.entry.meta)) break;
    }
    const { entry } = best;
    if (entry && exchange.id.length < 500 && !this.keys.get(exchange.id)) this.keys.set(exchange.id, key, 60);
    if (entry && farther) this.copyForward(exchange, entry, farther.key, since, farther.tier.store.copyFor);
    if (entry?.body instanceof Uint8Array) this.remember(exchange, entry.meta, entry.body, since);
    return best;
  }

  /** A key that stands for several hosts need not name a real one. */
  private locationOf({ env, route, url }: UrlEntries): StoreLocation {
    return { env, host: route.key.host ? firstHost(this.hosts) : url.host };
  }

  /** Whether a purge may have named this URL since then. A mark that cannot be read counts as none. */
  private async purgedSince({ env, id }: KeyedExchange, time: number): Promise<boolean> {
    const purgedAt = async (): Promise<number | undefined> =>
      this.durable?.purgedAt(env, purgeMark(await entryKey(id)));
    return ((await this.tiers[1]?.attempt(purgedAt)) ?? 0) >= time;
  }

  /** Without its generation, a durable entry cannot be told from a purged one. */
  private reachable({ generation }: Lookup): GuardedStore[] {
    return this.durable && generation === undefined ? this.tiers.slice(0, 1) : this.tiers;
  }

  private async search(
    exchange: KeyedExchange,
    tier: GuardedStore,
    firstKey: string,
    lookup: Lookup,
  ): Promise<{ entry: CacheEntry; first: Meta; key: string } | undefined> {
    const read = async (key: string): Promise<Stored | undefined> => {
      const stored = await tier.get(this.locationOf(exchange), key);
      const isCurrent = (meta: Meta): boolean =>
        meta.fingerprint === exchange.route.fingerprint &&
        meta.generation === lookup.generation &&
        isStillTrusted(exchange.route, meta);
      if (!stored || (isCurrent(stored.meta) && !this.wasInvalidated(exchange, stored.meta))) return stored;
      discard(stored.body);
      return undefined;
    };
    let key = firstKey;
    let stored = await read(key);
    if (!stored) return undefined;
    const first = stored.meta;
    lookup.first ??= first;
    const variant = selectorOf(exchange, first.vary) && (await variantOf(exchange, first.vary));
    if (variant !== first.variant) {
      discard(stored.body);
      key = `${firstKey}/${first.family}/${variant}`;
      stored = await read(key);
    }
    if (!stored || !isValidFor(exchange, stored.meta)) {
      discard(stored?.body);
      return undefined;
    }

    const { meta } = stored;
    const wanted = this.memory.accepts(meta.size) || (tier !== this.tiers[0] && (meta.size ?? Infinity) <= SMALL_BODY);
    const body = wanted ? await tier.read(stored) : stored.body;
    const reopen: CacheEntry["reopen"] = (range) => tier.open(this.locationOf(exchange), key, meta, range);
    return body && { entry: { meta, body, from: tier.store.name, reopen }, first, key };
  }

  private copyForward(exchange: KeyedExchange, entry: CacheEntry, key: string, since: number, atMost?: number): void {
    if (this.copying.get(key)) return;
    this.copying.set(key, true, 30);
    const copy = async (): Promise<void> => {
      const body = entry.body instanceof Uint8Array ? entry.body : await entry.reopen?.();
      const front = this.tiers[0] as GuardedStore;
      if (!body || !(await this.write(exchange, front, key, { meta: entry.meta, body }, atMost))) return;
      // An entry that does not soon expire could outlive a purge that came while it was copied.
      if (!atMost && (await this.purgedSince(exchange, Math.max(entry.meta.requested, since - PURGE_MS))))
        await front.delete(this.locationOf(exchange), key);
      else this.copying.delete(key);
    };
    inBackground(exchange, copy());
  }

  private remember(exchange: KeyedExchange, meta: Meta, body: Uint8Array, since: number): boolean {
    const fits =
      this.memory.accepts(body.length) && isUsable(exchange.route, meta) && !this.wasInvalidated(exchange, meta);
    if (fits) this.memory.put(exchange, meta, body, since);
    return fits;
  }

  /** Whether an unsafe request changed the resource after the origin was asked for this entry. */
  private wasInvalidated(exchange: KeyedExchange, meta: Meta): boolean {
    return (this.invalidated.get(exchange.id) ?? 0) >= meta.requested;
  }

  private async write(
    exchange: KeyedExchange,
    tier: GuardedStore,
    key: string,
    entry: Stored,
    atMost = Infinity,
    measure?: () => number,
  ): Promise<boolean> {
    const retention = Math.min(retentionOf(exchange.route, entry.meta), atMost);
    if (retention <= 0 || this.wasInvalidated(exchange, entry.meta)) {
      discard(entry.body);
      return false;
    }
    const tags = entryTags(this.hosts, exchange.route, exchange.key.url);
    for (const [name, value] of entry.meta.headers) if (name === exchange.route.originTags) tags.push(...tagsIn(value));
    const stored = await tier.put(this.locationOf(exchange), key, entry, { retention, tags }, measure);
    if (stored && this.wasInvalidated(exchange, entry.meta)) await tier.delete(this.locationOf(exchange), key);
    return stored;
  }

  /** A response replaces the URL's first entry, unless that is another variant under the same Vary. */
  async sinks(exchange: KeyedExchange, draft: Meta, lookup: Lookup): Promise<Sink[]> {
    const { generation, since = Infinity } = lookup;
    const [variant, firstKey] = [await variantOf(exchange, draft.vary), await entryKey(exchange.id)];
    // Variants that miss at the same time must not each take the first entry's place.
    const latest = this.firsts.get(exchange.id);
    const first = latest && latest.written >= since ? latest.meta : lookup.first;
    const related = first?.vary.join() === draft.vary.join() ? first : undefined;
    const meta = {
      ...draft,
      variant,
      generation,
      fingerprint: exchange.route.fingerprint,
      family: related?.family ?? crypto.randomUUID(),
    };
    if (!related) this.firsts.set(exchange.id, { meta: { ...meta, headers: [] }, written: Date.now() }, 30);
    const key = related && related.variant !== variant ? `${firstKey}/${meta.family}/${variant}` : firstKey;
    return this.reachable(lookup)
      .filter(({ store }) => store.accepts(meta.size))
      .map((tier) => (body, measure) => {
        const written = this.write(exchange, tier, key, { meta, body }, Infinity, measure).then(async (stored) => {
          // After the write: a purge that sets its mark later than this read also deletes later than that write.
          if (stored && (await this.purgedSince(exchange, meta.requested))) await this.invalidate(exchange);
          return stored;
        });
        inBackground(exchange, written);
        return written;
      });
  }

  /** Resolves as soon as the next lookup would find it, or to false when none will. */
  async keep(exchange: KeyedExchange, draft: Meta, lookup: Lookup, body: Uint8Array): Promise<boolean> {
    const meta = { ...draft, size: body.length };
    const recent = this.remember(exchange, meta, body, Date.now());
    const written = this.sinks(exchange, meta, lookup).then((sinks) => firstSuccess(sinks.map((write) => write(body))));
    this.writing.set(exchange.id, written, 2);
    return (await written.finally(() => this.writing.delete(exchange.id))) || recent;
  }

  /** Drops every variant of a URL: from the durable store, and from this isolate and data centre. */
  async invalidate(entries: UrlEntries): Promise<void> {
    const { id } = entries;
    this.invalidated.set(id, Date.now(), REMEMBER_INVALIDATION);
    this.memory.delete(id);
    this.firsts.delete(id);
    const key = await entryKey(id);
    await Promise.all(this.tiers.map((tier) => tier.delete(this.locationOf(entries), key)));
  }
}
