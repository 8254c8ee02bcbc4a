/**
 * Paces new calls so that the queues behind the edge stay short. Every tenant may start calls at one rate, which rises
 * while work gets through promptly and falls while it does not. A call above the rate waits its turn, so a burst is
 * smoothed; it is refused only when a tenant's line grows too long. A tenant below the rate notices nothing.
 */
import type { Clock } from "../../lib/platform/clock.ts";
import { ROUND_MS } from "../../lib/platform/delay-meter.ts";

/** Calls a second for each tenant. */
const Rate = { least: 1, resting: 150 };
/** For each round. It rises fast until the first sign of delay. */
const Change = { fall: 0.85, rise: 1.01, firstRise: 1.1 };
/**
 * The delay to steer for. Busy processes batch more and so carry more, which is worth some delay while that can spare
 * every call. Once calls are refused anyway, those under way come first.
 */
const TargetMs = { coping: 150, shedding: 20 };
const SHEDDING_WAIT_MS = 200;
/** How long shedding, and the rate that it found, outlast the last refusal. */
const MEMORY_MS = 3000;
const MAX_WAITING = { tenant: 1000, all: 10_000 };
const LEAST_BURST = 20;
const TICK_MS = 5;
const REFUSALS_PER_TICK = 25;
/** How much of a tenant's measured rate each round makes up. */
const SMOOTHING = 0.2;

export interface Applicant {
  proceed(): void;
  refuse(): void;
}

interface Line {
  waiting: { applicant: Applicant; sinceMs: number }[];
  credit: number;
  creditedMs: number;
  admitted: number;
  perSecond: number;
}

export class Governor {
  waiting = 0;
  private rate = Rate.resting;
  private readonly lines = new Map<string, Line>();
  private lastDelayMs = 0;
  private roundBeganMs: number;
  private refusedMs = -Infinity;
  private slowedMs = -Infinity;
  private isTicking = false;

  constructor(
    private readonly clock: Clock,
    private readonly maxWaitMs: number,
  ) {
    this.roundBeganMs = clock.nowMs();
  }

  /** Calls one of the applicant's functions, now or within the longest wait. */
  apply(tenant: string, applicant: Applicant): void {
    const line = this.lineOf(tenant);
    const room = this.isShedding ? (this.rate * SHEDDING_WAIT_MS) / 1000 : MAX_WAITING.tenant;
    if (line.waiting.length === 0 && this.takeCredit(line)) {
      applicant.proceed();
    } else if (line.waiting.length >= room || this.waiting >= MAX_WAITING.all) {
      this.refuse(applicant);
    } else {
      line.waiting.push({ applicant, sinceMs: this.clock.nowMs() });
      this.waiting++;
      this.tickSoon();
    }
  }

  /** For a call that cannot wait. It is refused only while others are. */
  admitsNow(tenant: string): boolean {
    return this.takeCredit(this.lineOf(tenant)) || !this.isShedding;
  }

  /** Runs each round, with the delay of the slowest queue. */
  steer(delayMs: number): void {
    const nowMs = this.clock.nowMs();
    const elapsedMs = Math.max(ROUND_MS, nowMs - this.roundBeganMs);
    let busiest = 0;
    for (const [tenant, line] of this.lines) {
      line.perSecond += SMOOTHING * ((line.admitted * 1000) / elapsedMs - line.perSecond);
      line.admitted = 0;
      busiest = Math.max(busiest, line.perSecond);
      if (line.waiting.length === 0 && nowMs - line.creditedMs > MEMORY_MS) this.lines.delete(tenant);
    }
    const targetMs = this.isShedding ? TargetMs.shedding : TargetMs.coping;
    const isCalm = nowMs - this.slowedMs > MEMORY_MS && !this.isShedding;
    if (delayMs > targetMs) {
      // A takeover or a pause brings one late burst, after which the delay falls by itself.
      if (this.lastDelayMs > targetMs && delayMs >= this.lastDelayMs) {
        this.rate = Math.max(Rate.least, Change.fall * Math.min(this.rate, 2 * busiest));
        this.slowedMs = nowMs;
      }
    } else if (this.waiting > 0 || !isCalm) {
      const isFast = isCalm && delayMs < targetMs / 3;
      this.rate = Math.min(this.rate * (isFast ? Change.firstRise : Change.rise) + 1, this.rateFor(busiest));
    } else {
      this.rate = this.rateFor(busiest);
    }
    [this.lastDelayMs, this.roundBeganMs] = [delayMs, nowMs];
  }

  /** Leaves the busiest tenant room to grow, and a sudden flood little. */
  private rateFor(busiest: number): number {
    return Math.max(Rate.resting, 2 * busiest);
  }

  private get isShedding(): boolean {
    return this.clock.nowMs() - this.refusedMs < MEMORY_MS;
  }

  private lineOf(tenant: string): Line {
    let line = this.lines.get(tenant);
    if (!line) {
      line = { waiting: [], credit: LEAST_BURST, creditedMs: this.clock.nowMs(), admitted: 0, perSecond: 0 };
      this.lines.set(tenant, line);
    }
    return line;
  }

  private takeCredit(line: Line): boolean {
    const nowMs = this.clock.nowMs();
    const earned = (this.rate * (nowMs - line.creditedMs)) / 1000;
    line.credit = Math.min(line.credit + earned, Math.max(LEAST_BURST, this.rate / 10));
    line.creditedMs = nowMs;
    if (line.credit < 1) return false;
    line.credit--;
    line.admitted++;
    return true;
  }

  private refuse(applicant: Applicant): void {
    this.refusedMs = this.clock.nowMs();
    applicant.refuse();
  }

  private tickSoon(): void {
    if (this.isTicking || this.waiting === 0) return;
    this.isTicking = true;
    this.clock.after(TICK_MS, () => {
      this.isTicking = false;
      for (const line of this.lines.values()) this.serve(line);
      this.tickSoon();
    });
  }

  private serve(line: Line): void {
    let refusals = 0;
    for (let first = line.waiting[0]; first && refusals < REFUSALS_PER_TICK; first = line.waiting[0]) {
      const isAdmitted = this.takeCredit(line);
      const limitMs = Math.min(this.maxWaitMs, this.isShedding ? SHEDDING_WAIT_MS : Infinity);
      if (!isAdmitted && this.clock.nowMs() - first.sinceMs < limitMs) return;
      line.waiting.shift();
      this.waiting--;
      if (isAdmitted) {
        first.applicant.proceed();
      } else {
        refusals++;
        this.refuse(first.applicant);
      }
    }
  }
}
