/** Lets concurrent requests for one entry share a trip to the origin. Only plain outcomes pass between them. */

import { TIMED_OUT, within } from "../http/time-limit.js";
import { ExpiringMap } from "../stores/expiring-map.js";

/**
 * `stored`: look again. `failed`: the origin is in trouble. `unshared`: fetch your own, and so will those after
 * you. `skipped`: fetch your own. `follows`: wait for the background fill that is taking off. `vacated`: look again,
 * and one of you takes over.
 */
export type Landing = "stored" | "failed" | "unshared" | "skipped" | "follows" | "vacated";

/** Requests that may not be allowed to fill fly apart, so that what becomes of them holds up nobody who is. */
const laneOf = (key: string, isPersonal: boolean): string => (isPersonal ? `personal ${key}` : key);

export type Land = (landing: Landing) => void;

/** As long as background work lives, after which a flight is surely lost. */
const FLIGHT_SECONDS = 35;
const UNSHARED_SECONDS = 60;
const REMEMBER_MISS = 3600;
const LAST_BACKOFF = 3600;

export class Flights {
  /** Counts stored landings, to tell a lookup that began before one. */
  clock = 0;
  private readonly airborne = new ExpiringMap<Promise<Landing>>();
  private readonly landedAt = new ExpiringMap<number>();
  private readonly unshared = new ExpiringMap<true>();
  private readonly misses = new ExpiringMap<number>();
  private readonly claims = new ExpiringMap<{ until: number; backoff: number }>();

  /** Whether no fill is under way, and none has landed since the lookup began. */
  needsRefresh(key: string, lookedUpAt: number, isPersonal = false): boolean {
    return !this.ahead(key, isPersonal) && (this.landedAt.get(key) ?? 0) <= lookedUpAt;
  }

  private ahead(key: string, isPersonal: boolean): Promise<Landing> | undefined {
    return this.airborne.get(key) ?? this.airborne.get(laneOf(key, isPersonal));
  }

  /** Waits for another request's trip. Undefined when there is none worth waiting for. */
  join(key: string, isPersonal: boolean, lookedUpAt: number, seconds: number): Promise<Landing> | undefined {
    if (this.unshared.get(key) || this.unshared.get(laneOf(key, isPersonal))) return undefined;
    if ((this.landedAt.get(key) ?? 0) > lookedUpAt) return Promise.resolve("stored");
    const flight = this.ahead(key, isPersonal);
    const landed = (landing: Landing | typeof TIMED_OUT): Landing | Promise<Landing> => {
      if (landing === "follows") return this.join(key, isPersonal, lookedUpAt, seconds) ?? "skipped";
      return landing === TIMED_OUT ? "failed" : landing;
    };
    return flight && within(seconds * 1000, flight).then(landed);
  }

  /** So that requests for an uncacheable URL do not queue behind one another. */
  stopCollapsing(key: string, isPersonal: boolean): void {
    this.unshared.set(laneOf(key, isPersonal), true, UNSHARED_SECONDS);
  }

  countMiss(key: string): void {
    this.misses.set(key, (this.misses.get(key) ?? 0) + 1, REMEMBER_MISS);
  }

  missedTwice(key: string): boolean {
    return (this.misses.get(key) ?? 0) > 1;
  }

  /** Announces a trip, unless one is under way. The first call of the result counts for those who wait. */
  takeOff(key: string, isPersonal: boolean): Land {
    const lane = laneOf(key, isPersonal);
    let resolve: Land | undefined;
    const flight = new Promise<Landing>((settle) => {
      resolve = settle;
    });
    if (!this.airborne.get(lane)) this.airborne.set(lane, flight, FLIGHT_SECONDS);
    return (landing) => {
      if (this.airborne.get(lane) === flight) this.airborne.delete(lane);
      if (landing === "unshared") this.stopCollapsing(key, isPersonal);
      if (landing === "stored") {
        for (const one of [key, laneOf(key, true)]) this.unshared.delete(one);
        this.landedAt.set(key, ++this.clock, 10);
      }
      resolve?.(landing);
    };
  }

  /**
   * Claims the one fill that no visitor waits for, and returns what to call on success. The backoff is set beforehand,
   * because a fill that runs out of time is ended with no chance to say so. `missedAt` is when the claimant's lookup
   * began: one that missed before the last fill was through has no need of another.
   */
  claim(key: string, firstBackoff: number, missedAt = Date.now()): (() => void) | undefined {
    const last = this.claims.get(key);
    if (last && last.until >= missedAt) return undefined;
    const backoff = last?.backoff ? Math.min(last.backoff * 2, LAST_BACKOFF) : firstBackoff;
    this.claims.set(key, { until: Date.now() + backoff * 1000, backoff }, 2 * LAST_BACKOFF);
    return () => this.claims.set(key, { until: Date.now(), backoff: 0 }, LAST_BACKOFF);
  }
}
