/**
 * Q.921, 5.6.1 to 5.6.3, for a data link that is established and in no exception condition: I frames in sequence and RR,
 * without a poll. Such a link is parked here, and is recalled for anything else. Its queue stays here throughout.
 */
import { CR_BIT, HIGH_WATER } from "../codes";
import { deferLinks, restore, watch } from "./host";
import { copy, setWord, wordAt } from "./memory";
import { drain, reserve, TPKT_HEADER, TPKT_VERSION } from "./outlet";
import { Piece } from "./piece";
import { Agenda, dequeue, freeRow, newRow, Row } from "./row";
import { newTable } from "./table";

export const RR: u8 = 1;
const MASK: u8 = 127;
/** Q.921, 5.9.3 */
const N201: usize = 260;

const pool = memory.data(4);
const agenda = changetype<Agenda>(memory.data(offsetof<Agenda>()));
/** By wire and `keyOf`. It lists the parked links, and each side of a relayed one. */
export const links = newTable();

let nowMs: f64 = 0;
/** When the host next calls `sweep`. */
let sweepMs: f64 = Infinity;

@unmanaged
export class Link extends Row {
  dueMs!: f64;
  t200Ms!: i32;
  t203Ms!: i32;
  /** That of its commands. */
  address!: u32;
  /** The window that last had a packet on it. That row may be another's by now. */
  recent!: usize;
  addressOctets!: u8;
  isParked!: bool;
  window!: u8;
  va!: u8;
  /** How far V(S) is past V(A). */
  sent!: u8;
  vr!: u8;
  mustAck!: bool;
  isT200!: bool;

  /** Otherwise the link itself has to take it. */
  get takesMore(): bool {
    return this.isParked && this.queued + 1 < HIGH_WATER;
  }

  enqueue(piece: Piece): void {
    this.append(piece);
    this.defer();
  }

  /** False for an N(R) sequence error, and then nothing has changed. */
  acknowledge(nr: u8): bool {
    const sent = this.sent;
    const count = (nr - this.va) & MASK;
    if (count > sent) return false;
    if (count > 0 || sent === 0) this.start(count < sent);
    if (count === 0) return true;
    if (this.queued > i32(sent)) this.defer();
    this.va = nr;
    this.sent = sent - count;
    dequeue(this, count);
    return true;
  }

  /** The I frame with V(R) has come. */
  advance(): void {
    this.vr = (this.vr + 1) & MASK;
    this.mustAck = true;
    this.defer();
  }

  /** Writes the address, and gives the place of the `length` octets after it. */
  open(isCommand: bool, length: usize): usize {
    const at = reserve(this.scope, this.addressOctets + length);
    setWord(at, isCommand ? this.address : this.address ^ CR_BIT);
    return at + this.addressOctets;
  }

  transmit(): void {
    const end = u8(min<i32>(this.queued, this.window));
    if (this.sent < end) {
      let piece = this.last.next;
      for (let n: u8 = 0; n < end; n++, piece = piece.next)
        if (n >= this.sent) copy(this.openNumbered(true, (this.va + n) << 1, piece.length), piece.at, piece.length);
      this.sent = end;
      if (!this.isT200) this.start(true);
    } else if (this.mustAck) {
      this.openNumbered(false, RR, 0);
    }
    this.mustAck = false;
  }

  watch(): void {
    if (this.dueMs <= sweepMs) sweepMs = watch(changetype<usize>(this), this.dueMs);
  }

  private openNumbered(isCommand: bool, first: u8, length: usize): usize {
    const at = this.open(isCommand, 2 + length);
    store<u8>(at, first);
    store<u8>(at, this.vr << 1, 1);
    return at + 2;
  }

  private start(isT200: bool): void {
    this.isT200 = isT200;
    this.dueMs = nowMs + f64(isT200 ? this.t200Ms : this.t203Ms);
    this.watch();
  }

  private defer(): void {
    if (agenda.add(this)) deferLinks();
  }
}

/** Where the TPKT at `at` ends, or 0 unless it is whole before `limit` and has the length of a numbered frame. */
export function endOf(at: usize, limit: usize, addressOctets: usize): usize {
  const header = wordAt(at);
  const length = usize(header & 0xffff);
  const informationLength = length - TPKT_HEADER - addressOctets - 2;
  return header >> 24 === TPKT_VERSION && informationLength <= N201 && at + length <= limit ? at + length : 0;
}

/** All of an address but C/R, with the lowest bit of its TEI or LIC lowest. */
export function keyOf(address: u32, addressOctets: usize): u32 {
  return rotr<u32>((address & ~CR_BIT) >> (addressOctets === 2 ? 16 : 0), 1);
}

export function setTime(ms: f64): void {
  nowMs = ms;
}

/** With a `wire`, it is a side of a relayed link, and its numbered frames go out on its partner. */
export function newLink(address: u32, addressOctets: u8, wire: u32): Link {
  const link = changetype<Link>(newRow(pool, keyOf(address, addressOctets)));
  link.address = address;
  link.addressOctets = addressOctets;
  links.list(link, wire);
  return link;
}

export function freeLink(link: Link): void {
  links.list(link, 0);
  freeRow(pool, link);
}

export function setParameters(link: Link, window: u8, t200Ms: i32, t203Ms: i32): void {
  link.window = window;
  link.t200Ms = t200Ms;
  link.t203Ms = t203Ms;
}

export function park(link: Link, wire: u32, va: u8, vs: u8, vr: u8, mustAck: bool, isT200: bool, dueMs: f64): void {
  link.isParked = true;
  link.va = va;
  link.sent = (vs - va) & MASK;
  link.vr = vr;
  link.mustAck = mustAck;
  link.isT200 = isT200;
  link.dueMs = dueMs;
  links.list(link, wire);
  link.watch();
}

export function recall(link: Link): void {
  link.isParked = false;
  links.list(link, 0);
  const vs = (link.va + link.sent) & MASK;
  restore(changetype<usize>(link), link.va, vs, link.vr, link.mustAck, link.isT200, link.dueMs);
}

/** False if the link itself has to see to the piece. It is in the queue either way. */
export function enqueueFrame(link: Link, piece: Piece): bool {
  const isTaken = link.takesMore;
  if (isTaken) link.enqueue(piece);
  else link.append(piece);
  return isTaken;
}

export function flushLinks(): void {
  for (let index: u32 = 0; index < agenda.count; index++) {
    const link = changetype<Link>(agenda.take(index));
    if (link.isParked) link.transmit();
  }
  agenda.count = 0;
  drain();
}

export function sweep(): void {
  sweepMs = Infinity;
  for (let index: u32 = 0; index < links.size; index++) {
    let row = links.at(index);
    while (row) {
      const link = changetype<Link>(row);
      if (link.isParked) link.watch();
      row = link.next;
    }
  }
}
