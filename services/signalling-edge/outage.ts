import { every, type Clock } from "../../lib/platform/clock.ts";

const LOOK_MS = 100;

/**
 * Gives a function that says which server has kept us waiting for over `limitMs`. Only time in which this process
 * ran counts, or one that wakes from a pause would blame the servers and refuse the calls that have queued up.
 */
export function watchOutages(
  clock: Clock,
  limitMs: number,
  waits: Record<string, () => number>,
): () => string | undefined {
  const servers = Object.entries(waits).map(([name, waitedMs]) => ({
    complaint: `${name} is out of reach`,
    waitedMs,
    seenMs: 0,
  }));
  every(clock, LOOK_MS, () => {
    for (const server of servers) server.seenMs = Math.min(server.waitedMs(), server.seenMs + 1.5 * LOOK_MS);
  });
  return () => servers.find(({ seenMs }) => seenMs > limitMs)?.complaint;
}
