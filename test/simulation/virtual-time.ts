/** Time, chance and processes, all decided by one seed. */

export class Random {
  constructor(seed) {
    this.state = Math.imul(seed, 0x9e3779b1);
  }

  /** Mulberry32, a public-domain generator: a 32-bit word. */
  word() {
    let mixed = (this.state = (this.state + 0x6d2b79f5) | 0);
    mixed = Math.imul(mixed ^ (mixed >>> 15), mixed | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return (mixed ^ (mixed >>> 14)) >>> 0;
  }

  between(low, high) {
    return low + (this.word() % (high - low + 1));
  }

  chance(probability) {
    return this.word() < probability * 2 ** 32;
  }

  pick(items) {
    return items[this.word() % items.length];
  }
}

export class Timeline {
  nowMs = 1_000_000;
  /** Latest first. Events at one time run in the order in which they were set. */
  events = [];

  at(atMs, action) {
    const event = { atMs: Math.max(atMs, this.nowMs), action };
    let [low, high] = [0, this.events.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.events[middle].atMs > event.atMs) low = middle + 1;
      else high = middle;
    }
    this.events.splice(low, 0, event);
    return () => (event.action = undefined);
  }

  /** Every promise that an event settles runs on before the next event does. */
  async runUntil(endMs) {
    while (this.events.at(-1)?.atMs <= endMs) {
      const { atMs, action } = this.events.pop();
      if (!action) continue;
      this.nowMs = atMs;
      action();
      await new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
    }
    this.nowMs = endMs;
  }
}

/** A `Clock` that can be paused and killed. Nothing that is meant for a dead process ever runs. */
export class Process {
  alive = true;
  backlog = undefined;
  /** The servers that it cannot reach. */
  cutOff = new Set();

  constructor({ timeline, random }, name) {
    Object.assign(this, { timeline, random, name });
  }

  nowMs() {
    return this.timeline.nowMs;
  }

  newId() {
    return [1, 2, 3, 4].map(() => this.random.word().toString(16).padStart(8, "0")).join("");
  }

  after(delayMs, action) {
    let isCancelled = false;
    const run = () => {
      if (!this.alive || isCancelled) return;
      if (this.backlog) this.backlog.push(run);
      else action();
    };
    const cancel = this.timeline.at(this.nowMs() + delayMs, run);
    return () => ((isCancelled = true), cancel());
  }

  pause(forMs) {
    this.backlog = [];
    this.timeline.at(this.nowMs() + forMs, () => {
      // Ahead of what else is due now, which came later.
      this.timeline.events.push(...this.backlog.reverse().map((action) => ({ atMs: this.nowMs(), action })));
      this.backlog = undefined;
    });
  }
}

/** One direction of a connection: each thing arrives a little later, and none overtakes. */
export function pipe(to, maxDelayMs = 4) {
  let lastMs = 0;
  return (action) => {
    lastMs = Math.max(lastMs, to.nowMs() + to.random.between(1, maxDelayMs));
    to.after(lastMs - to.nowMs(), action);
  };
}
