/** A carrier's lanes by address, and their rows in `SteadyLinks`. Finding a row reads one line of the processor's cache. */
import type { Lane } from "./lane.ts";
import { NO_ROW } from "./rows.ts";

/** How many slots a key may be in. A lane that finds them all taken is served without its row. */
const PROBES = 8;
const FIRST_SLOT_BITS = 3;
/** Fibonacci hashing, which keeps consecutive numbers apart. */
const GOLDEN = 0x9e3779b1 | 0;

/** `number` is a TEI or a LIC. */
export const laneKey = (sapi: number, number: number): number => (sapi << 21) | number;

export class LaneTable {
  private readonly lanes = new Map<number, Lane>();
  private slotBits = FIRST_SLOT_BITS;
  /** Each has a key and a row. */
  private slots = slotsFor(FIRST_SLOT_BITS);

  get(key: number): Lane | undefined {
    return this.lanes.get(key);
  }

  add(lane: Lane): Lane {
    this.lanes.set(lane.key, lane);
    if (2 * this.lanes.size > 1 << this.slotBits) this.grow();
    return lane;
  }

  /** It does nothing for a lane that is not in the table, as `setRow` does. */
  delete(lane: Lane): void {
    this.setRow(lane, NO_ROW);
    if (this.get(lane.key) === lane) this.lanes.delete(lane.key);
  }

  values(): Lane[] {
    return [...this.lanes.values()];
  }

  rowOf(key: number): number {
    const { slots } = this;
    const home = this.homeOf(key);
    for (let at = home; at < home + 2 * PROBES; at += 2) if (slots[at] === key) return slots[at + 1] ?? NO_ROW;
    return NO_ROW;
  }

  setRow(lane: Lane, row: number): void {
    if (this.get(lane.key) === lane) this.put(lane.key, row);
  }

  private homeOf(key: number): number {
    return 2 * (Math.imul(key, GOLDEN) >>> (32 - this.slotBits));
  }

  private put(key: number, row: number): void {
    const { slots } = this;
    const places = Array.from({ length: PROBES }, (_, n) => this.homeOf(key) + 2 * n);
    const at = places.find((place) => slots[place] === key) ?? places.find((place) => slots[place + 1] === NO_ROW);
    if (at !== undefined) slots.set([key, row], at);
  }

  private grow(): void {
    const rows = [...this.lanes.keys()].map((key) => [key, this.rowOf(key)] as const);
    this.slots = slotsFor(++this.slotBits);
    for (const [key, row] of rows) if (row !== NO_ROW) this.put(key, row);
  }
}

function slotsFor(bits: number): Int32Array {
  return new Int32Array(2 * (2 ** bits + PROBES));
}
