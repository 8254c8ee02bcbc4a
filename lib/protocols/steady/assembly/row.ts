/**
 * What a data link and a window have in common. Each is one cache line. The line at place 0 stands for no row: it is all
 * zeros, and may be read.
 */
import { claim, giveBack, LINE, takeFrom } from "./memory";
import { Piece } from "./piece";

/** How many rows are fetched together. With more, the first has left the nearest caches again before its turn. */
export const AHEAD: u32 = 64;

@unmanaged
export class Row {
  /** In its table's bucket. */
  next!: Row | null;
  /** It outlasts the row's use, since a row may be freed while it is on an agenda. */
  isDeferred!: bool;
  /** With `key`, what its table lists it under. It is 0 while it is not listed. */
  scope!: u32;
  key!: u32;
  /** What arrives on each goes out on the other. A row may be its own partner. */
  partner!: Row | null;
  /** The queue is a ring, and is held by its last piece, which leads to the first. */
  last!: Piece;
  queued!: i32;

  append(piece: Piece): void {
    if (this.queued++ === 0) {
      piece.next = piece;
    } else {
      piece.next = this.last.next;
      this.last.next = piece;
    }
    this.last = piece;
  }

  /** The queue must not be empty. */
  shift(): Piece {
    const first = this.last.next;
    this.last.next = first.next;
    this.queued--;
    return first;
  }

  unpair(): void {
    const partner = this.partner;
    if (partner) partner.partner = null;
    this.partner = null;
  }
}

/** The rows that have something to do once a batch of input has been read, in the order in which they asked. */
@unmanaged
export class Agenda {
  rows!: usize;
  room!: u32;
  count!: u32;
  /** It only keeps the compiler from dropping the loads of `fetch`. */
  fetched!: u32;

  /** True if it was empty. */
  add(row: Row): bool {
    if (row.isDeferred) return false;
    row.isDeferred = true;
    if (this.count === this.room) this.enlarge();
    store<Row>(this.rows + 4 * this.count, row);
    return this.count++ === 0;
  }

  /** Whoever has taken them all sets `count` to 0. */
  take(index: u32): Row {
    if (index % AHEAD === 0) this.fetch(index, min(index + AHEAD, this.count));
    const row = load<Row>(this.rows + 4 * index);
    row.isDeferred = false;
    return row;
  }

  /** As in `look-ahead.ts`: the waits for these rows, and for the last pieces of their queues, overlap. */
  private fetch(from: u32, to: u32): void {
    for (let index = from; index < to; index++) {
      const last = load<usize>(load<usize>(this.rows + 4 * index), offsetof<Row>("last"));
      this.fetched ^= load<u32>(last);
    }
  }

  private enlarge(): void {
    const before = this.rows;
    this.room = max(16, 2 * this.room);
    this.rows = claim(4 * this.room);
    memory.copy(this.rows, before, 4 * this.count);
  }
}

export function newRow(pool: usize, key: u32): Row {
  const row = changetype<Row>(takeFrom(pool, LINE));
  row.key = key;
  return row;
}

/** It must not be listed. Whoever still has it finds it empty. */
export function freeRow(pool: usize, row: Row): void {
  const kept = offsetof<Row>("scope");
  row.unpair();
  dequeue(row, row.queued);
  memory.fill(changetype<usize>(row) + kept, 0, LINE - kept);
  giveBack(pool, changetype<usize>(row));
}

export function pair(row: Row, other: Row): void {
  if (row.partner === other) return;
  row.unpair();
  other.unpair();
  row.partner = other;
  other.partner = row;
}

export function dequeue(row: Row, count: i32): void {
  for (let left = min(count, row.queued); left > 0; left--) row.shift().free();
}

export function queuedOn(row: Row): i32 {
  return row.queued;
}

/** `index` must be within the queue. */
export function queuedAt(row: Row, index: i32): Piece {
  let piece = row.last.next;
  for (let left = index; left > 0; left--) piece = piece.next;
  return piece;
}
