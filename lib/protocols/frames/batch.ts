/** Gathers what is sent in one turn, to be written in one piece. */

export interface Sink {
  /** It is done with all that it was given, so that memory may be used again. */
  readonly isClear?: boolean;
  write(octets: Buffer): void;
}

export const EMPTY: Buffer = Buffer.alloc(0);

/** For what must outlast the read that brought it. */
export const copyOf = (octets: Buffer): Buffer => (octets.length === 0 ? EMPTY : Buffer.from(octets));

const MIN_OCTETS = 2048;
/** What one read causes seldom needs a second write. */
export const MAX_BATCH_OCTETS = 131_072;

export class Batch {
  batch = EMPTY;
  isOpen = true;
  private start = 0;
  private end = 0;

  constructor(private readonly sink: Sink) {}

  append(octets: Uint8Array): void {
    const at = this.claim(octets.length);
    this.batch.set(octets, at);
  }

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
    if (this.unwritten + length > MAX_BATCH_OCTETS) this.flush();
    if (this.end + length <= this.batch.length) return;
    const unwritten = this.batch.subarray(this.start, this.end);
    const needed = unwritten.length + length;
    this.batch = Buffer.allocUnsafeSlow(Math.max(MIN_OCTETS, needed, Math.min(MAX_BATCH_OCTETS, 2 * needed)));
    this.batch.set(unwritten);
    [this.start, this.end] = [0, unwritten.length];
  }
}
