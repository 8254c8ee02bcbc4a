/**
 * The LAPD data links that are established and in no exception condition. Such a link parks its variables in a row, and
 * Q.921, 5.6.1 to 5.6.3, run on that for I frames in sequence and RR, without a poll. For anything else it takes them back.
 * Each side of a relayed data link has a row too, with only its address and its wire.
 */
import { MODULUS, supervisory } from "../q921/frame.ts";
import { OFF, Stage, type Timed } from "./engine.ts";
import { openFrame, sendNumbered, type Lane } from "./lane.ts";
import { pieceOf, type Piece } from "./piece.ts";
import { NO_ROW, oneForEach, ROW_BITS, ROW_OCTETS, Rows } from "./rows.ts";
import type { Wire } from "./wire.ts";

/** With this many frames waiting, a link may have to say RNR to the one that feeds it. */
export const HIGH_WATER = 256;
const MASK = MODULUS - 1;
const { RR } = supervisory;

/** The places in a row. */
const IS_PARKED = 8;
const VA = 9;
/** How far V(S) is past V(A). */
const SENT = 10;
const VR = 11;
const IS_ACKNOWLEDGE_PENDING = 12;
/** `T200_MS` or `T203_MS`. */
const RUNNING = 13;
const WINDOW = 14;
const ADDRESS_OCTETS = 15;
const ADDRESS = 16;
const QUEUED = 20;
const T200_MS = 24;
const T203_MS = 28;
const DUE_MS = 32;

/** The rows' timers are swept at most this often. One that runs out sooner is left to its link. */
const SWEEP_MS = 250;

export interface SteadyLink extends Timed {
  readonly lane: Lane;
  readonly parameters: { t200Ms: number; t203Ms: number; window: number };
  vs: number;
  va: number;
  vr: number;
  running: "T200" | "T203" | undefined;
  acknowledgePending: boolean | undefined;
  queue: Piece | undefined;
  queued: number;
  deliver(piece: Piece): void;
}

/** The layer above, if it has rows too. */
export interface Shortcut {
  /** False leaves the information field to the link's user. */
  take(link: number, octets: Buffer, at: number, end: number): boolean;
}

export class SteadyLinks extends Rows<SteadyLink | undefined> {
  shortcut: Shortcut | undefined = undefined;
  private readonly wires: (Wire | undefined)[] = [undefined];
  private readonly sweeper = this.engine.timer(() => this.sweep());

  /** Gives a lane a row. Without a `link`, its numbered frames are relayed to that of its partner. */
  enter(lane: Lane, link?: SteadyLink): number {
    const row = this.add(link);
    this.cells.setUint8(row + ADDRESS_OCTETS, lane.carrier.addressOctets);
    this.cells.setInt32(row + ADDRESS, lane.address, true);
    this.wires[row >> ROW_BITS] = link ? undefined : lane.wire;
    lane.carrier.lanes?.setRow(lane, row);
    return row;
  }

  leave(lane: Lane, row: number): void {
    if (row === NO_ROW) return;
    if (lane.carrier.lanes?.rowOf(lane.key) === row) lane.carrier.lanes.setRow(lane, NO_ROW);
    this.wires[row >> ROW_BITS] = undefined;
    this.free(row);
  }

  isParked(row: number): boolean {
    return this.cells.getUint8(row + IS_PARKED) === 1;
  }

  queuedOn(row: number): number {
    return this.cells.getInt32(row + QUEUED, true);
  }

  park(row: number, link: SteadyLink): void {
    const { cells } = this;
    const { lane, parameters, dueMs } = link;
    cells.setUint8(row + IS_PARKED, 1);
    cells.setUint8(row + SENT, (link.vs - link.va) & MASK);
    cells.setUint8(row + VA, link.va);
    cells.setUint8(row + VR, link.vr);
    cells.setUint8(row + IS_ACKNOWLEDGE_PENDING, Number(link.acknowledgePending === true));
    cells.setUint8(row + RUNNING, link.running === "T200" ? T200_MS : T203_MS);
    cells.setUint8(row + WINDOW, parameters.window);
    cells.setInt32(row + QUEUED, link.queued, true);
    cells.setInt32(row + T200_MS, parameters.t200Ms, true);
    cells.setInt32(row + T203_MS, parameters.t203Ms, true);
    cells.setFloat64(row + DUE_MS, dueMs, true);
    this.wires[row >> ROW_BITS] = lane.wire;
    this.setQueue(row, link.queue);
    link.queue = undefined;
    link.dueMs = OFF;
    this.watch(row, dueMs);
  }

  recall(row: number, link: SteadyLink): void {
    const { cells, engine } = this;
    cells.setUint8(row + IS_PARKED, 0);
    link.va = cells.getUint8(row + VA);
    link.vs = (link.va + cells.getUint8(row + SENT)) & MASK;
    link.vr = cells.getUint8(row + VR);
    link.acknowledgePending = cells.getUint8(row + IS_ACKNOWLEDGE_PENDING) === 1 || undefined;
    link.running = cells.getUint8(row + RUNNING) === T200_MS ? "T200" : "T203";
    link.queued = this.queuedOn(row);
    link.queue = this.queueOf(row);
    engine.schedule(link, Math.max(0, Math.round(cells.getFloat64(row + DUE_MS, true) - engine.ageMs)));
    this.wires[row >> ROW_BITS] = undefined;
    this.setQueue(row, undefined);
  }

  /** `at` is the control field of a whole frame. False if the frame is for the link itself, and nothing was done. */
  receive(row: number, wire: Wire, octets: Buffer, at: number, end: number, isCommand: boolean): boolean {
    if (this.wires[row >> ROW_BITS] !== wire) return false;
    if (!this.isParked(row)) return this.relay(this.partnerOf(row), octets, at, end, isCommand);
    const { cells } = this;
    const first = octets[at] ?? 0;
    const second = octets[at + 1] ?? 0;
    const vr = cells.getUint8(row + VR);
    const isInformation = isCommand && first === vr << 1;
    if (second & 1 || !(isInformation || (first === RR && end === at + 2))) return false;
    if (!this.acknowledge(row, second >> 1)) return false;
    if (!isInformation) return true;
    cells.setUint8(row + VR, (vr + 1) & MASK);
    cells.setUint8(row + IS_ACKNOWLEDGE_PENDING, 1);
    this.defer(row);
    const partner = this.partnerOf(row);
    const isTaken =
      partner === NO_ROW
        ? this.shortcut?.take(row, octets, at + 2, end)
        : this.enqueue(partner, pieceOf(octets, at + 2, end));
    if (!isTaken) this.ownerOf(row)?.deliver(pieceOf(octets, at + 2, end));
    return true;
  }

  /** False if the link itself has to take it. */
  enqueue(row: number, piece: Piece): boolean {
    const queued = this.queuedOn(row) + 1;
    if (!this.isParked(row) || queued >= HIGH_WATER) return false;
    this.cells.setInt32(row + QUEUED, queued, true);
    this.append(row, piece);
    this.defer(row);
    return true;
  }

  protected flushRow(row: number): void {
    const { cells, engine } = this;
    const wire = this.wires[row >> ROW_BITS];
    if (!wire) return;
    const address = cells.getInt32(row + ADDRESS, true);
    const addressOctets = cells.getUint8(row + ADDRESS_OCTETS);
    const nr = cells.getUint8(row + VR) << 1;
    const sent = cells.getUint8(row + SENT);
    const end = Math.min(this.queuedOn(row), cells.getUint8(row + WINDOW));
    if (sent < end) {
      const va = cells.getUint8(row + VA);
      for (let n = 0, piece = this.queueOf(row)?.next; piece && n < end; n++, piece = piece.next)
        if (n >= sent) sendNumbered(engine, wire, address, addressOctets, true, (((va + n) & MASK) << 9) | nr, piece);
      cells.setUint8(row + SENT, end);
      if (cells.getUint8(row + RUNNING) !== T200_MS) this.start(row, T200_MS);
    } else if (cells.getUint8(row + IS_ACKNOWLEDGE_PENDING) === 1) {
      sendNumbered(engine, wire, address, addressOctets, false, (RR << 8) | nr, undefined);
    }
    cells.setUint8(row + IS_ACKNOWLEDGE_PENDING, 0);
  }

  private relay(to: number, octets: Buffer, at: number, end: number, isCommand: boolean): boolean {
    const { cells, engine } = this;
    const wire = this.wires[to >> ROW_BITS];
    if (!wire || ((octets[at] ?? 0) & 3) === 3) return false;
    const address = cells.getInt32(to + ADDRESS, true);
    const place = openFrame(engine, wire, address, cells.getUint8(to + ADDRESS_OCTETS), isCommand, end - at);
    if (place >= 0) wire.copy(octets, at, end, place);
    return true;
  }

  /** False for an N(R) sequence error. */
  private acknowledge(row: number, nr: number): boolean {
    const { cells } = this;
    const sent = cells.getUint8(row + SENT);
    const count = (nr - cells.getUint8(row + VA)) & MASK;
    if (count > sent) return false;
    if (count > 0 || sent === 0) this.start(row, count < sent ? T200_MS : T203_MS);
    if (count === 0) return true;
    const queued = this.queuedOn(row);
    cells.setUint8(row + VA, nr);
    cells.setUint8(row + SENT, sent - count);
    cells.setInt32(row + QUEUED, queued - count, true);
    if (queued === count) this.setQueue(row, undefined);
    else this.dropFirst(row, count);
    if (queued > sent) this.defer(row);
    return true;
  }

  private start(row: number, timer: typeof T200_MS | typeof T203_MS): void {
    const { cells, engine } = this;
    const dueMs = engine.ageMs + cells.getInt32(row + timer, true);
    cells.setUint8(row + RUNNING, timer);
    cells.setFloat64(row + DUE_MS, dueMs, true);
    this.watch(row, dueMs);
  }

  /** Sees to it that a sweep comes before a row's timer runs out, or else that its link is woken then. */
  private watch(row: number, dueMs: number): void {
    const { engine, sweeper } = this;
    if (sweeper.isRunning && sweeper.dueMs < dueMs) return;
    const leftMs = Math.max(0, Math.round(dueMs - engine.ageMs));
    const link = this.ownerOf(row);
    if (leftMs > SWEEP_MS) sweeper.start(leftMs - 1 - ((dueMs - 1) % SWEEP_MS));
    else if (link) engine.schedule(link, leftMs);
  }

  private sweep(): void {
    for (let row = ROW_OCTETS; row < this.cells.byteLength; row += ROW_OCTETS)
      if (this.isParked(row)) this.watch(row, this.cells.getFloat64(row + DUE_MS, true));
  }
}

export const steadyLinksOf = oneForEach((engine) => new SteadyLinks(engine, Stage.link));
