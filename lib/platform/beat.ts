/** After a stall, no more beats than this come at once. */
const MAX_BURST = 5;

/** Calls `action` once a period, without drift. `beat` counts time, so it skips over a stall. Gives a function that stops it. */
export function onBeat(periodMs: number, action: (beat: number) => void): () => void {
  const startMs = performance.now();
  let next = 0;
  const run = (): void => {
    const due = Math.floor((performance.now() - startMs) / periodMs);
    for (next = Math.max(next, due - MAX_BURST + 1); next <= due; next++) action(next);
    timeout = setTimeout(run, Math.ceil(startMs + next * periodMs - performance.now()));
  };
  let timeout = setTimeout(run, 0);
  return () => clearTimeout(timeout);
}
