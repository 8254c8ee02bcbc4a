/**
 * X.25, 4.4.1: the window of a logical channel in state d1. Between two that are partners and on parked links, a packet
 * that needs no cutting passes without a call to the host.
 */
import { INVALID_PR, INVALID_PS, M_BIT, Q_BIT, TAKEN, TOO_LONG, VALID } from "../codes";
import { deferWindows, passedOn, send } from "./host";
import { Link } from "./link";
import { wordAt } from "./memory";
import { newPiece, Piece, pieceOf } from "./piece";
import { Agenda, freeRow, newRow, Row } from "./row";
import { newTable } from "./table";

const RR: u8 = 1;
/** In the first octet: the D bit and the modulo. */
const FORMAT: u8 = 0x70;

const pool = memory.data(4);
const agenda = changetype<Agenda>(memory.data(offsetof<Agenda>()));
/** By data link and logical channel. */
export const windows = newTable();

@unmanaged
export class Window extends Row {
  /** Of user data, in both directions. */
  octets!: f64;
  sendSize!: u16;
  receiveSize!: u16;
  sendWindow!: u8;
  receiveWindow!: u8;
  mask!: u8;
  va!: u8;
  /** How far V(S) is past V(A). */
  sent!: u8;
  /** How far it may be: `sendWindow`, or 0 after RNR. */
  allowed!: u8;
  vr!: u8;
  /** The P(R) that we may send, and the last that we did. */
  passed!: u8;
  told!: u8;
  isPumping!: bool;
  /** The user holds the start of a packet, so the next piece is its to cut. */
  isCutting!: bool;

  get isWide(): bool {
    return this.mask > 7;
  }

  get maySend(): bool {
    return this.sent < this.allowed;
  }

  /** False for a P(R) outside the window. */
  turn(pr: u8): bool {
    const count = (pr - this.va) & this.mask;
    if (count > this.sent) return false;
    this.va = pr;
    this.sent -= count;
    return true;
  }

  /** A user that is told of one packet may give the next, or free the row. */
  pump(): void {
    if (this.isPumping) return;
    this.isPumping = true;
    while (this.queued > 0 && this.maySend) this.sendData(this.shift());
    this.isPumping = false;
  }

  sendData(packet: Piece): void {
    const partner = this.partner;
    const isTaken = (packet.marks & TAKEN) !== 0;
    const ps = (this.va + this.sent++) & this.mask;
    // First, so that a packet that goes back carries its own acknowledgement.
    if (isTaken && partner) taken(changetype<Window>(partner));
    this.send(packet, ps << 1, packet.marks);
    if (isTaken && !partner) passedOn(changetype<usize>(this));
  }

  /** 5.3 and 5.4. `code` is the third octet, without P(R) and M. */
  send(packet: Piece, code: u8, marks: u8): void {
    const pr = (this.told = this.passed);
    const more = marks & u8(M_BIT);
    packet.extendBack(this.isWide ? 4 : 3);
    const at = packet.at;
    store<u8>(at, (marks & Q_BIT) | (this.isWide ? 0x20 : 0x10) | (this.key >> 8));
    store<u8>(at, this.key, 1);
    store<u8>(at, this.isWide ? code : code | (pr << 5) | (more << 4), 2);
    if (this.isWide) store<u8>(at, (pr << 1) | more, 3);
    const link = changetype<Link>(this.scope);
    if (link.takesMore) {
      link.enqueue(packet);
    } else {
      send(changetype<usize>(this), at, packet.length);
      packet.free();
    }
  }
}

export function newWindow(channel: u32, mask: u8, size: u16, window: u8, theirSize: u16, theirWindow: u8): Window {
  const row = changetype<Window>(newRow(pool, channel));
  row.mask = mask;
  row.sendSize = size;
  row.sendWindow = row.allowed = window;
  row.receiveSize = theirSize;
  row.receiveWindow = theirWindow;
  return row;
}

export function freeWindow(window: Window): void {
  windows.list(window, 0);
  freeRow(pool, window);
}

/** The link is not freed before the window is. */
export function bind(window: Window, link: u32): void {
  windows.list(window, link);
}

export function octetsOf(window: Window): f64 {
  return window.octets;
}

export function setCutting(window: Window, isCutting: bool): void {
  window.isCutting = isCutting;
}

/** A data packet has come. Unless it is `VALID`, nothing has changed. */
export function admit(window: Window, ps: u8, pr: u8, length: usize): i32 {
  if (length > window.receiveSize) return TOO_LONG;
  if (ps !== window.vr || ((ps - window.told) & window.mask) >= window.receiveWindow) return INVALID_PS;
  if (!window.turn(pr)) return INVALID_PR;
  window.vr = (ps + 1) & window.mask;
  window.octets += f64(length);
  if (window.queued > 0) window.pump();
  return VALID;
}

/** As `admit`, for RR and RNR. */
export function acknowledge(window: Window, pr: u8, isPeerBusy: bool): i32 {
  if (!window.turn(pr)) return INVALID_PR;
  window.allowed = isPeerBusy ? 0 : window.sendWindow;
  if (window.queued > 0) window.pump();
  return VALID;
}

/** `packet` has user data of a size that may be sent. */
export function enqueuePacket(window: Window, packet: Piece, marks: u8): void {
  packet.marks = marks;
  window.octets += f64(packet.length);
  if (window.partner && window.queued === 0 && window.maySend) {
    window.sendData(packet);
  } else {
    window.append(packet);
    window.pump();
  }
}

/** The oldest packet that we have received has been passed on, so the window may turn. */
export function taken(window: Window): void {
  if (window.passed === window.vr) return;
  window.passed = (window.passed + 1) & window.mask;
  if (agenda.add(window)) deferWindows();
}

export function flushWindows(): void {
  for (let index: u32 = 0; index < agenda.count; index++) {
    const window = changetype<Window>(agenda.take(index));
    if (window.told !== window.passed) window.send(newPiece(0), RR, 0);
  }
  agenda.count = 0;
}

/** A packet has come on a parked link. False leaves it to the link's user, and then nothing has changed. */
export function takePacket(link: Link, at: usize, end: usize): bool {
  const window = windowOn(link, (wordAt(at) >> 16) & 0xfff);
  if (!window) return false;
  const isWide = window.isWide;
  const first = load<u8>(at);
  const code = load<u8>(at, 2);
  const dataAt = at + (isWide ? 4 : 3);
  if (dataAt > end || (first & FORMAT) !== (isWide ? 0x20 : 0x10)) return false;
  const last = load<u8>(dataAt - 1);
  const pr = isWide ? last >> 1 : last >> 5;
  if (code & 1)
    return (isWide ? code : code & 0x1f) === RR && dataAt === end && acknowledge(window, pr, false) === VALID;
  if (!window.partner) return false;
  const partner = changetype<Window>(window.partner);
  const length = end - dataAt;
  const more = (isWide ? last : last >> 4) & 1;
  if (partner.isCutting || (more ? length !== partner.sendSize : length > partner.sendSize)) return false;
  if (admit(window, (code >> 1) & window.mask, pr, length) !== VALID) return false;
  enqueuePacket(partner, pieceOf(dataAt, end), u8((first & Q_BIT) | more | TAKEN));
  return true;
}

function windowOn(link: Link, channel: u32): Window | null {
  const scope = changetype<u32>(link);
  const recent = changetype<Window>(link.recent);
  if (recent.scope !== scope || recent.key !== channel) link.recent = changetype<usize>(windows.find(scope, channel));
  return changetype<Window | null>(link.recent);
}
