/** Finds a data link by its wire and address, and a window by its data link and logical channel. */
import { claim } from "./memory";
import { Row } from "./row";

const FIRST_BITS: u32 = 6;
const RUN_BITS: u32 = 5;
/** So few rows share a bucket that the look-ahead can stop at the second. */
const BUCKETS_A_ROW: u32 = 4;

@unmanaged
export class Table {
  buckets!: usize;
  bits!: u32;
  count!: u32;

  get size(): u32 {
    return 1 << this.bits;
  }

  at(index: u32): Row | null {
    return load<Row | null>(this.buckets + 4 * index);
  }

  /** Keys that differ only in their lowest bits have their buckets side by side. */
  bucketOf(scope: u32, key: u32): usize {
    const run = ((scope * 0x85ebca6b + (key >> RUN_BITS)) * 0x9e3779b1) >> (32 - this.bits);
    return this.buckets + 4 * (run ^ (key & ((1 << RUN_BITS) - 1)));
  }

  find(scope: u32, key: u32): Row | null {
    let row = load<Row | null>(this.bucketOf(scope, key));
    while (row && (row.key !== key || row.scope !== scope)) row = row.next;
    return row;
  }

  /** A scope of 0 takes it out of the table. */
  list(row: Row, scope: u32): void {
    if (row.scope === scope) return;
    if (row.scope !== 0) this.remove(row);
    row.scope = scope;
    if (scope === 0) return;
    if (++this.count * BUCKETS_A_ROW > this.size) this.double();
    this.insert(row);
  }

  private insert(row: Row): void {
    const bucket = this.bucketOf(row.scope, row.key);
    row.next = load<Row | null>(bucket);
    store<Row>(bucket, row);
  }

  private remove(row: Row): void {
    // A row's first word leads on, as a bucket's does.
    let word = this.bucketOf(row.scope, row.key);
    while (load<Row>(word) !== row) word = load<usize>(word);
    store<Row | null>(word, row.next);
    this.count--;
  }

  private double(): void {
    const before = this.buckets;
    const size = this.size;
    this.buckets = claim(8 * size);
    this.bits++;
    for (let index: u32 = 0; index < size; index++) {
      let row = load<Row | null>(before + 4 * index);
      while (row) {
        const next: Row | null = row.next;
        this.insert(row);
        row = next;
      }
    }
  }
}

export function newTable(): Table {
  const table = changetype<Table>(claim(offsetof<Table>()));
  table.buckets = claim(4 << FIRST_BITS);
  table.bits = FIRST_BITS;
  return table;
}
