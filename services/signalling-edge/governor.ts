/**
 * Paces new calls so that the queues behind the edge stay short. Every tenant may start calls at one rate, which rises
 * while work gets through promptly and falls while it does not. A call above the rate waits its turn, so a burst is
 * smoothed; it is refused when it has waited too long, or in a flood. A tenant below the rate notices nothing.
 */
import type { Clock } from "../../lib/platform/clock.ts";
import { ROUND_MS } from "../../lib/platform/delay-meter.ts";

/** Calls a second for each tenant. */
const Rate = { least: 1, resting: 150 };
/** For each round. It rises faster while there is little delay, and fastest before it has had to fall. */
const Change = { fall: 0.88, rise: 1.01, quickRise: 1.04, firstRise: 1.1 };
/**
 * The delay to steer for. Busy processes batch more and so carry more, which is worth some delay while that can spare
 * most calls. In a flood most are refused anyway, so those under way come first, and nobody is kept waiting.
 */
const TargetMs = { coping: 150, flooded: 15 };
/** A flood ends at a lower ratio than it begins, since a socket that is behind shows fewer calls than are offered. */
const Flood = { offeredPerAdmitted: 2.5, endsBelow: 1.25, waiting: 300, waitMs: 200 };
/** For how long a fall of the rate, or a refusal, counts as recent. */
const MEMORY_MS = 3000;
const MAX_WAITING = { tenant: 1500, all: 10_000 };
const LEAST_BURST = 20;
const TICK_MS = 5;
const REFUSALS_PER_TICK = 25;
/** How much of a measured rate each round makes up. */
const SMOOTHING = 0.2;

export interface Applicant {
  proceed(): void;
  refuse(): void;
}

class Tally {
  count = 0;
  perSecond = 0;

  endRound(elapsedMs: number): number {
    this.perSecond += SMOOTHING * ((this.count * 1000) / elapsedMs - this.perSecond);
    this.count = 0;
    return this.perSecond;
  }
}

interface Line {
  waiting: { applicant: Applicant; sinceMs: number }[];
  credit: number;
  creditedMs: number;
  admitted: Tally;
}

export class Governor {
  waiting = 0;
  private rate = Rate.resting;
  private readonly lines = new Map<string, Line>();
  private lastDelayMs = 0;
  private roundBeganMs: number;
  private refusedMs = -Infinity;
  private slowedMs = -Infinity;
  private readonly offered = new Tally();
  private isFlooded = false;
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
    this.offered.count++;
    const room = this.isFlooded ? (this.rate * Flood.waitMs) / 1000 : MAX_WAITING.tenant;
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
    return this.takeCredit(this.lineOf(tenant)) || this.clock.nowMs() - this.refusedMs > MEMORY_MS;
  }

  /** Runs each round, with the delay of the slowest queue. */
  steer(delayMs: number): void {
    const nowMs = this.clock.nowMs();
    const elapsedMs = Math.max(ROUND_MS, nowMs - this.roundBeganMs);
    let [busiest, admitted] = [0, 0];
    for (const [tenant, line] of this.lines) {
      admitted += line.admitted.endRound(elapsedMs);
      busiest = Math.max(busiest, line.admitted.perSecond);
      if (line.waiting.length === 0 && nowMs - line.creditedMs > MEMORY_MS) this.lines.delete(tenant);
    }
    const isCalm = nowMs - this.slowedMs > MEMORY_MS && !this.isFlooded;
    const ratio = this.isFlooded ? Flood.endsBelow : Flood.offeredPerAdmitted;
    const isOutrun = this.offered.endRound(elapsedMs) > ratio * Math.max(admitted, Rate.resting);
    this.isFlooded = isOutrun && (this.isFlooded || (!isCalm && this.waiting > Flood.waiting));
    const targetMs = this.isFlooded ? TargetMs.flooded : TargetMs.coping;
    if (delayMs > targetMs) {
      // A takeover or a pause brings one late burst, after which the delay falls by itself.
      if (this.lastDelayMs > targetMs / 2 && delayMs >= this.lastDelayMs) {
        const fall = Change.fall ** Math.min(3, elapsedMs / ROUND_MS);
        this.rate = Math.max(Rate.least, fall * Math.min(this.rate, 2 * busiest));
        this.slowedMs = nowMs;
      }
    } else if (this.waiting > 0 || !isCalm) {
      const isClear = delayMs < targetMs / 3;
      const rise = isCalm && delayMs < targetMs / 10 ? Change.firstRise : isClear ? Change.quickRise : Change.rise;
      // One more call a second for all the tenants together, so that a rate that has fallen far comes back.
      this.rate = Math.min(this.rate * rise + Math.max(1, busiest) / Math.max(1, admitted), this.rateFor(busiest));
    } else {
      this.rate = this.rateFor(busiest);
    }
    [this.lastDelayMs, this.roundBeganMs] = [delayMs, nowMs];
  }

  /** Leaves the busiest tenant room to grow, and a sudden flood little. */
  private rateFor(busiest: number): number {
    return Math.max(Rate.resting, 2 * busiest);
  }

  private lineOf(tenant: string): Line {
    let line = this.lines.get(tenant);
    if (!line) {
      line = { waiting: [], credit: LEAST_BURST, creditedMs: this.clock.nowMs(), admitted: new Tally() };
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
    line.admitted.count++;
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
      const limitMs = Math.min(this.maxWaitMs, this.isFlooded ? Flood.waitMs : Infinity);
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
