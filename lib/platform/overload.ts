/**
 * Decides which new calls to refuse when the process falls behind. It caps each tenant's call rate at the same figure,
 * lowers that figure while work waits too long, and raises it when work does not. So the busiest tenant is slowed
 * first, and one below the cap notices nothing.
 */
import { every, type Clock } from "./clock.ts";

const ROUND_MS = 100;
/** Overload makes the delay rise round after round. A takeover or a pause brings one burst, after which it falls. */
const PATIENCE_ROUNDS = 4;
/** The cap is lifted after this many rounds with no refusal and little delay. */
const RELEASE_ROUNDS = 30;
/** Once there is a cap, it steers for this share of the delay that brought it about. */
const TARGET_SHARE = 0.05;
const MIN_CALLS_PER_SECOND = 5;
/** By the time that a flood is noticed, its rate is far above what can be served. */
const FIRST_DECREASE = 0.4;
const DECREASE = 0.85;
const INCREASE = 1.03;
/** How much of a tenant's measured rate each new round makes up. */
const SMOOTHING = 0.3;

interface Usage {
  admitted: number;
  perSecond: number;
  credit: number;
}

/** Where work waits: in the log, for a write, for another service, or in a socket's buffer. */
export type Queue = "log" | "store" | "effects" | "socket";

export class Governor {
  /** The mean delay of the slowest queue, in the last round. */
  delayMs = 0;
  private cap = Infinity;
  private readonly delays = new Map<Queue, { sumMs: number; count: number }>();
  private risingRounds = 0;
  private roundBeganMs: number;
  private calmRounds = 0;
  private readonly tenants = new Map<string, Usage>();

  constructor(
    private readonly clock: Clock,
    private readonly maxDelayMs: number,
  ) {
    this.roundBeganMs = clock.nowMs();
    every(clock, ROUND_MS, () => this.endRound());
  }

  noteDelay(queue: Queue, delayMs: number): void {
    const { sumMs = 0, count = 0 } = this.delays.get(queue) ?? {};
    this.delays.set(queue, { sumMs: sumMs + delayMs, count: count + 1 });
  }

  admits(tenant: string): boolean {
    const usage = this.tenants.get(tenant) ?? { admitted: 0, perSecond: 0, credit: MIN_CALLS_PER_SECOND };
    this.tenants.set(tenant, usage);
    if (this.cap < Infinity) {
      if (usage.credit < 1) {
        this.calmRounds = 0;
        return false;
      }
      usage.credit--;
    }
    usage.admitted++;
    return true;
  }

  private endRound(): void {
    const elapsedMs = Math.max(ROUND_MS, this.clock.nowMs() - this.roundBeganMs);
    this.roundBeganMs = this.clock.nowMs();
    let busiest = 0;
    for (const [tenant, usage] of this.tenants) {
      usage.perSecond += SMOOTHING * ((usage.admitted * 1000) / elapsedMs - usage.perSecond);
      usage.admitted = 0;
      const earned =
        this.cap < Infinity ? ((this.isDraining() ? MIN_CALLS_PER_SECOND : this.cap) * elapsedMs) / 1000 : 0;
      usage.credit = Math.min(usage.credit + earned, Math.max(earned, MIN_CALLS_PER_SECOND));
      busiest = Math.max(busiest, usage.perSecond);
      if (usage.perSecond < 0.01) this.tenants.delete(tenant);
    }
    if (this.delays.size > 0) this.steer(busiest);
  }

  private steer(busiest: number): void {
    const before = this.delayMs;
    this.delayMs = Math.max(...Array.from(this.delays.values(), ({ sumMs, count }) => sumMs / count));
    this.delays.clear();
    this.risingRounds = this.delayMs >= before ? this.risingRounds + 1 : 0;
    const isCapped = this.cap < Infinity;
    if (this.delayMs <= this.maxDelayMs * (isCapped ? TARGET_SHARE : 1)) {
      if (this.calmRounds === 0) this.cap = this.cap * INCREASE + 1;
      if (++this.calmRounds >= RELEASE_ROUNDS) this.cap = Infinity;
    } else if (this.risingRounds >= (isCapped ? 1 : PATIENCE_ROUNDS) && !this.isDraining(before)) {
      this.cap = Math.max(MIN_CALLS_PER_SECOND, isCapped ? DECREASE * this.cap : FIRST_DECREASE * busiest);
    }
  }

  /** Far behind, it takes next to nothing until it has caught up, and leaves the cap for afterwards. */
  private isDraining(delayMs = this.delayMs): boolean {
    return this.cap < Infinity && delayMs > this.maxDelayMs;
  }
}
