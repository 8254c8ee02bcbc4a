/** X.25, 4.3: the data of one logical channel. It cuts packet sequences to its packet size, and gives them to its window. */
import type { Engine } from "../frames/engine.ts";
import { EMPTY } from "../frames/wire.ts";
import { M_BIT, Q_BIT, TAKEN } from "../steady/codes.ts";
import { NO_ROW, type Core } from "../steady/core.ts";
import { Diagnostic, type Body, type Modulo } from "./packet.ts";
import { diagnostics, windowsOf, type Limit, type Windows, type WindowUser } from "./windows.ts";

export class Flow {
  private readonly windows: Windows;
  private readonly rows: Core["exports"];
  /** It has one in state d1. */
  private row = NO_ROW;
  /** What was pushed before that. */
  private early: Parameters<Flow["push"]>[] | undefined;
  /** The start of a packet. Only a full one may have the M bit. */
  private carry = EMPTY;
  private earlierOctets = 0;

  /** `user.passedOn` is told of each piece that was given to `push`. */
  constructor(
    engine: Engine,
    private readonly user: WindowUser & { readonly number: number },
    private readonly modulo: Modulo,
    public sending: Limit,
    public receiving: Limit,
  ) {
    this.windows = windowsOf(engine);
    this.rows = this.windows.core.exports;
  }

  /** Of user data, in both directions. */
  get octets(): number {
    return this.earlierOctets + this.rows.octetsOf(this.row);
  }

  /** Packets wait for the window. */
  get isWaiting(): boolean {
    return this.rows.queuedOn(this.row) > 0;
  }

  reset(): void {
    this.earlierOctets = this.octets;
    this.windows.free(this.row);
    this.row = NO_ROW;
    this.early = undefined;
    this.carry = EMPTY;
  }

  open(): void {
    const { user, early = [] } = this;
    if (this.row !== NO_ROW) return;
    this.row = this.windows.open(user, user.number, this.modulo, this.sending, this.receiving);
    // Whatever is pushed meanwhile goes behind these.
    for (let piece; this.early === early && (piece = early.shift());) this.cut(...piece);
    if (this.early === early) this.early = undefined;
  }

  /** Lets packets pass between rows from now on. `link` is its data link's, and `onward` gets what it receives. */
  shorten(link: number, onward: Flow | undefined): void {
    this.rows.bind(this.row, link);
    if (onward && onward.row !== NO_ROW) this.rows.pair(this.row, onward.row);
  }

  push(userData: Buffer, more: boolean, qualified: boolean): void {
    if (this.row === NO_ROW || this.early) (this.early ??= []).push([userData, more, qualified]);
    else this.cut(userData, more, qualified);
  }

  /** Gives a diagnostic if the packet calls for a reset. */
  receive(body: Extract<Body, { pr: number }>): number | undefined {
    const { rows, row } = this;
    if (body.type !== "data") return diagnostics[rows.acknowledge(row, body.pr, body.type === "rnr")];
    return body.delivery
      ? Diagnostic.deliveryBit
      : diagnostics[rows.admit(row, body.ps, body.pr, body.userData.length)];
  }

  taken(): void {
    this.rows.taken(this.row);
  }

  private cut(userData: Buffer, more: boolean, qualified: boolean): void {
    const { windows, rows, row } = this;
    const { packetSize } = this.sending;
    const octets = this.carry.length === 0 ? userData : Buffer.concat([this.carry, userData]);
    const end = more ? octets.length - (octets.length % packetSize) : octets.length;
    const enqueue = (packet: Buffer, marks: number): void =>
      rows.enqueuePacket(row, windows.core.newPiece(packet), marks | (qualified ? Q_BIT : 0));
    this.carry = end === octets.length ? EMPTY : octets.subarray(end);
    rows.setCutting(row, this.carry.length > 0);
    let at = 0;
    for (; end - at > packetSize; at += packetSize) enqueue(octets.subarray(at, at + packetSize), M_BIT);
    if (more && end === 0) this.user.passedOn();
    else enqueue(octets.subarray(at, end), TAKEN | (more ? M_BIT : 0));
  }
}
