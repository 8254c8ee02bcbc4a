/** How long work waits inside a process, round by round. */
import { every, type Clock } from "./clock.ts";

export const ROUND_MS = 50;
const BASE_PERIOD_MS = 60_000;

/** Where work waits: in the log, for a write, for another service, in a socket's buffer, or in call control. */
export type Queue = "log" | "store" | "effects" | "socket" | "call-control";

export class DelayMeter {
  /** The mean delay of the slowest queue, in the last round. */
  delayMs = 0;
  private readonly samples = new Map<Queue, { sumMs: number; count: number }>();
  private readonly listeners: ((delayMs: number) => void)[] = [];
  /** The log is stamped by another machine's clock, so its least delay in the last minute or two counts as none. */
  private base = { sinceMs: 0, nowMs: Infinity, beforeMs: Infinity };

  constructor(private readonly clock: Clock) {
    every(clock, ROUND_MS, () => this.endRound());
  }

  note(queue: Queue, delayMs: number): void {
    const sample = this.samples.get(queue) ?? { sumMs: 0, count: 0 };
    this.samples.set(queue, sample);
    sample.sumMs += queue === "log" ? this.aboveBase(delayMs) : delayMs;
    sample.count++;
  }

  onRound(listener: (delayMs: number) => void): void {
    this.listeners.push(listener);
  }

  private aboveBase(delayMs: number): number {
    const sinceMs = this.clock.nowMs();
    if (sinceMs - this.base.sinceMs > BASE_PERIOD_MS)
      this.base = { sinceMs, nowMs: delayMs, beforeMs: this.base.nowMs };
    this.base.nowMs = Math.min(this.base.nowMs, delayMs);
    return delayMs - Math.min(this.base.nowMs, this.base.beforeMs);
  }

  private endRound(): void {
    this.delayMs = Math.max(0, ...Array.from(this.samples.values(), ({ sumMs, count }) => sumMs / count));
    this.samples.clear();
    for (const listener of this.listeners) listener(this.delayMs);
  }
}
