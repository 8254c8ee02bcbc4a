/** X.691, clause 10, in the aligned variant: bits, whole numbers and lengths. */
import type { Numbering } from "../numbering/type-of-number.ts";

export class PerError extends Error {}

export const MAX_DEPTH = 32;
/** In one encoding. A value may take no bits, so the length of the input is no bound. */
export const MAX_VALUES = 20_000;
/** 10.9.3.8: anything longer goes in fragments, which no message within our limits needs. */
const MAX_LENGTH = 16_383;

const bitsFor = (range: number): number => (range <= 1 ? 0 : 32 - Math.clz32(range - 1));
export const octetsFor = (value: number): number => (value < 256 ? 1 : 1 + octetsFor(Math.floor(value / 256)));

export class BitReader {
  private at = 0;

  constructor(
    private readonly source: Buffer,
    /** What a number means depends on the link that carries it. */
    readonly numbering: Numbering | undefined,
    private readonly spent = { depth: 0, values: 0 },
  ) {}

  bits(count: number): number {
    if (this.at + count > 8 * this.source.length) throw new PerError("the encoding is cut short");
    let value = 0;
    for (const end = this.at + count; this.at < end; this.at++)
      value = 2 * value + (((this.source[this.at >> 3] ?? 0) >> (7 - (this.at & 7))) & 1);
    return value;
  }

  flag(): boolean {
    return this.bits(1) === 1;
  }

  align(): this {
    this.at = (this.at + 7) & ~7;
    return this;
  }

  octets(count: number): Buffer {
    const from = this.align().at >> 3;
    if (from + count > this.source.length) throw new PerError("the encoding is cut short");
    this.at += 8 * count;
    return this.source.subarray(from, from + count);
  }

  /** 10.5.7 */
  whole(least: number, most: number): number {
    const range = most - least + 1;
    const octets = range > 65_536 ? this.whole(1, octetsFor(range - 1)) : octetsFor(range - 1);
    const value = least + (range < 256 ? this.bits(bitsFor(range)) : this.align().bits(8 * octets));
    if (value > most) throw new PerError(`${value} is not from ${least} to ${most}`);
    return value;
  }

  /** 10.9 */
  length(least = 0, most = Infinity): number {
    if (most < 65_536) return this.whole(least, most);
    const first = this.align().bits(8);
    if (first >= 0xc0) throw new PerError(`a length is above ${MAX_LENGTH}`);
    const length = first < 0x80 ? first : (first & 0x3f) * 256 + this.bits(8);
    if (length < least) throw new PerError(`a length is below ${least}`);
    return length;
  }

  /** 10.6 */
  small(): number {
    return this.flag() ? this.bits(8 * this.length(1)) : this.bits(6);
  }

  /** 10.2: an open type, which counts against the same bounds. */
  open(): BitReader {
    return new BitReader(this.octets(this.length()), this.numbering, this.spent);
  }

  rest(): Buffer {
    return this.octets(this.source.length - (this.align().at >> 3));
  }

  nested<Value>(type: { read(reader: BitReader): Value }): Value {
    if (++this.spent.depth > MAX_DEPTH) throw new PerError(`values are nested more than ${MAX_DEPTH} deep`);
    if (++this.spent.values > MAX_VALUES) throw new PerError(`there are more than ${MAX_VALUES} values`);
    const value = type.read(this);
    this.spent.depth--;
    return value;
  }
}

/** A value that its type cannot hold is the caller's bug, and so a `RangeError`. */
export class BitWriter {
  private readonly written: number[] = [];
  private free = 0;

  bits(value: number, count: number): void {
    for (let bit = count - 1; bit >= 0; bit--) {
      const last = this.free === 0 ? 0 : (this.written.pop() ?? 0);
      this.free = (this.free + 7) & 7;
      this.written.push(last | ((Math.floor(value / 2 ** bit) % 2) << this.free));
    }
  }

  flag(isSet: boolean): void {
    this.bits(Number(isSet), 1);
  }

  align(): this {
    this.free = 0;
    return this;
  }

  octets(octets: Buffer): void {
    this.align().written.push(...octets);
  }

  whole(value: number, least: number, most: number): void {
    if (!Number.isInteger(value) || value < least || value > most)
      throw new RangeError(`${value} is not from ${least} to ${most}`);
    const [range, offset] = [most - least + 1, value - least];
    if (range > 65_536) this.whole(octetsFor(offset), 1, octetsFor(range - 1));
    if (range < 256) this.bits(offset, bitsFor(range));
    else this.align().bits(offset, 8 * octetsFor(range > 65_536 ? offset : range - 1));
  }

  length(length: number, least = 0, most = Infinity): void {
    if (most < 65_536) this.whole(length, least, most);
    else if (length < least || length > MAX_LENGTH) throw new RangeError(`${length} is no length that can be sent`);
    else if (length < 0x80) this.align().bits(length, 8);
    else this.align().bits(0x8000 | length, 16);
  }

  small(value: number): void {
    this.flag(false);
    this.whole(value, 0, 63);
  }

  open(octets: Buffer): void {
    this.length(octets.length);
    this.octets(octets);
  }

  /** 10.1.3: an encoding is never empty. */
  finish(): Buffer {
    return Buffer.from(this.written.length > 0 ? this.written : [0]);
  }
}
