/**
 * X.25, 4.4.1: the windows of the logical channels in state d1, each in a row. Between two channels that are joined and
 * on steady data links, a packet that needs no cutting passes without touching any of their objects.
 */
import { Stage, type Engine } from "../frames/engine.ts";
import { pieceOf, type Piece } from "../frames/piece.ts";
import { NO_ROW, oneForEach, ROW_BITS, Rows } from "../frames/rows.ts";
import { steadyLinksOf, type Shortcut, type SteadyLinks } from "../frames/steady-links.ts";
import { EMPTY } from "../frames/wire.ts";
import { channelOf, DELIVERY, Diagnostic, flowHeader, QUALIFIER, RR, type Modulo } from "./packet.ts";

export interface Limit {
  packetSize: number;
  window: number;
}

export interface WindowUser {
  /** For a packet that no steady data link takes. */
  send(packet: Piece): void;
  /** A packet with `TAKEN` has gone, and the row has no partner to tell. */
  passedOn(): void;
}

/** What the head of a packet holds while it waits for the window, with `QUALIFIER`. */
export const MORE = 1;
export const TAKEN = 2;

/** The places in a row. */
const VA = 8;
/** How far V(S) is past V(A). */
const SENT = 9;
const VR = 10;
/** The P(R) that we may send, and the last that we did. */
const PASSED = 11;
const TOLD = 12;
/** How far it may be: `SEND_WINDOW`, or 0 after RNR. */
const ALLOWED = 13;
const IS_PUMPING = 14;
/** The user holds the start of a packet, so the next piece is its to cut. */
const IS_CUTTING = 15;
const MASK = 16;
const SEND_WINDOW = 17;
const RECEIVE_WINDOW = 18;
const SEND_SIZE = 20;
const RECEIVE_SIZE = 22;
const CHANNEL = 24;
const LINK = 28;
const OCTETS = 32;

/** Spreads the channels of one link over `recent`. */
const CHANNEL_STEP = 40_503;

export class Windows extends Rows<WindowUser> implements Shortcut {
  private readonly links: SteadyLinks;
  /** The row that last had a packet, by a hash of its link and its channel. It may be another's, or out of date. */
  private recent = new Int32Array(1);

  constructor(engine: Engine) {
    super(engine, Stage.circuit);
    this.links = steadyLinksOf(engine);
    this.links.shortcut = this;
  }

  open(user: WindowUser, channel: number, modulo: Modulo, sending: Limit, receiving: Limit): number {
    const row = this.add(user);
    const { cells } = this;
    cells.setUint8(row + MASK, modulo - 1);
    cells.setUint8(row + SEND_WINDOW, sending.window);
    cells.setUint8(row + ALLOWED, sending.window);
    cells.setUint8(row + RECEIVE_WINDOW, receiving.window);
    cells.setUint16(row + SEND_SIZE, sending.packetSize, true);
    cells.setUint16(row + RECEIVE_SIZE, receiving.packetSize, true);
    cells.setUint16(row + CHANNEL, channel, true);
    const slots = (2 * cells.byteLength) >> ROW_BITS;
    if (this.recent.length < slots) this.recent = new Int32Array(slots);
    return row;
  }

  /** `link` is its data link's row. That link is not released before this row is freed. */
  bind(row: number, link: number): void {
    this.cells.setInt32(row + LINK, link, true);
    this.recent[this.slotOf(link, this.cells.getUint16(row + CHANNEL, true))] = row;
  }

  /** Of user data, in both directions. */
  octetsOf(row: number): number {
    return this.cells.getFloat64(row + OCTETS, true);
  }

  isWaiting(row: number): boolean {
    return this.queueOf(row) !== undefined;
  }

  setCutting(row: number, isCutting: boolean): void {
    this.cells.setUint8(row + IS_CUTTING, Number(isCutting));
  }

  take(link: number, octets: Buffer, at: number, end: number): boolean {
    const { cells } = this;
    const channel = channelOf(octets, at);
    const row = this.recent[this.slotOf(link, channel)] ?? NO_ROW;
    if (cells.getInt32(row + LINK, true) !== link || cells.getUint16(row + CHANNEL, true) !== channel) return false;
    const mask = cells.getUint8(row + MASK);
    const isWide = mask > 7;
    const first = octets[at] ?? 0;
    const code = octets[at + 2] ?? 0;
    const dataAt = at + (isWide ? 4 : 3);
    if (dataAt > end || (first & (DELIVERY | 0x30)) !== (isWide ? 0x20 : 0x10)) return false;
    const last = octets[dataAt - 1] ?? 0;
    const pr = isWide ? last >> 1 : last >> 5;
    if (code & 1)
      return (isWide ? code : code & 0x1f) === RR && dataAt === end && this.acknowledge(row, pr, false) === undefined;
    const partner = this.partnerOf(row);
    const length = end - dataAt;
    const more = isWide ? last & 1 : (last >> 4) & 1;
    const size = cells.getUint16(partner + SEND_SIZE, true);
    if (partner === NO_ROW || cells.getUint8(partner + IS_CUTTING) === 1) return false;
    if (more ? length !== size : length > size) return false;
    if (this.admit(row, (code >> 1) & mask, pr, length) !== undefined) return false;
    this.enqueue(partner, pieceOf(octets, dataAt, end), (first & QUALIFIER) | more | TAKEN);
    return true;
  }

  /** Gives a diagnostic if the packet calls for a reset, and then has changed nothing. */
  admit(row: number, ps: number, pr: number, length: number): number | undefined {
    const { cells } = this;
    const mask = cells.getUint8(row + MASK);
    const isInWindow = ((ps - cells.getUint8(row + TOLD)) & mask) < cells.getUint8(row + RECEIVE_WINDOW);
    if (length > cells.getUint16(row + RECEIVE_SIZE, true)) return Diagnostic.tooLong;
    if (ps !== cells.getUint8(row + VR) || !isInWindow) return Diagnostic.invalidPs;
    if (!this.turnWindow(row, pr, mask)) return Diagnostic.invalidPr;
    cells.setUint8(row + VR, (ps + 1) & mask);
    this.count(row, length);
    if (this.isWaiting(row)) this.pump(row);
    return undefined;
  }

  /** As `admit`, for RR and RNR. */
  acknowledge(row: number, pr: number, isPeerBusy: boolean): number | undefined {
    const { cells } = this;
    const allowed = isPeerBusy ? 0 : cells.getUint8(row + SEND_WINDOW);
    if (!this.turnWindow(row, pr, cells.getUint8(row + MASK))) return Diagnostic.invalidPr;
    cells.setUint8(row + ALLOWED, allowed);
    if (this.isWaiting(row)) this.pump(row);
    return undefined;
  }

  /** `packet` has user data of a size that may be sent. */
  enqueue(row: number, packet: Piece, marks: number): void {
    const partner = this.partnerOf(row);
    this.count(row, packet.end - packet.at);
    if (partner !== NO_ROW && !this.isWaiting(row) && this.maySend(row)) {
      this.sendData(row, packet, marks, partner);
    } else {
      packet.head = marks;
      this.append(row, packet);
      this.pump(row);
    }
  }

  /** The oldest packet that we have received has been passed on, so the window may turn. */
  taken(row: number): void {
    const { cells } = this;
    const passed = cells.getUint8(row + PASSED);
    if (passed === cells.getUint8(row + VR)) return;
    cells.setUint8(row + PASSED, (passed + 1) & cells.getUint8(row + MASK));
    this.defer(row);
  }

  protected flushRow(row: number): void {
    if (this.cells.getUint8(row + TOLD) !== this.cells.getUint8(row + PASSED)) this.send(row, pieceOf(EMPTY), RR, 0);
  }

  private slotOf(link: number, channel: number): number {
    return ((link >> ROW_BITS) + channel * CHANNEL_STEP) & (this.recent.length - 1);
  }

  private count(row: number, octets: number): void {
    this.cells.setFloat64(row + OCTETS, this.octetsOf(row) + octets, true);
  }

  private turnWindow(row: number, pr: number, mask: number): boolean {
    const { cells } = this;
    const left = cells.getUint8(row + SENT) - ((pr - cells.getUint8(row + VA)) & mask);
    if (left < 0) return false;
    cells.setUint8(row + VA, pr);
    cells.setUint8(row + SENT, left);
    return true;
  }

  private maySend(row: number): boolean {
    return this.cells.getUint8(row + SENT) < this.cells.getUint8(row + ALLOWED);
  }

  /** A user that is told of one packet may give the next, or free the row. */
  private pump(row: number): void {
    if (this.cells.getUint8(row + IS_PUMPING) === 1) return;
    this.cells.setUint8(row + IS_PUMPING, 1);
    for (let packet; (packet = this.queueOf(row)?.next) && this.maySend(row);) {
      this.dropFirst(row, 1);
      this.sendData(row, packet, packet.head, this.partnerOf(row));
    }
    this.cells.setUint8(row + IS_PUMPING, 0);
  }

  private sendData(row: number, packet: Piece, marks: number, partner: number): void {
    const { cells } = this;
    const sent = cells.getUint8(row + SENT);
    const ps = (cells.getUint8(row + VA) + sent) & cells.getUint8(row + MASK);
    cells.setUint8(row + SENT, sent + 1);
    // First, so that a packet that goes back carries its own acknowledgement.
    if (marks & TAKEN) this.taken(partner);
    this.send(row, packet, ps << 1, marks);
    if (marks & TAKEN && partner === NO_ROW) this.ownerOf(row)?.passedOn();
  }

  private send(row: number, packet: Piece, code: number, marks: number): void {
    const { cells } = this;
    const pr = cells.getUint8(row + PASSED);
    const isWide = cells.getUint8(row + MASK) > 7;
    const channel = cells.getUint16(row + CHANNEL, true);
    cells.setUint8(row + TOLD, pr);
    packet.head = flowHeader(isWide, channel, code, pr, (marks & MORE) !== 0, (marks & QUALIFIER) !== 0);
    packet.headOctets = isWide ? 4 : 3;
    if (!this.links.enqueue(cells.getInt32(row + LINK, true), packet)) this.ownerOf(row)?.send(packet);
  }
}

export const windowsOf = oneForEach((engine) => new Windows(engine));
