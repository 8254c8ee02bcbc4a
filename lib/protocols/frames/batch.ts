/** Gathers what is sent in one turn, to be written in one piece. */
import type { Piece } from "./piece.ts";

export interface Sink {
  /** It is done with all that it was given, so that memory may be used again. */
  readonly isClear?: boolean;
  write(octets: Buffer): void;
}

export const EMPTY: Buffer = Buffer.alloc(0);
const MIN_OCTETS = 2048;
const MAX_OCTETS = 65_536;
/** A field that is shorter than a word may be written as one, so this much past the end is spare. */
const SLACK_OCTETS = 4;
/** Up to here, a loop is cheaper than making a view for `set`. */
const SHORT_OCTETS = 16;

const sourceOf = (octets: Buffer): { octets: Buffer; buffer: ArrayBufferLike; offset: number } => ({
  octets,
  buffer: octets.buffer,
  offset: octets.byteOffset,
});
const NO_WORDS = new DataView<ArrayBufferLike>(new ArrayBuffer(0));
const NO_SOURCE = sourceOf(EMPTY);

export abstract class Batch {
  batch = EMPTY;
  /** The same memory. */
  words = NO_WORDS;
  isOpen = true;
  /** What `copy` last copied from, until the batch is written. */
  private source = NO_SOURCE;
  private start = 0;
  private end = 0;

  constructor(private readonly sink: Sink) {}

  /** Copies a part of `octets` to `to` in `batch`. */
  copy(octets: Buffer, at: number, end: number, to: number): void {
    const { batch } = this;
    if (end - at <= SHORT_OCTETS) {
      for (let next = at; next < end; next++) batch[to + next - at] = octets[next] ?? 0;
    } else if (end - at === octets.length) {
      batch.set(octets, to);
    } else {
      if (octets !== this.source.octets) this.source = sourceOf(octets);
      batch.set(new Uint8Array(this.source.buffer, this.source.offset + at, end - at), to);
    }
  }

  put(piece: Piece, to: number): void {
    this.words.setInt32(to, piece.head);
    this.copy(piece.octets, piece.at, piece.end, to + piece.headOctets);
  }

  flush(): void {
    this.source = NO_SOURCE;
    if (this.isOpen && this.end > this.start) this.sink.write(this.batch.subarray(this.start, this.end));
    if (this.sink.isClear) this.end = 0;
    this.start = this.end;
  }

  /** Gives where in `batch` the next `length` octets go. */
  protected claim(length: number): number {
    if (this.end + length + SLACK_OCTETS > this.batch.length) this.makeRoom(length + SLACK_OCTETS);
    return (this.end += length) - length;
  }

  private makeRoom(length: number): void {
    const size = Math.max(MIN_OCTETS, length, Math.min(MAX_OCTETS, 2 * this.end));
    this.flush();
    if (this.end > 0 || size > this.batch.length) {
      this.batch = Buffer.allocUnsafeSlow(size);
      this.words = new DataView(this.batch.buffer);
    }
    this.start = this.end = 0;
  }
}
