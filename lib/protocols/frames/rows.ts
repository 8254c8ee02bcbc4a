/**
 * The variables that each frame touches, side by side in one block of memory. Spread over the objects of 10,000 links,
 * they cost a frame up to ten misses of the processor's cache.
 */
import type { Engine, Job, StageNumber } from "./engine.ts";
import { append, dropFirst, type Piece } from "./piece.ts";

/** A row is named by the place of its first octet. This one is all zeros, and is never written. */
export const NO_ROW = 0;
export const ROW_BITS = 6;
export const ROW_OCTETS = 64;
const FIRST_ROWS = 16;

/** The first eight octets of a row. The rest are the subclass's. */
const PARTNER = 0;
const IS_DEFERRED = 4;

export abstract class Rows<Owner> implements Job {
  isDeferred = false;
  protected cells = new DataView(new ArrayBuffer(FIRST_ROWS * ROW_OCTETS));
  private readonly owners: (Owner | undefined)[] = [undefined];
  private readonly queues: (Piece | undefined)[] = [undefined];
  private readonly unused: number[] = [];
  private readonly deferred: number[] = [];
  private deferredCount = 0;

  constructor(
    protected readonly engine: Engine,
    private readonly stage: StageNumber,
  ) {}

  add(owner: Owner): number {
    const row = this.unused.pop() ?? this.owners.length << ROW_BITS;
    if (row >= this.cells.byteLength) {
      const larger = new Uint8Array(2 * row);
      larger.set(new Uint8Array(this.cells.buffer));
      this.cells = new DataView(larger.buffer);
    }
    this.owners[row >> ROW_BITS] = owner;
    this.setQueue(row, undefined);
    return row;
  }

  free(row: number): void {
    if (row === NO_ROW) return;
    this.unpair(row);
    for (let at = row; at < row + ROW_OCTETS; at += 4) this.cells.setInt32(at, 0);
    this.owners[row >> ROW_BITS] = undefined;
    this.setQueue(row, undefined);
    this.unused.push(row);
  }

  /** What arrives on each goes out on the other, until one is freed. A row may be its own partner. */
  pair(row: number, other: number): void {
    if (row === NO_ROW || other === NO_ROW || this.partnerOf(row) === other) return;
    this.unpair(row);
    this.unpair(other);
    this.cells.setInt32(row + PARTNER, other, true);
    this.cells.setInt32(other + PARTNER, row, true);
  }

  flush(): void {
    for (let n = 0; n < this.deferredCount; n++) {
      const row = this.deferred[n] ?? NO_ROW;
      if (this.cells.getUint8(row + IS_DEFERRED) === 0) continue;
      this.cells.setUint8(row + IS_DEFERRED, 0);
      this.flushRow(row);
    }
    this.deferredCount = 0;
  }

  protected abstract flushRow(row: number): void;

  protected defer(row: number): void {
    if (this.cells.getUint8(row + IS_DEFERRED) === 1) return;
    this.cells.setUint8(row + IS_DEFERRED, 1);
    this.deferred[this.deferredCount++] = row;
    this.engine.defer(this, this.stage);
  }

  protected partnerOf(row: number): number {
    return this.cells.getInt32(row + PARTNER, true);
  }

  protected ownerOf(row: number): Owner | undefined {
    return this.owners[row >> ROW_BITS];
  }

  protected queueOf(row: number): Piece | undefined {
    return this.queues[row >> ROW_BITS];
  }

  protected setQueue(row: number, last: Piece | undefined): void {
    this.queues[row >> ROW_BITS] = last;
  }

  protected append(row: number, piece: Piece): void {
    this.setQueue(row, append(this.queueOf(row), piece));
  }

  protected dropFirst(row: number, count: number): void {
    this.setQueue(row, dropFirst(this.queueOf(row), count));
  }

  private unpair(row: number): void {
    const partner = this.partnerOf(row);
    if (partner !== NO_ROW) for (const end of [row, partner]) this.cells.setInt32(end + PARTNER, NO_ROW, true);
  }
}

/** Gives the function that finds an engine's one table of a kind. */
export function oneForEach<Table>(make: (engine: Engine) => Table): (engine: Engine) => Table {
  const tables = new WeakMap<Engine, Table>();
  return (engine) => {
    const table = tables.get(engine) ?? make(engine);
    tables.set(engine, table);
    return table;
  };
}
