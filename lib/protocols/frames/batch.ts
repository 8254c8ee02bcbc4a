/** Gathers what is sent in one turn, to be written in one piece. */

export interface Sink {
  /** It is done with all that it was given, so that memory may be used again. */
  readonly isClear?: boolean;
  write(octets: Buffer): void;
}

export const EMPTY: Buffer = Buffer.alloc(0);
const MIN_OCTETS = 2048;
const MAX_OCTETS = 65_536;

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

  /** Gives where in `batch` the next `length` octets go. */
  protected claim(length: number): number {
    if (this.end + length > this.batch.length) this.makeRoom(length);
    return (this.end += length) - length;
  }

  private makeRoom(length: number): void {
    const size = Math.max(MIN_OCTETS, length, Math.min(MAX_OCTETS, 2 * (this.end + length)));
    this.flush();
    if (this.end > 0 || size > this.batch.length) this.batch = Buffer.allocUnsafeSlow(size);
    this.start = this.end = 0;
  }
}
