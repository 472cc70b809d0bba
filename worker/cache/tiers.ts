/** One route's stores, nearest first, as a single cache with variants. */
import { firstHost } from "../../policies/decision/hosts.js";
import { tagsIn } from "../../policies/decision/storage/origin-tags.js";
import { formatUrl } from "../../policies/decision/url.js";
import type { WorkerRoute } from "../config.js";
import type { ByteRange } from "../http/range.js";
import { discard } from "../http/streams.js";
import { within } from "../http/time-limit.js";
import { digest, entryKey, entryTags, generationKey, purgeMark } from "../stores/addresses.js";
import { ExpiringMap } from "../stores/expiring-map.js";
import type { Held, Memory } from "../stores/memory.js";
import type { Shelf } from "../stores/shelf.js";
import type { DurableStore, Place, Stored } from "../stores/store.js";
import { type Exchange, inBackground, type Visit } from "../visit.js";
import { type Body, isStillTrusted, isUsable, type Meta, retentionOf, selectorOf } from "./entry.js";
import { firstSuccess, type Sink, SMALL_BODY } from "./relay.js";

export interface Entry extends Stored {
  /** The name of the store that it came from. */
  from: string;
  /** Reads the same body again, or a part of it. Undefined if the entry has changed since. */
  reopen?: (range?: ByteRange) => Promise<Body | undefined>;
}

export interface Lookup {
  entry?: Entry;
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
type Resource = Exchange & { route: WorkerRoute; id: string };

const variantOf = async (visit: Visit, vary: string[]): Promise<string> => {
  const selector = selectorOf(visit, vary);
  return selector && digest(selector);
};

const answers = (visit: Visit, { onlyFor }: Meta): boolean => !onlyFor || onlyFor === formatUrl(visit.url);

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
    private readonly shelves: Shelf[],
    private readonly durable?: DurableStore,
  ) {}

  /** Whether a body of this size has anywhere to go. */
  accepts(size: number | undefined): boolean {
    return this.shelves.length > 0 || this.memory.accepts(size ?? 0);
  }

  /** A fresh entry from memory, with no I/O. */
  recall(visit: Visit): Held | undefined {
    const held = visit.mode === "refetch" ? undefined : this.memory.get(visit);
    return held && isUsable(visit.route, held.meta) && answers(visit, held.meta) ? held : undefined;
  }

  /** The first fresh entry, else the newest stale one. */
  async lookup(visit: Visit): Promise<Lookup> {
    const held = this.recall(visit);
    if (held) return { entry: { meta: held.meta, body: held.body, from: "memory" } };
    // A visitor can have the whole body, and ask again, before the store has it.
    const writing = this.writing.get(visit.id);
    if (writing) await within(WRITE_WAIT_MS, writing);
    const since = Date.now();
    const key = this.keys.get(visit.id) ?? (await entryKey(visit.id));
    const best: Lookup = {
      since,
      generation: this.durable && (await this.durable.generation(visit.env, generationKey(visit.route))),
    };
    let behind: { shelf: Shelf; key: string } | undefined;
    for (const shelf of this.reachable(best)) {
      const found = await this.search(visit, shelf, key, best);
      if (!found) continue;
      if (best.entry && best.entry.meta.born >= found.entry.meta.born) {
        discard(found.entry.body);
        continue;
      }
      discard(best.entry?.body);
      best.entry = found.entry;
      best.first = found.first;
      behind = shelf === this.shelves[0] ? undefined : { shelf, key: found.key };
      if (isUsable(visit.route, found.entry.meta)) break;
    }
    const { entry } = best;
    if (entry && visit.id.length < 500 && !this.keys.get(visit.id)) this.keys.set(visit.id, key, 60);
    if (entry && behind) this.copyForward(visit, entry, behind.key, since, behind.shelf.store.copyFor);
    if (entry?.body instanceof Uint8Array) this.remember(visit, entry.meta, entry.body, since);
    return best;
  }

  /** A key that stands for several hosts need not name a real one. */
  private placeOf({ env, route, url }: Resource): Place {
    return { env, host: route.key.host ? firstHost(this.hosts) : url.host };
  }

  /** Whether a purge may have named this URL since then. A mark that cannot be read counts as none. */
  private async purgedSince({ env, id }: Visit, time: number): Promise<boolean> {
    const purgedAt = async (): Promise<number | undefined> =>
      this.durable?.purgedAt(env, purgeMark(await entryKey(id)));
    return ((await this.shelves[1]?.attempt(purgedAt)) ?? 0) >= time;
  }

  /** Without its generation, a durable entry cannot be told from a purged one. */
  private reachable({ generation }: Lookup): Shelf[] {
    return this.durable && generation === undefined ? this.shelves.slice(0, 1) : this.shelves;
  }

  private async search(
    visit: Visit,
    shelf: Shelf,
    firstKey: string,
    lookup: Lookup,
  ): Promise<{ entry: Entry; first: Meta; key: string } | undefined> {
    const read = async (key: string): Promise<Stored | undefined> => {
      const stored = await shelf.get(this.placeOf(visit), key);
      const isCurrent = (meta: Meta): boolean =>
        meta.fingerprint === visit.route.fingerprint &&
        meta.generation === lookup.generation &&
        isStillTrusted(visit.route, meta);
      if (!stored || (isCurrent(stored.meta) && !this.overtaken(visit, stored.meta))) return stored;
      discard(stored.body);
      return undefined;
    };
    let key = firstKey;
    let stored = await read(key);
    if (!stored) return undefined;
    const first = stored.meta;
    lookup.first ??= first;
    const variant = selectorOf(visit, first.vary) && (await variantOf(visit, first.vary));
    if (variant !== first.variant) {
      discard(stored.body);
      key = `${firstKey}/${first.family}/${variant}`;
      stored = await read(key);
    }
    if (!stored || !answers(visit, stored.meta)) {
      discard(stored?.body);
      return undefined;
    }

    const { meta } = stored;
    const wanted =
      this.memory.accepts(meta.size) || (shelf !== this.shelves[0] && (meta.size ?? Infinity) <= SMALL_BODY);
    const body = wanted ? await shelf.read(stored) : stored.body;
    const reopen: Entry["reopen"] = (range) => shelf.open(this.placeOf(visit), key, meta, range);
    return body && { entry: { meta, body, from: shelf.store.name, reopen }, first, key };
  }

  private copyForward(visit: Visit, entry: Entry, key: string, since: number, atMost?: number): void {
    if (this.copying.get(key)) return;
    this.copying.set(key, true, 30);
    const copy = async (): Promise<void> => {
      const body = entry.body instanceof Uint8Array ? entry.body : await entry.reopen?.();
      const front = this.shelves[0] as Shelf;
      if (!body || !(await this.write(visit, front, key, { meta: entry.meta, body }, atMost))) return;
      // A copy that does not soon expire could outlive a purge that came while it was made.
      if (!atMost && (await this.purgedSince(visit, Math.max(entry.meta.requested, since - PURGE_MS))))
        await front.delete(this.placeOf(visit), key);
      else this.copying.delete(key);
    };
    inBackground(visit, copy());
  }

  private remember(visit: Visit, meta: Meta, body: Uint8Array, since: number): boolean {
    const held = this.memory.accepts(body.length) && isUsable(visit.route, meta) && !this.overtaken(visit, meta);
    if (held) this.memory.put(visit, meta, body, since);
    return held;
  }

  /** Whether an unsafe request changed the resource after the origin was asked for this copy. */
  private overtaken(visit: Visit, meta: Meta): boolean {
    return (this.invalidated.get(visit.id) ?? 0) >= meta.requested;
  }

  private async write(
    visit: Visit,
    shelf: Shelf,
    key: string,
    entry: Stored,
    atMost = Infinity,
    measure?: () => number,
  ): Promise<boolean> {
    const retention = Math.min(retentionOf(visit.route, entry.meta), atMost);
    if (retention <= 0 || this.overtaken(visit, entry.meta)) {
      discard(entry.body);
      return false;
    }
    const tags = entryTags(this.hosts, visit.route, visit.key.url);
    for (const [name, value] of entry.meta.headers) if (name === visit.route.originTags) tags.push(...tagsIn(value));
    const stored = await shelf.put(this.placeOf(visit), key, entry, { retention, tags }, measure);
    if (stored && this.overtaken(visit, entry.meta)) await shelf.delete(this.placeOf(visit), key);
    return stored;
  }

  /** A response replaces the URL's first entry, unless that is another variant under the same Vary. */
  async sinks(visit: Visit, draft: Meta, lookup: Lookup): Promise<Sink[]> {
    const { generation, since = Infinity } = lookup;
    const [variant, firstKey] = [await variantOf(visit, draft.vary), await entryKey(visit.id)];
    // Variants that miss at the same time must not each take the first entry's place.
    const latest = this.firsts.get(visit.id);
    const first = latest && latest.written >= since ? latest.meta : lookup.first;
    const related = first?.vary.join() === draft.vary.join() ? first : undefined;
    const meta = {
      ...draft,
      variant,
      generation,
      fingerprint: visit.route.fingerprint,
      family: related?.family ?? crypto.randomUUID(),
    };
    if (!related) this.firsts.set(visit.id, { meta: { ...meta, headers: [] }, written: Date.now() }, 30);
    const key = related && related.variant !== variant ? `${firstKey}/${meta.family}/${variant}` : firstKey;
    return this.reachable(lookup)
      .filter(({ store }) => store.accepts(meta.size))
      .map((shelf) => (body, measure) => {
        const written = this.write(visit, shelf, key, { meta, body }, Infinity, measure).then(async (stored) => {
          // After the write: a purge that sets its mark later than this read also deletes later than that write.
          if (stored && (await this.purgedSince(visit, meta.requested))) await this.invalidate(visit);
          return stored;
        });
        inBackground(visit, written);
        return written;
      });
  }

  /** Resolves as soon as the next lookup would find it, or to false when none will. */
  async keep(visit: Visit, draft: Meta, lookup: Lookup, body: Uint8Array): Promise<boolean> {
    const meta = { ...draft, size: body.length };
    const held = this.remember(visit, meta, body, Date.now());
    const written = this.sinks(visit, meta, lookup).then((sinks) => firstSuccess(sinks.map((write) => write(body))));
    this.writing.set(visit.id, written, 2);
    return (await written.finally(() => this.writing.delete(visit.id))) || held;
  }

  /** Drops every variant of a URL: from the durable store, and from this isolate and data centre. */
  async invalidate(resource: Resource): Promise<void> {
    const { id } = resource;
    this.invalidated.set(id, Date.now(), REMEMBER_INVALIDATION);
    this.memory.delete(id);
    this.firsts.delete(id);
    const key = await entryKey(id);
    await Promise.all(this.shelves.map((shelf) => shelf.delete(this.placeOf(resource), key)));
  }
}
