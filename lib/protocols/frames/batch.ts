/** Gathers what is sent in one turn, to be written in one piece. */

export interface Sink {
  /** It is done with all that it was given, so that memory may be used again. */
  readonly isClear?: boolean;
  write(octets: Buffer): void;
}

export const EMPTY: Buffer = Buffer.alloc(0);
const [MIN_OCTETS, MAX_OCTETS] = [2048, 65_536];
/** Up to here, a loop is cheaper than making a view for `set`. */
const SHORT_OCTETS = 16;

const sourceOf = (octets: Buffer): { octets: Buffer; buffer: ArrayBufferLike; offset: number } => ({
  octets,
  buffer: octets.buffer,
  offset: octets.byteOffset,
});
const NO_SOURCE = sourceOf(EMPTY);

export abstract class Batch {
  batch = EMPTY;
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

  flush(): void {
    this.source = NO_SOURCE;
    if (this.isOpen && this.end > this.start) this.sink.write(this.batch.subarray(this.start, this.end));
    if (this.sink.isClear) this.end = 0;
    this.start = this.end;
  }

  /** Gives where in `batch` the next `length` octets go. */
  protected claim(length: number): number {
    if (this.end + length > this.batch.length) {
      const size = Math.max(MIN_OCTETS, length, Math.min(MAX_OCTETS, 2 * this.end));
      this.flush();
      if (this.end > 0 || size > this.batch.length) this.batch = Buffer.allocUnsafeSlow(size);
      this.start = this.end = 0;
    }
    return (this.end += length) - length;
  }
}
