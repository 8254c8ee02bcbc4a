/** Gathers each wire's frames, so that the host is called once for many. Wires share outlets by their numbers. */
import { write } from "./host";
import { claim, setWord, SLACK } from "./memory";

export const TPKT_HEADER: usize = 4;
export const TPKT_VERSION: u32 = 3;

const OUTLETS: u32 = 256;
/** It must hold a frame with the longest piece. */
const ROOM: usize = 16_384;

@unmanaged
class Outlet {
  wire!: u32;
  block!: usize;
  used!: usize;
  frames!: i32;
  /** Of those that have been used since `drain`. */
  next!: Outlet | null;

  empty(): void {
    write(this.wire, this.block, this.used, this.frames);
    this.used = this.frames = 0;
  }
}

const outlets = claim(OUTLETS * offsetof<Outlet>());
let inUse: Outlet | null = null;

/** Writes the header of a TPKT, and gives the place of the `length` octets after it. */
export function reserve(wire: u32, length: usize): usize {
  const outlet = changetype<Outlet>(outlets + (wire % OUTLETS) * offsetof<Outlet>());
  const whole = TPKT_HEADER + length;
  if (outlet.used === 0) {
    if (outlet.block === 0) outlet.block = claim(ROOM + SLACK);
    outlet.next = inUse;
    inUse = outlet;
  } else if (outlet.wire !== wire || outlet.used + whole > ROOM) {
    outlet.empty();
  }
  const at = outlet.block + outlet.used;
  outlet.wire = wire;
  outlet.used += whole;
  outlet.frames++;
  setWord(at, (TPKT_VERSION << 24) | u32(whole));
  return at + TPKT_HEADER;
}

/** It comes before anything that lets the host send frames of its own, which must not overtake these. */
export function drain(): void {
  for (let outlet = inUse; outlet; outlet = inUse) {
    inUse = outlet.next;
    outlet.empty();
  }
}
