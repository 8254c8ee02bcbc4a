/** X.25, 4.3 and 4.4: the windows of one logical channel, and the cutting of packet sequences to its packet size. */
import { Stage, type Engine, type Job } from "../frames/engine.ts";
import { EMPTY } from "../frames/wire.ts";
import { Diagnostic, type Body, type Modulo } from "./packet.ts";

export interface Limit {
  packetSize: number;
  window: number;
}

export interface FlowUser {
  transmit(body: Body): void;
  /** One piece that was given to `push` has gone. */
  passedOn(): void;
}

interface Piece {
  userData: Buffer;
  more: boolean;
  qualified: boolean;
}

export class Flow implements Job {
  isDeferred = false;
  /** The channel is in state d1. */
  isOpen = false;
  private readonly mask: number;
  private queue: Piece[] = [];
  /** The start of a packet. Only a full one may have the M bit. */
  private carry = EMPTY;
  private vs = 0;
  private va = 0;
  private vr = 0;
  /** The P(R) that we may send, and the last that we did. */
  private passed = 0;
  private told = 0;
  private isPeerBusy = false;
  private isPumping = false;

  constructor(
    private readonly engine: Engine,
    private readonly user: FlowUser,
    modulo: Modulo,
    public sending: Limit,
    public receiving: Limit,
  ) {
    this.mask = modulo - 1;
  }

  private get maySend(): boolean {
    return this.isOpen && !this.isPeerBusy && ((this.vs - this.va) & this.mask) < this.sending.window;
  }

  reset(): void {
    this.isOpen = this.isPeerBusy = false;
    this.queue = [];
    this.carry = EMPTY;
    this.vs = this.va = this.vr = this.passed = this.told = 0;
  }

  open(): void {
    this.isOpen = true;
    this.pump();
  }

  push(userData: Buffer, more: boolean, qualified: boolean): void {
    const piece = { userData, more, qualified };
    // The usual piece is one packet that can go at once, and an emptied array is costly to fill again.
    if (this.queue.length > 0 || this.isPumping || !this.maySend || !this.cut(piece)) {
      this.queue.push(piece);
    } else {
      this.isPumping = true;
      this.user.passedOn();
      this.isPumping = false;
    }
    this.pump();
  }

  /** Gives a diagnostic if the packet calls for a reset. */
  admit({ ps, pr, userData, delivery }: Extract<Body, { type: "data" }>): number | undefined {
    if (userData.length > this.receiving.packetSize) return Diagnostic.tooLong;
    if (ps !== this.vr || ((ps - this.told) & this.mask) >= this.receiving.window) return Diagnostic.invalidPs;
    if (delivery) return Diagnostic.deliveryBit;
    this.vr = (ps + 1) & this.mask;
    return this.acknowledged(pr, this.isPeerBusy);
  }

  acknowledged(pr: number, isPeerBusy: boolean): number | undefined {
    if (((pr - this.va) & this.mask) > ((this.vs - this.va) & this.mask)) return Diagnostic.invalidPr;
    this.va = pr;
    this.isPeerBusy = isPeerBusy;
    this.pump();
    return undefined;
  }

  /** The oldest packet that we have received has been passed on, so the window may turn. */
  taken(): void {
    if (this.passed === this.vr) return;
    this.passed = (this.passed + 1) & this.mask;
    this.engine.defer(this, Stage.circuit);
  }

  flush(): void {
    if (this.isOpen && this.told !== this.passed) this.user.transmit({ type: "rr", pr: (this.told = this.passed) });
  }

  private pump(): void {
    if (this.isPumping) return;
    this.isPumping = true;
    for (let piece; (piece = this.queue[0]) && this.maySend;) {
      if (!this.cut(piece)) continue;
      this.queue.shift();
      this.user.passedOn();
    }
    this.isPumping = false;
  }

  /** Sends at most one packet. True if that has used up the piece. */
  private cut(piece: Piece): boolean {
    const { packetSize } = this.sending;
    const room = packetSize - this.carry.length;
    const isLast = piece.userData.length <= room;
    const head = isLast ? piece.userData : piece.userData.subarray(0, room);
    const userData = this.carry.length === 0 ? head : Buffer.concat([this.carry, head]);
    const more = piece.more || !isLast;
    if (!isLast) piece.userData = piece.userData.subarray(room);
    this.carry = more && userData.length < packetSize ? userData : EMPTY;
    if (more && userData.length < packetSize) return true;
    const ps = this.vs;
    this.vs = (ps + 1) & this.mask;
    const pr = (this.told = this.passed);
    this.user.transmit({ type: "data", ps, pr, more, qualified: piece.qualified, delivery: false, userData });
    return isLast;
  }
}
