const MAX_ENTRIES = 2000;

/** Notes that requests leave for each other. They expire, because the request that left one may be cut off at any time. */
export class ExpiringMap<T> {
  private readonly entries = new Map<string, { value: T; until: number }>();

  get(key: string): T | undefined {
    const entry = this.entries.get(key);
    return entry && entry.until > Date.now() ? entry.value : undefined;
  }

  set(key: string, value: T, seconds: number): void {
    const now = Date.now();
    this.entries.delete(key);
    this.entries.set(key, { value, until: now + seconds * 1000 });
    for (const [oldest, { until }] of this.entries) {
      if (until > now && this.entries.size <= MAX_ENTRIES) break;
      this.entries.delete(oldest);
    }
  }

  delete(key: string): void {
    this.entries.delete(key);
  }
}
