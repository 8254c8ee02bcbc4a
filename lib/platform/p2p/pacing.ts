import type { Readable } from "node:stream";

export const FRAME_MS = 20;
export const FRAME_OCTETS = 160;
/** After a stall, no more frames than this go at once. */
const MAX_BURST = 5;

/**
 * Takes a frame of G.711 from `source` every 20 ms, if it has one. A source that is ahead is held back by its own bounded
 * buffer, and loses nothing. `frame` counts time, so it skips over a gap. Gives a function that stops it.
 */
export function pace(source: Readable, take: (octets: Buffer, frame: number) => void): () => void {
  const startMs = performance.now();
  let next = 0;
  const run = (): void => {
    const due = Math.floor((performance.now() - startMs) / FRAME_MS);
    for (next = Math.max(next, due - MAX_BURST + 1); next <= due; next++) {
      const octets = source.read(FRAME_OCTETS) as Buffer | null;
      if (octets) take(octets, next);
    }
    timeout = setTimeout(run, Math.ceil(startMs + next * FRAME_MS - performance.now()));
  };
  let timeout = setTimeout(run, 0);
  return () => clearTimeout(timeout);
}

/** One second. */
const MAX_UNSENT_OCTETS = 8000;

/** Audio for a reader that has fallen behind is dropped. */
export function writeAudio(sink: NodeJS.WritableStream & { writableLength: number }, octets: Buffer): void {
  if (sink.writable && sink.writableLength < MAX_UNSENT_OCTETS) sink.write(octets);
}
