/** Takes the frames of one read from a wire, for as long as they are for parked or relayed links. */
import { deliver } from "./host";
import { endOf, keyOf, Link, links, RR } from "./link";
import { lookAhead } from "./look-ahead";
import { claim, copy, SLACK, wordAt } from "./memory";
import { drain, TPKT_HEADER } from "./outlet";
import { pieceOf } from "./piece";
import { takePacket } from "./window";

let start: usize = 0;
let room: usize = 0;
let limit: usize = 0;
let lookedTo: usize = 0;
let frames = 0;

/** Gives where the host puts the next input. */
export function newInput(length: usize): usize {
  if (length > room) {
    room = max(length, 2 * room);
    start = claim(room + SLACK);
  }
  limit = start + length;
  lookedTo = start;
  return start;
}

/** Gives where the first frame is that it has not taken. Both places count from the start of the input. */
export function read(wire: u32, addressOctets: usize, from: usize): usize {
  let at = start + from;
  for (frames = 0; ; frames++) {
    const end = endOf(at, limit, addressOctets);
    if (end === 0) break;
    if (at >= lookedTo) lookedTo = lookAhead(wire, addressOctets, at, limit);
    const address = wordAt(at + TPKT_HEADER);
    const row = links.find(wire, keyOf(address, addressOctets));
    if (!row) break;
    const link = changetype<Link>(row);
    const isCommand = address >> 24 !== link.address >> 24;
    const control = at + TPKT_HEADER + addressOctets;
    if (!(link.isParked ? receive(link, control, end, isCommand) : relay(link, control, end, isCommand))) break;
    at = end;
  }
  drain();
  return at - start;
}

/** How many the last `read` took. */
export function framesRead(): i32 {
  return frames;
}

/** `at` is the control field. False if the frame is for the link itself, and then nothing has changed. */
function receive(link: Link, at: usize, end: usize, isCommand: bool): bool {
  const first = load<u8>(at);
  const second = load<u8>(at, 1);
  const isInformation = isCommand && first === link.vr << 1;
  if (second & 1 || !(isInformation || (first === RR && end === at + 2))) return false;
  if (!link.acknowledge(second >> 1)) return false;
  if (!isInformation) return true;
  link.advance();
  const partner = changetype<Link>(link.partner);
  if (partner.takesMore) {
    partner.enqueue(pieceOf(at + 2, end));
  } else if (link.partner || !takePacket(link, at + 2, end)) {
    drain();
    deliver(changetype<usize>(link), at + 2 - start, end - start);
  }
  return true;
}

function relay(link: Link, at: usize, end: usize, isCommand: bool): bool {
  if (!link.partner || (load<u8>(at) & 3) === 3) return false;
  copy(changetype<Link>(link.partner).open(isCommand, end - at), at, end - at);
  return true;
}
