/**
 * Decides which new calls to refuse when the process falls behind. It caps each tenant's call rate at the same figure,
 * lowers that figure while work waits too long, and raises it when work does not. So the busiest tenant is slowed
 * first, and one below the cap notices nothing.
 */
import { every, type Clock } from "./clock.ts";

const ROUND_MS = 100;
/** A takeover or a restart brings one burst of late work, which is not overload. */
const PATIENCE_ROUNDS = 5;
const MIN_CALLS_PER_SECOND = 5;
const DECREASE = 0.8;
const INCREASE = 1.03;
/** How much of a tenant's measured rate each new round makes up. */
const SMOOTHING = 0.2;

interface Usage {
  admitted: number;
  perSecond: number;
  credit: number;
}

export class Governor {
  /** The mean delay of the last round. */
  delayMs = 0;
  private cap = Infinity;
  private delaySum = 0;
  private delayCount = 0;
  private lateRounds = 0;
  private readonly tenants = new Map<string, Usage>();

  constructor(
    clock: Clock,
    private readonly maxDelayMs: number,
  ) {
    every(clock, ROUND_MS, () => this.endRound());
  }

  noteDelay(delayMs: number): void {
    this.delaySum += delayMs;
    this.delayCount++;
  }

  admits(tenant: string): boolean {
    const usage = this.tenants.get(tenant) ?? { admitted: 0, perSecond: 0, credit: MIN_CALLS_PER_SECOND };
    this.tenants.set(tenant, usage);
    if (this.cap < Infinity) {
      if (usage.credit < 1) return false;
      usage.credit--;
    }
    usage.admitted++;
    return true;
  }

  private endRound(): void {
    let busiest = 0;
    for (const [tenant, usage] of this.tenants) {
      usage.perSecond += SMOOTHING * ((usage.admitted * 1000) / ROUND_MS - usage.perSecond);
      usage.admitted = 0;
      if (this.cap < Infinity)
        usage.credit = Math.min(
          usage.credit + (this.cap * ROUND_MS) / 1000,
          Math.max(this.cap / 2, MIN_CALLS_PER_SECOND),
        );
      busiest = Math.max(busiest, usage.perSecond);
      if (usage.perSecond < 0.01) this.tenants.delete(tenant);
    }
    if (this.delayCount === 0) return;
    this.delayMs = this.delaySum / this.delayCount;
    this.delaySum = this.delayCount = 0;
    this.lateRounds = this.delayMs > this.maxDelayMs ? this.lateRounds + 1 : 0;
    if (this.lateRounds >= (this.cap < Infinity ? 1 : PATIENCE_ROUNDS)) {
      this.cap = Math.max(MIN_CALLS_PER_SECOND, DECREASE * Math.min(this.cap, busiest));
    } else {
      this.cap = this.cap > 3 * Math.max(busiest, MIN_CALLS_PER_SECOND) ? Infinity : this.cap * INCREASE + 0.5;
    }
  }
}
