import type { Readable } from "node:stream";
import { onBeat } from "../beat.ts";

export const FRAME_MS = 20;
export const FRAME_OCTETS = 160;

/**
 * Takes a frame of G.711 from `source` every 20 ms, if it has one. A source that is ahead is held back by its own bounded
 * buffer, and loses nothing. `frame` counts time, so it skips over a gap. Gives a function that stops it.
 */
export function pace(source: Readable, take: (octets: Buffer, frame: number) => void): () => void {
  return onBeat(FRAME_MS, (frame) => {
    const octets = source.read(FRAME_OCTETS) as Buffer | null;
    if (octets) take(octets, frame);
  });
}

/** One second. */
const MAX_UNSENT_OCTETS = 8000;

/** Audio for a reader that has fallen behind is dropped. */
export function writeAudio(sink: NodeJS.WritableStream & { writableLength: number }, octets: Buffer): void {
  if (sink.writable && sink.writableLength < MAX_UNSENT_OCTETS) sink.write(octets);
}
