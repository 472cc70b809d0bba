import { ignore } from "../exchange.js";
import type { ByteRange } from "../http/range.js";
import { discard, readWhole, slice } from "../http/streams.js";
import { TIMED_OUT, within } from "../http/time-limit.js";
import type { PutOptions, Store, Stored, StoreLocation } from "./store.js";

const TIMEOUT_MS = 2000;
const SKIP_MS = 5000;

/** The key of a streamed body, which is stored apart from its entry. */
const bodyKey = (key: string): string => `${key}/body`;

/** A store whose errors look like misses. One that hangs is skipped for a while, so that not every request waits. */
export class GuardedStore {
  private skipUntil = 0;

  constructor(readonly store: Store) {}

  async attempt<T>(work: () => Promise<T>): Promise<T | undefined> {
    try {
      const result = await within(TIMEOUT_MS, work());
      if (result !== TIMED_OUT) return result;
      this.skipUntil = Date.now() + SKIP_MS;
    } catch (error) {
      console.warn(`cachewright: the ${this.store.name} store failed: ${error}`);
    }
    return undefined;
  }

  private fetch(location: StoreLocation, key: string, range?: ByteRange): Promise<Stored | undefined> | undefined {
    return Date.now() < this.skipUntil ? undefined : this.attempt(() => this.store.get(location, key, range));
  }

  async get(location: StoreLocation, key: string): Promise<Stored | undefined> {
    const entry = await this.fetch(location, key);
    if (!entry?.meta.apart) return entry;
    discard(entry.body);
    const body = await this.open(location, key, entry.meta);
    return body && { meta: entry.meta, body };
  }

  /** The body of an entry that was read before, or a part of it. Undefined if another has taken its place. */
  async open(
    location: StoreLocation,
    key: string,
    meta: Stored["meta"],
    range?: ByteRange,
  ): Promise<Stored["body"] | undefined> {
    const found = await this.fetch(location, meta.apart ? bodyKey(key) : key, range);
    if (found?.meta.requested !== meta.requested) return void discard(found?.body);
    // A slice knows its length, which a body that was stored as it came does not.
    const lengthless = !range && found.meta.size === undefined && meta.size !== undefined;
    return lengthless ? slice(found.body, { offset: 0, length: meta.size as number }) : found.body;
  }

  /** Undefined when the body turns out shorter than its meta says, or does not come. */
  async read({ meta, body }: Stored): Promise<Uint8Array | undefined> {
    const bytes = body instanceof Uint8Array ? body : await this.attempt(() => readWhole(body));
    return bytes?.length === meta.size ? bytes : undefined;
  }

  /**
   * A stream goes under a key of its own, and the entry that names it is written only once all of it is there:
   * not every store drops a write that was cut off. `measure` gives the stream's length by then.
   */
  async put(
    location: StoreLocation,
    key: string,
    entry: Stored,
    options: PutOptions,
    measure?: () => number,
  ): Promise<boolean> {
    const put = async (at: string, stored: Stored): Promise<boolean> => this.store.put(location, at, stored, options);
    const { apart: _apart, ...meta } = entry.meta;
    if (entry.body instanceof Uint8Array) return !!(await this.attempt(() => put(key, { meta, body: entry.body })));
    // A stream takes as long as it takes. Whoever feeds it watches for stalls.
    if (Date.now() < this.skipUntil || !(await put(bodyKey(key), { meta, body: entry.body }).catch(ignore))) {
      discard(entry.body);
      return false;
    }
    const whole = { ...meta, apart: true, size: meta.size ?? measure?.() };
    return !!(await this.attempt(() => put(key, { meta: whole, body: new Uint8Array() })));
  }

  /** A body under its own key is left to expire, since nothing leads to it any more. */
  delete(location: StoreLocation, key: string): Promise<unknown> {
    return this.attempt(() => this.store.delete(location, key));
  }
}
