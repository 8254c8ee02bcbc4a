/**
 * What the packet protocols share: the time, their timers, the work that is put off until a batch of input has been read,
 * and their counters. Frames are too many to store, so these protocols keep their state in place. Time is still an input.
 */

export const dropReasons = ["malformed", "unknown_link", "no_channel", "congested", "unexpected"] as const;
export type DropReason = (typeof dropReasons)[number];

export class Counts {
  received = 0;
  sent = 0;
  /** T200 ran out, or the peer sent REJ. */
  recoveries = 0;
  busy = 0;
  switchovers = 0;
  readonly dropped = { malformed: 0, unknown_link: 0, no_channel: 0, congested: 0, unexpected: 0 };
}

/** Each stage feeds the next, so one pass gives each link one acknowledgement and each socket one write. */
export const Stage = { circuit: 0, link: 1, wire: 2 } as const;
export type StageNumber = (typeof Stage)[keyof typeof Stage];

export interface Job {
  isDeferred: boolean;
  flush(): void;
}

/** A stopped timer keeps its owner in memory until the engine looks at it, which is never further off than this. */
const HORIZON_MS = 5000;

export const OFF = -1;

/** Its times are `OFF`, or whole numbers since the engine's start, which V8 keeps in the object and not on the heap. */
export interface Timed {
  dueMs: number;
  /** When the engine next looks at it. Moving a timer to later, as each frame does, costs nothing. */
  wakeMs: number;
  expire(): void;
}

interface Wake {
  atMs: number;
  timed: Timed;
}

export class Timer implements Timed {
  dueMs = OFF;
  wakeMs = OFF;

  constructor(
    private readonly engine: Engine,
    readonly expire: () => void,
  ) {}

  get isRunning(): boolean {
    return this.dueMs !== OFF;
  }

  /** `Infinity` stops it. */
  start(delayMs: number): void {
    if (delayMs === Infinity) this.stop();
    else this.engine.schedule(this, Math.max(0, Math.ceil(delayMs)));
  }

  stop(): void {
    this.dueMs = OFF;
  }
}

export class Engine {
  /** A binary heap, soonest first. */
  private readonly wakes: Wake[] = [];
  private readonly stages: [Job[], Job[], Job[]] = [[], [], []];
  /** The time as timers have it. */
  ageMs = 0;

  constructor(
    private readonly startMs: number,
    readonly counts = new Counts(),
    readonly complain: (text: string) => void = () => undefined,
  ) {}

  get nowMs(): number {
    return this.startMs + this.ageMs;
  }

  /** A clock that is set back cannot take it to before its start. */
  set nowMs(nowMs: number) {
    this.ageMs = Math.max(0, Math.floor(nowMs - this.startMs));
  }

  get nextMs(): number {
    return this.startMs + (this.wakes[0]?.atMs ?? Infinity);
  }

  schedule(timed: Timed, wholeMs: number): void {
    timed.dueMs = this.ageMs + wholeMs;
    if (timed.wakeMs === OFF || timed.dueMs < timed.wakeMs) this.wake(timed);
  }

  timer(expire: () => void): Timer {
    return new Timer(this, expire);
  }

  drop(reason: DropReason, frames = 1): void {
    this.counts.dropped[reason] += frames;
  }

  defer(job: Job, stage: StageNumber): void {
    if (job.isDeferred) return;
    job.isDeferred = true;
    this.stages[stage].push(job);
  }

  /** Does what was put off. Whoever gives the protocols input calls this afterwards. */
  settle(): void {
    for (let jobs; (jobs = this.stages.find(({ length }) => length > 0));) {
      for (const job of jobs.splice(0)) {
        job.isDeferred = false;
        job.flush();
      }
    }
  }

  /** Runs the timers that are due. */
  advance(nowMs: number): void {
    this.nowMs = nowMs;
    for (let next; (next = this.wakes[0]) && next.atMs <= this.ageMs;) {
      const { atMs, timed } = next;
      this.removeFirst();
      if (timed.wakeMs !== atMs) continue;
      timed.wakeMs = OFF;
      if (timed.dueMs > this.ageMs) {
        this.wake(timed);
      } else if (timed.dueMs !== OFF) {
        timed.dueMs = OFF;
        timed.expire();
      }
    }
    this.settle();
  }

  private wake(timed: Timed): void {
    const wake = { atMs: (timed.wakeMs = Math.min(timed.dueMs, this.ageMs + HORIZON_MS)), timed };
    const { wakes } = this;
    let at = wakes.length;
    for (let parent; at > 0 && (parent = wakes[(at - 1) >> 1]) && parent.atMs > wake.atMs; at = (at - 1) >> 1)
      wakes[at] = parent;
    wakes[at] = wake;
  }

  private removeFirst(): void {
    const { wakes } = this;
    const last = wakes.pop();
    if (!last || wakes.length === 0) return;
    for (let at = 0; ;) {
      const left = 2 * at + 1;
      const sooner = (wakes[left + 1]?.atMs ?? Infinity) < (wakes[left]?.atMs ?? Infinity) ? left + 1 : left;
      const child = wakes[sooner];
      const sinks = child !== undefined && child.atMs < last.atMs;
      wakes[at] = sinks ? child : last;
      if (!sinks) return;
      at = sooner;
    }
  }
}

/** Gives the function that finds an engine's one object of a kind. */
export function oneForEach<Kind>(make: (engine: Engine) => Kind): (engine: Engine) => Kind {
  const made = new WeakMap<Engine, Kind>();
  return (engine) => {
    const one = made.get(engine) ?? make(engine);
    made.set(engine, one);
    return one;
  };
}
