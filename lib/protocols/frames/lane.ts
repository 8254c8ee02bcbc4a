/** One data link's address on a D-channel, in a bundle of Bd channels or on a B-channel, and the wire that it now uses. */
import { N201, POLL_FINAL, unnumbered, type Control } from "../q921/frame.ts";
import { CR_BIT } from "../steady/codes.ts";
import type { Engine } from "./engine.ts";
import { EMPTY, type Wire } from "./wire.ts";

/**
 * Why a data link has ended. `released`: by DISC or DM. `silent`: the peer or its line is gone. `congested`: no channel
 * can carry it. `restarted`: its channel was reset.
 */
export type Loss = "released" | "silent" | "congested" | "restarted";

export interface LaneUser {
  /** `at` is the control field. */
  frame(octets: Buffer, at: number, end: number, isCommand: boolean): void;
  /** The lane carries nothing more of this data link. */
  lose(why: Loss): void;
  /** The lane is about to change its wire or its user, or whether it is active. */
  moved?(): void;
}

export interface Carrier {
  readonly engine: Engine;
  /** Of the address: 2 on a D-channel, 4 on a Bd channel, and 1 for LAPB. */
  readonly addressOctets: number;
  /** For LAPB, the DCE. */
  readonly isNetwork: boolean;
  /** By `laneKey`. */
  readonly lanes?: Map<number, Lane>;
  /** A wire for a new data link. */
  select(): Wire | undefined;
  /** A poll is about to be repeated. */
  doubt?(lane: Lane): void;
}

/** X.25, 2.4.2: a command to the DTE, and its response, have address A. */
export const LapbAddress = { a: 0x03, b: 0x01 } as const;
/** LAPB's mode-setting command for modulo 8. */
export const SABM = 0x2f;

/** `number` is a TEI or a LIC. */
export const laneKey = (sapi: number, number: number): number => (sapi << 21) | number;

export const isOfType = (first: number, type: keyof typeof unnumbered): boolean =>
  (first & ~POLL_FINAL) === unnumbered[type];

export class Lane {
  user: LaneUser | undefined = undefined;
  /** The peer asks for the data link. False leaves its SABME unanswered. */
  gate: ((poll: boolean) => boolean) | undefined = undefined;
  onUnnumbered: ((information: Buffer) => void) | undefined = undefined;
  wire: Wire | undefined = undefined;
  /** Its data link is established, or on the way there. */
  isActive = false;
  /** Signalling has chosen the wire for its next establishment. */
  isPinned = false;
  /** That of its commands, with the first octet in the highest bits. */
  readonly address: number;

  /** `number` is the TEI, or the LIC. */
  constructor(
    readonly carrier: Carrier,
    readonly sapi: number,
    readonly number: number,
  ) {
    this.address = commandAddress(carrier, sapi, number);
  }

  get key(): number {
    return laneKey(this.sapi, this.number);
  }

  /** The number of its wire's shortcut, if its frames may go that way. */
  get shortcut(): number | undefined {
    return this.isListed ? this.wire?.shortcut?.number : undefined;
  }

  /** From now on, its carrier gives it the frames for its address. */
  list(): this {
    this.carrier.lanes?.set(this.key, this);
    return this;
  }

  unlist(): void {
    if (!this.isListed) return;
    this.user?.moved?.();
    this.carrier.lanes?.delete(this.key);
  }

  serve(user: LaneUser): void {
    this.user?.moved?.();
    this.user = user;
  }

  use(wire: Wire | undefined, isActive = this.isActive): void {
    if (this.isActive && this.wire) this.wire.load--;
    if (isActive && wire) wire.load++;
    if (wire !== this.wire || isActive !== this.isActive) this.user?.moved?.();
    this.wire = wire;
    this.isActive = isActive;
    this.isPinned = false;
  }

  /** Finds a wire, unless an active data link has one. False if none may be selected. */
  route(): boolean {
    if (this.wire?.isOpen && (this.isActive || this.isPinned)) return true;
    const wire = this.carrier.select();
    if (wire) this.use(wire);
    return wire !== undefined;
  }

  receive(octets: Buffer, at: number, end: number, isCommand: boolean): void {
    const first = octets[at] ?? 0;
    if ((first & 3) !== 3 && this.user) {
      this.user.frame(octets, at, end, isCommand);
    } else if (isOfType(first, "UI")) {
      if (end - at - 1 > N201) this.carrier.engine.drop("malformed");
      else if (this.onUnnumbered) this.onUnnumbered(octets.subarray(at + 1, end));
      else this.carrier.engine.drop("unexpected");
    } else if (this.gate && isCommand && isOfType(first, "SABME") && !this.gate((first & POLL_FINAL) !== 0)) {
      return;
    } else if (this.user) {
      this.user.frame(octets, at, end, isCommand);
    } else {
      this.refuse(octets, at, isCommand);
    }
  }

  /** ETS 300 099, 12.3.1: DM to SABME, and to anything else that asks for an answer. */
  refuse(octets: Buffer, at: number, isCommand: boolean): void {
    const first = octets[at] ?? 0;
    const poll = ((first & 3) === 3 ? first & POLL_FINAL : (octets[at + 1] ?? 0) & 1) !== 0;
    this.carrier.engine.drop("unknown_link");
    if (isCommand && (poll || isOfType(first, "SABME"))) this.send(false, { type: "DM", poll });
  }

  send(isCommand: boolean, { type, poll, information = EMPTY }: Exclude<Control<Buffer>, { nr: number }>): void {
    const at = this.open(isCommand, 1 + information.length);
    if (at < 0 || !this.wire) return;
    const { batch } = this.wire;
    const isSabm = type === "SABME" && this.carrier.addressOctets === 1;
    batch[at] = (isSabm ? SABM : unnumbered[type]) | (poll ? POLL_FINAL : 0);
    batch.set(information, at + 1);
  }

  /** An I frame or a supervisory one. `first` is the first octet of its control field, as LAPD has it. */
  sendNumbered(isCommand: boolean, first: number, nr: number, poll: boolean, information = EMPTY): void {
    const isLapb = this.carrier.addressOctets === 1;
    const size = isLapb ? 1 : 2;
    const at = this.open(isCommand, size + information.length);
    if (at < 0 || !this.wire) return;
    const { batch } = this.wire;
    batch[at] = isLapb ? first | (poll ? POLL_FINAL : 0) | (nr << 5) : first;
    if (!isLapb) batch[at + 1] = (nr << 1) | Number(poll);
    batch.set(information, at + size);
  }

  /** False if there is no way to the peer, or no room on it. */
  sendUnnumbered(information: Buffer): boolean {
    this.route();
    const hasRoom = this.wire?.isOpen === true && !this.wire.port.isFull;
    this.send(true, { type: "UI", poll: false, information });
    return hasRoom;
  }

  /** Sends a frame of another lane under this one's address. */
  forward(octets: Buffer, at: number, end: number, isCommand: boolean): void {
    const to = this.open(isCommand, end - at);
    if (to >= 0) this.wire?.batch.set(octets.subarray(at, end), to);
  }

  private get isListed(): boolean {
    return this.carrier.lanes?.get(this.key) === this;
  }

  /** Writes the address, and gives the place of the `length` octets after it. It gives -1 for a frame that is dropped. */
  private open(isCommand: boolean, length: number): number {
    const { wire } = this;
    const { engine, addressOctets } = this.carrier;
    if (!wire?.isOpen || wire.port.isFull) {
      engine.drop(wire?.isOpen ? "congested" : "no_channel");
      return -1;
    }
    const at = wire.reserve(addressOctets + length);
    const address = isCommand ? this.address : this.address ^ CR_BIT;
    for (let n = 0; n < addressOctets; n++) wire.batch[at + n] = address >> (24 - 8 * n);
    return at + addressOctets;
  }
}

/** Q.921, 3.3, and ETS 300 099, 9.2 */
function commandAddress({ addressOctets, isNetwork }: Carrier, sapi: number, number: number): number {
  if (addressOctets === 1) return (isNetwork ? LapbAddress.a : LapbAddress.b) << 24;
  const first = (sapi << 26) | (isNetwork ? CR_BIT : 0);
  const last = ((number << 1) & 0xff) | 1;
  if (addressOctets === 2) return first | (last << 16);
  return first | (((number >> 14) & 0x7f) << 17) | (((number >> 7) & 0x7f) << 9) | last;
}

/** Whether a frame has a whole control field at `at`, and is no longer than LAPD allows. */
export const isWholeFrame = (octets: Buffer, at: number, end: number): boolean =>
  end - at >= (((octets[at] ?? 0) & 3) === 3 ? 1 : 2) && end - at <= 2 + N201;
