const MAX_KEYS = 100_000;

/** Counts by key within each second. Keys past the limit of the table share one count. */
export class RateLimit {
  private second = 0;
  private readonly counts = new Map<string, number>();

  constructor(readonly perSecond: number) {}

  allows(key: string, nowMs: number): boolean {
    const second = Math.floor(nowMs / 1000);
    if (second !== this.second) this.counts.clear();
    this.second = second;
    const counted = this.counts.size < MAX_KEYS || this.counts.has(key) ? key : "";
    const count = (this.counts.get(counted) ?? 0) + 1;
    this.counts.set(counted, count);
    return count <= this.perSecond;
  }
}

/** One count, within a second that begins with the first use after the last second. */
export class Quota {
  endsMs = 0;
  private used = 0;

  constructor(private readonly perSecond: number) {}

  /** False once more than `perSecond` has been taken in this second. */
  take(amount: number, nowMs: number): boolean {
    if (nowMs >= this.endsMs) [this.endsMs, this.used] = [nowMs + 1000, 0];
    return (this.used += amount) <= this.perSecond;
  }
}
