/** Gathers what is sent in one turn, to be written in one piece. */

export interface Sink {
  /** It is done with all that it was given, so that memory may be used again. */
  readonly isClear?: boolean;
  write(octets: Buffer): void;
}

export const EMPTY: Buffer = Buffer.alloc(0);
const MIN_OCTETS = 2048;
/** Twice what Node reads at once, so that what one read causes needs no second write. */
const MAX_OCTETS = 131_072;

export abstract class Batch {
  batch = EMPTY;
  isOpen = true;
  private start = 0;
  private end = 0;

  constructor(private readonly sink: Sink) {}

  flush(): void {
    if (this.isOpen && this.end > this.start) this.sink.write(this.batch.subarray(this.start, this.end));
    if (this.sink.isClear) this.end = 0;
    this.start = this.end;
  }

  protected get unwritten(): number {
    return this.end - this.start;
  }

  /** Gives where in `batch` the next `length` octets go. */
  protected claim(length: number): number {
    if (this.end + length > this.batch.length) this.makeRoom(length);
    return (this.end += length) - length;
  }

  private makeRoom(length: number): void {
    if (this.unwritten + length > MAX_OCTETS) this.flush();
    if (this.end + length <= this.batch.length) return;
    const unwritten = this.batch.subarray(this.start, this.end);
    const needed = unwritten.length + length;
    this.batch = Buffer.allocUnsafeSlow(Math.max(MIN_OCTETS, needed, Math.min(MAX_OCTETS, 2 * needed)));
    this.batch.set(unwritten);
    [this.start, this.end] = [0, unwritten.length];
  }
}
