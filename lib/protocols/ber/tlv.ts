/** X.690 basic encoding rules: tags and lengths. */

export interface Tlv {
  /** The class bits and the tag number, without the constructed bit. */
  tag: number;
  /** Octets, or the values inside a constructed one. */
  contents: Buffer | Tlv[];
}

export class BerError extends Error {}

export const MAX_DEPTH = 16;
const CONSTRUCTED = 0x20;
const HIGH_TAG = 0x1f;

/** Tags above 30 keep their number above the first octet. */
export const contextTag = (number: number): number =>
  number < HIGH_TAG ? 0x80 | number : (number << 8) | 0x80 | HIGH_TAG;

/** With `onFault`, it gives the values before a bad one, and reports that one's first octet instead of throwing. */
export function decodeTlvs(octets: Buffer, onFault?: (first: number) => void): Tlv[] {
  let at = 0;

  function next(end: number): number {
    if (at >= end) throw new BerError("a value is cut short");
    return octets.readUInt8(at++);
  }

  function readLength(end: number): number | "indefinite" {
    const first = next(end);
    if (first < 0x80) return first;
    if (first === 0x80) return "indefinite";
    if (first > 0x84) throw new BerError("a length has more than four octets");
    let length = 0;
    for (let n = first & 0x7f; n > 0; n--) length = length * 256 + next(end);
    return length;
  }

  function readValue(end: number, depth: number): Tlv {
    if (depth > MAX_DEPTH) throw new BerError(`values are nested more than ${MAX_DEPTH} deep`);
    const first = next(end);
    let tag = first & ~CONSTRUCTED;
    if ((first & HIGH_TAG) === HIGH_TAG) {
      const number = next(end);
      if (number === 0 || number & 0x80) throw new BerError("a long tag number is 0, or above 127");
      tag |= number << 8;
    }
    const length = readLength(end);
    const inner: Tlv[] = [];
    if (length === "indefinite") {
      if (!(first & CONSTRUCTED)) throw new BerError("a primitive value has no length");
      while (at + 2 > end || octets.readUInt16BE(at) !== 0) inner.push(readValue(end, depth + 1));
      at += 2;
      return { tag, contents: inner };
    }
    const stop = at + length;
    if (stop > end) throw new BerError("a value is longer than what holds it");
    if (!(first & CONSTRUCTED)) return { tag, contents: octets.subarray(at, (at = stop)) };
    while (at < stop) inner.push(readValue(stop, depth + 1));
    return { tag, contents: inner };
  }

  const values: Tlv[] = [];
  let from = 0;
  try {
    for (; at < octets.length; from = at) values.push(readValue(octets.length, 1));
  } catch (error) {
    if (!onFault || !(error instanceof BerError)) throw error;
    onFault(octets.readUInt8(from));
  }
  return values;
}

export function encodeTlvs(values: readonly Tlv[]): Buffer {
  return Buffer.concat(
    values.flatMap(({ tag, contents }) => {
      const octets = Array.isArray(contents) ? encodeTlvs(contents) : contents;
      const first = (tag & 0xff) | (Array.isArray(contents) ? CONSTRUCTED : 0);
      const size = octets.length;
      const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
      return [Buffer.from([first, ...(tag > 0xff ? [tag >> 8] : []), ...length]), octets];
    }),
  );
}
