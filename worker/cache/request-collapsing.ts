/** Concurrent misses for one entry share one origin fetch. Only an outcome passes between them, never a response. */

import { TIMED_OUT, within } from "../http/time-limit.js";
import { ExpiringMap } from "../stores/expiring-map.js";

/**
 * What the waiting requests do next. `stored`: look up again. `failed`: serve stale or fetch, as the origin is failing.
 * `pass`: fetch, as later requests will without waiting (hit-for-pass). `skipped`: fetch. `background`: wait for the
 * background fill that is starting. `abandoned`: look up again, and one of them takes over the fill.
 */
export type FillOutcome = "stored" | "failed" | "pass" | "skipped" | "background" | "abandoned";

/** Requests that may be unable to fill the cache queue separately, so that they never delay those that can. */
const queueOf = (key: string, isPersonal: boolean): string => (isPersonal ? `personal ${key}` : key);

export type FinishFill = (outcome: FillOutcome) => void;

/** As long as background work lives, after which a fill is surely lost. */
const FILL_SECONDS = 35;
const PASS_SECONDS = 60;
const REMEMBER_MISS = 3600;
const LAST_BACKOFF = 3600;

export class Collapser {
  /** Counts the fills that stored, to tell a lookup that began before one. */
  clock = 0;
  private readonly inProgress = new ExpiringMap<Promise<FillOutcome>>();
  private readonly storedAt = new ExpiringMap<number>();
  private readonly passes = new ExpiringMap<true>();
  private readonly misses = new ExpiringMap<number>();
  private readonly claims = new ExpiringMap<{ until: number; backoff: number }>();

  /** Whether no fill is under way, and none has stored since the lookup began. */
  needsRefresh(key: string, lookedUpAt: number, isPersonal = false): boolean {
    return !this.ahead(key, isPersonal) && (this.storedAt.get(key) ?? 0) <= lookedUpAt;
  }

  private ahead(key: string, isPersonal: boolean): Promise<FillOutcome> | undefined {
    return this.inProgress.get(key) ?? this.inProgress.get(queueOf(key, isPersonal));
  }

  /** Waits for another request's fill. Undefined when there is none worth waiting for. */
  join(key: string, isPersonal: boolean, lookedUpAt: number, seconds: number): Promise<FillOutcome> | undefined {
    if (this.passes.get(key) || this.passes.get(queueOf(key, isPersonal))) return undefined;
    if ((this.storedAt.get(key) ?? 0) > lookedUpAt) return Promise.resolve("stored");
    const fill = this.ahead(key, isPersonal);
    const settled = (outcome: FillOutcome | typeof TIMED_OUT): FillOutcome | Promise<FillOutcome> => {
      if (outcome === "background") return this.join(key, isPersonal, lookedUpAt, seconds) ?? "skipped";
      return outcome === TIMED_OUT ? "failed" : outcome;
    };
    return fill && within(seconds * 1000, fill).then(settled);
  }

  /** So that requests for an uncacheable URL do not queue behind one another. */
  stopCollapsing(key: string, isPersonal: boolean): void {
    this.passes.set(queueOf(key, isPersonal), true, PASS_SECONDS);
  }

  countMiss(key: string): void {
    this.misses.set(key, (this.misses.get(key) ?? 0) + 1, REMEMBER_MISS);
  }

  missedTwice(key: string): boolean {
    return (this.misses.get(key) ?? 0) > 1;
  }

  /** Registers a fill, unless one is under way. Waiting requests get the outcome of the first call of the result. */
  begin(key: string, isPersonal: boolean): FinishFill {
    const queue = queueOf(key, isPersonal);
    let resolve: FinishFill | undefined;
    const fill = new Promise<FillOutcome>((settle) => {
      resolve = settle;
    });
    if (!this.inProgress.get(queue)) this.inProgress.set(queue, fill, FILL_SECONDS);
    return (outcome) => {
      if (this.inProgress.get(queue) === fill) this.inProgress.delete(queue);
      if (outcome === "pass") this.stopCollapsing(key, isPersonal);
      if (outcome === "stored") {
        for (const one of [key, queueOf(key, true)]) this.passes.delete(one);
        this.storedAt.set(key, ++this.clock, 10);
      }
      resolve?.(outcome);
    };
  }

  /**
   * Claims the one fill that no visitor waits for, and returns what to call on success. The backoff is set beforehand,
   * because a fill that runs out of time is ended with no chance to say so. `missedAt` is when the claimant's lookup
   * began: one that missed before the last fill ended has no need of another.
   */
  claim(key: string, firstBackoff: number, missedAt = Date.now()): (() => void) | undefined {
    const last = this.claims.get(key);
    if (last && last.until >= missedAt) return undefined;
    const backoff = last?.backoff ? Math.min(last.backoff * 2, LAST_BACKOFF) : firstBackoff;
    this.claims.set(key, { until: Date.now() + backoff * 1000, backoff }, 2 * LAST_BACKOFF);
    return () => this.claims.set(key, { until: Date.now(), backoff: 0 }, LAST_BACKOFF);
  }
}
