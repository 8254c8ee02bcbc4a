/** An information field that is still in the buffer that it came in, and the queue of such pieces. */

export interface Piece {
  readonly octets: Buffer;
  readonly at: number;
  readonly end: number;
  /** Up to four octets that go before it, the first in the highest bits. */
  head: number;
  headOctets: number;
  /** A queue is a ring, and is held by its last piece, which leads to the first. */
  next: Piece | undefined;
}

export const pieceOf = (octets: Buffer, at = 0, end = octets.length): Piece => ({
  octets,
  at,
  end,
  head: 0,
  headOctets: 0,
  next: undefined,
});

export const lengthOf = ({ at, end, headOctets }: Piece): number => headOctets + end - at;

/** Gives the longer queue. */
export function append(last: Piece | undefined, piece: Piece): Piece {
  piece.next = last ? last.next : piece;
  if (last) last.next = piece;
  return piece;
}

/** Gives what is left of the queue. */
export function dropFirst(last: Piece | undefined, count: number): Piece | undefined {
  if (!last) return undefined;
  for (let left = count, first; left > 0 && (first = last.next); left--) {
    if (first === last) return undefined;
    last.next = first.next;
    // A dead piece in the old generation would keep all its successors alive.
    first.next = undefined;
  }
  return last;
}
