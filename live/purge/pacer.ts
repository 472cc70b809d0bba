import type { PlanLimits } from "../../cloudflare/plans.js";
import { isOnStorage, type PurgeStep } from "./steps.js";

/** A token bucket on our side, to stay under Cloudflare's rate limit. */
export class Pacer {
  private level = 0;
  private counted: number;

  constructor(
    private readonly burst: number,
    private readonly perSecond: number,
    private readonly now: () => number = Date.now,
  ) {
    this.counted = now();
  }

  /** Takes the tokens, and gives the milliseconds to wait before using them. */
  take(tokens: number): number {
    const now = this.now();
    this.level = Math.max(0, this.level - ((now - this.counted) / 1000) * this.perSecond) + tokens;
    this.counted = now;
    return Math.ceil((Math.max(0, this.level - this.burst) / this.perSecond) * 1000);
  }
}

/** Gives the milliseconds to wait before each step. */
export function stepPacer(limits: PlanLimits["purge"], now?: () => number): (step: PurgeStep) => number {
  const calls = new Pacer(limits.burst, limits.perSecond, now);
  const urls = new Pacer(limits.urlsPerSecond, limits.urlsPerSecond, now);
  // Under the API's 1,200 calls in five minutes, past which it blocks the user's deploys too.
  const storage = new Pacer(200, 3, now);
  return (step) => {
    if (isOnStorage(step)) return storage.take(1);
    return step.kind === "files" ? urls.take(step.items.length) : calls.take(1);
  };
}

/** The seconds that the limits alone make these steps take. */
export function pacedSeconds(steps: PurgeStep[], limits: PlanLimits["purge"]): number {
  let clock = 0;
  const waitBefore = stepPacer(limits, () => clock);
  for (const step of steps) clock += waitBefore(step);
  return clock / 1000;
}
