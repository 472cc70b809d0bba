import type { Body } from "../entry.js";
import type { ByteRange } from "../http/range.js";
import { discard, readWhole } from "../streams.js";
import { TIMED_OUT, within } from "../time-limit.js";
import { type Env, ignore } from "../visit.js";
import type { PutOptions, Store, Stored } from "./store.js";

const TIMEOUT_MS = 2000;
const REST_MS = 5000;

/** A store whose faults look like misses. One that hangs is left to rest, so that not every request waits for it. */
export class Shelf {
  private restUntil = 0;

  constructor(readonly store: Store) {}

  private async attempt<T>(work: () => Promise<T>): Promise<T | undefined> {
    try {
      const result = await within(TIMEOUT_MS, work());
      if (result !== TIMED_OUT) return result;
      this.restUntil = Date.now() + REST_MS;
    } catch (error) {
      console.warn(`cachewright: the ${this.store.name} store failed: ${error}`);
    }
    return undefined;
  }

  async get(env: Env, key: string, range?: ByteRange): Promise<Stored | undefined> {
    return Date.now() < this.restUntil ? undefined : this.attempt(() => this.store.get(env, key, range));
  }

  /** Undefined when the body turns out shorter than its meta says, or does not come. */
  async read({ meta, body }: Stored): Promise<Uint8Array | undefined> {
    const bytes = body instanceof Uint8Array ? body : await this.attempt(() => readWhole(body));
    return bytes?.length === meta.size ? bytes : undefined;
  }

  /** A stream takes as long as it takes; whoever feeds it watches for stalls. */
  async put(env: Env, key: string, entry: Stored, options: PutOptions): Promise<boolean> {
    const put = async (): Promise<boolean> => this.store.put(env, key, entry, options);
    const stored = await (isWhole(entry.body) ? this.attempt(put) : put().catch(ignore));
    if (!stored) discard(entry.body);
    return !!stored;
  }

  delete(env: Env, key: string): Promise<unknown> {
    return this.attempt(() => this.store.delete(env, key));
  }
}

const isWhole = (body: Body): boolean => body instanceof Uint8Array;
