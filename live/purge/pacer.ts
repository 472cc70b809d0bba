/** A token bucket on our side, so that Cloudflare's is not run dry. */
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
