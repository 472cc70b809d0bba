/** What a log covers and what it lacks, which decides how far its figures can be trusted. */
import { DAY } from "../../policies/decision/seconds.js";
import { type Logged, REDACTED_COOKIE } from "./logged.js";

/** A shorter log shows a burst, from which no daily rate follows. */
export const MIN_SECONDS = 300;

export class LogSurvey {
  hostless = 0;
  hasQueries = false;
  withCookies = 0;
  withRedactedCookies = 0;
  withCacheControl = 0;
  readonly caveats: Set<Logged["caveat"]> = new Set();
  private readonly days = new Map<number, { first: number; last: number }>();

  add({ time, host, target, headers, showsCacheControl, caveat }: Logged): void {
    const number = Math.floor(time / DAY);
    const day = this.days.get(number);
    if (!day) this.days.set(number, { first: time, last: time });
    else if (time > day.last) day.last = time;
    else if (time < day.first) day.first = time;

    if (!host && target[0] === "/") this.hostless++;
    this.hasQueries ||= target.includes("?");
    const cookie = headers?.get("cookie");
    if (cookie === REDACTED_COOKIE) this.withRedactedCookies++;
    else if (cookie) this.withCookies++;
    if (showsCacheControl) this.withCacheControl++;
    if (caveat) this.caveats.add(caveat);
  }

  /** Days without a line are missing files, and to count them would make the bill look smaller. */
  get seconds(): number {
    let seconds = 0;
    for (const [number, { first, last }] of this.days) seconds += last - (this.days.get(number - 1)?.last ?? first);
    return seconds;
  }

  /** What a count is multiplied by to give a day's. Null where the log says nothing of a day. */
  get toDay(): number | null {
    return this.caveats.has("one-visit") || this.seconds < MIN_SECONDS ? null : DAY / this.seconds;
  }
}
