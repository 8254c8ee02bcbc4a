/** X.25, 4.3: the data of one logical channel. It cuts packet sequences to its packet size, and gives them to its window. */
import type { Engine } from "../frames/engine.ts";
import { pieceOf } from "../frames/piece.ts";
import { NO_ROW } from "../frames/rows.ts";
import { EMPTY } from "../frames/wire.ts";
import { Diagnostic, QUALIFIER, type Body, type Modulo } from "./packet.ts";
import { MORE, TAKEN, windowsOf, type Limit, type Windows, type WindowUser } from "./windows.ts";

export class Flow {
  private readonly windows: Windows;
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
  }

  /** Of user data, in both directions. */
  get octets(): number {
    return this.earlierOctets + this.windows.octetsOf(this.row);
  }

  /** Packets wait for the window. */
  get isWaiting(): boolean {
    return this.windows.isWaiting(this.row);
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
    this.windows.bind(this.row, link);
    if (onward) this.windows.pair(this.row, onward.row);
  }

  push(userData: Buffer, more: boolean, qualified: boolean): void {
    if (this.row === NO_ROW || this.early) (this.early ??= []).push([userData, more, qualified]);
    else this.cut(userData, more, qualified);
  }

  /** Gives a diagnostic if the packet calls for a reset. */
  receive(body: Extract<Body, { pr: number }>): number | undefined {
    if (body.type !== "data") return this.windows.acknowledge(this.row, body.pr, body.type === "rnr");
    return body.delivery
      ? Diagnostic.deliveryBit
      : this.windows.admit(this.row, body.ps, body.pr, body.userData.length);
  }

  taken(): void {
    this.windows.taken(this.row);
  }

  private cut(userData: Buffer, more: boolean, qualified: boolean): void {
    const { windows, row } = this;
    const { packetSize } = this.sending;
    const octets = this.carry.length === 0 ? userData : Buffer.concat([this.carry, userData]);
    const end = more ? octets.length - (octets.length % packetSize) : octets.length;
    const marks = qualified ? QUALIFIER : 0;
    this.carry = end === octets.length ? EMPTY : octets.subarray(end);
    windows.setCutting(row, this.carry.length > 0);
    let at = 0;
    for (; end - at > packetSize; at += packetSize)
      windows.enqueue(row, pieceOf(octets, at, at + packetSize), marks | MORE);
    if (more && end === 0) this.user.passedOn();
    else windows.enqueue(row, pieceOf(octets, at, end), marks | TAKEN | (more ? MORE : 0));
  }
}
