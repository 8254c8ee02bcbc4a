/** An information field that is still in the buffer that it came in, and the queue of such pieces. */

export class Piece {
  /** Up to four octets that go before it, the first in the highest bits. */
  head = 0;
  headOctets = 0;
  /** A queue is a ring, and is held by its last piece, which leads to the first. */
  next: Piece = this;

  constructor(
    readonly octets: Buffer,
    readonly at: number,
    readonly end: number,
  ) {}

  get length(): number {
    return this.headOctets + this.end - this.at;
  }
}

export const whole = (octets: Buffer): Piece => new Piece(octets, 0, octets.length);

/** Gives the longer queue. */
export function append(last: Piece | undefined, piece: Piece): Piece {
  piece.next = last ? last.next : piece;
  if (last) last.next = piece;
  return piece;
}

/** Gives what is left of the queue. */
export function dropFirst(last: Piece | undefined, count: number): Piece | undefined {
  for (let left = count; last && left > 0; left--) {
    const first = last.next;
    if (first === last) return undefined;
    last.next = first.next;
    // A dead piece in the old generation would keep all its successors alive.
    first.next = first;
  }
  return last;
}
