import { randomUUID } from "node:crypto";

/** Time and chance, which the simulation replaces. */
export interface Clock {
  nowMs(): number;
  /** Gives a function that cancels. A delay of 0 runs after the input that is already waiting. */
  after(delayMs: number, action: () => void): () => void;
  /** 32 hex digits. */
  newId(): string;
}

/** Node runs a longer timeout at once. Whoever waits that long checks the time on waking. */
const MAX_DELAY_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  nowMs: () => Date.now(),
  after(delayMs, action) {
    if (delayMs <= 0) {
      const immediate = setImmediate(action);
      return () => clearImmediate(immediate);
    }
    const timeout = setTimeout(action, Math.min(delayMs, MAX_DELAY_MS));
    return () => clearTimeout(timeout);
  },
  newId: () => randomUUID().replaceAll("-", ""),
};

export function sleep(clock: Clock, delayMs: number): Promise<void> {
  return new Promise((resolve) => clock.after(delayMs, resolve));
}

/** Runs `action` every `intervalMs`, counted from the end of the last run. Gives a function that stops it. */
export function every(clock: Clock, intervalMs: number, action: () => Promise<void> | void): () => void {
  let stopped = false;
  const run = async (): Promise<void> => {
    await action();
    if (!stopped) cancel = clock.after(intervalMs, () => void run());
  };
  let cancel = clock.after(intervalMs, () => void run());
  return () => {
    stopped = true;
    cancel();
  };
}

/** Gives a function that is true for `spanMs` from now. */
export function within(clock: Clock, spanMs: number): () => boolean {
  const untilMs = clock.nowMs() + spanMs;
  return () => clock.nowMs() < untilMs;
}

/** Tries until `attempt` succeeds, or until `wanted` turns false; then it gives `undefined`. */
export async function persist<Result>(
  clock: Clock,
  wanted: () => boolean,
  attempt: () => Promise<Result>,
): Promise<Result | undefined> {
  for (let delayMs = 20; wanted(); delayMs = Math.min(2 * delayMs, 250)) {
    try {
      return await attempt();
    } catch {
      await sleep(clock, delayMs);
    }
  }
  return undefined;
}
