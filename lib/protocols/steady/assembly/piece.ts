/** A copy of an information field or of a packet's user data, and the queue of such pieces. */
import { MAX_PIECE_OCTETS } from "../codes";
import { claim, copy, giveBack, LINE, SLACK, takeFrom } from "./memory";

/** Past the fields, and the room for a packet's header. */
const DATA: usize = 16;
/** One for each size in lines. */
const pools = claim(4 * linesFor(MAX_PIECE_OCTETS));

function linesFor(length: usize): usize {
  return (DATA + length + SLACK + LINE - 1) / LINE;
}

@unmanaged
export class Piece {
  next!: Piece;
  pool!: usize;
  length!: u16;
  /** Where its octets begin, from its own place. */
  offset!: u8;
  marks!: u8;

  get at(): usize {
    return changetype<usize>(this) + this.offset;
  }

  /** Takes as its own the octets that were written before it. */
  extendBack(octets: u8): void {
    this.offset -= octets;
    this.length += octets;
  }

  free(): void {
    giveBack(this.pool, changetype<usize>(this));
  }
}

export function newPiece(length: usize): Piece {
  const lines = linesFor(length);
  const pool = pools + 4 * (lines - 1);
  const piece = changetype<Piece>(takeFrom(pool, lines * LINE));
  piece.pool = pool;
  piece.length = u16(length);
  piece.offset = u8(DATA);
  return piece;
}

export function pieceOf(at: usize, end: usize): Piece {
  const piece = newPiece(end - at);
  copy(piece.at, at, end - at);
  return piece;
}

export function startOf(piece: Piece): usize {
  return piece.at;
}

export function lengthOf(piece: Piece): usize {
  return piece.length;
}
