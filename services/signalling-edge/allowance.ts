/** EN 301 061-1, annex C: a burst of messages is taken, and then so many a second. It holds for H.225.0 too. */

export interface Allowance {
  left: number;
  atMs: number;
}

const BURST = 50;

const PER_SECOND = 20;

/** What is left after one more message, or `undefined` if that is one too many. */
export function spend(before: Allowance | undefined, nowMs: number): Allowance | undefined {
  const { left, atMs } = before ?? { left: BURST, atMs: nowMs };
  const available = Math.min(BURST, left + (PER_SECOND * (nowMs - atMs)) / 1000);
  return available < 1 ? undefined : { left: available - 1, atMs: nowMs };
}
