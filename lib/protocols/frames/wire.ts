/** A connection as the packet protocols see it. What they send in one turn is written in one piece. */
import { MAX_TPKT_OCTETS } from "../tpkt.ts";
import { Batch, copyOf, type Sink } from "./batch.ts";
import { Stage, type Engine, type Job } from "./engine.ts";

export { EMPTY } from "./batch.ts";

export interface Port extends Sink {
  /** So much is unsent that no more should be added. */
  readonly isFull: boolean;
  /** We are not reading from it, so its silence means nothing. */
  readonly isPaused: boolean;
  /** After what has been written. The receiver is told later, never during this call. */
  close(): void;
}

export interface Receiver {
  /** Gives how many octets it has used. The rest comes again, with more. It must copy what it keeps. */
  read(octets: Buffer): number;
  closed(): void;
}

/** Takes the frames of steady data links, many at a time, so that `onFrame` sees only the others. */
export interface Shortcut {
  readonly number: number;
  begin(octets: Buffer): void;
  /** Gives where the first frame is that it has left. */
  take(at: number): number;
  closed(): void;
}

export const HEADER = 4;
const TPKT_VERSION = 3;

/** Where the TPKT at `at` ends: 0 if it is not whole yet, and -1 if the stream cannot be delimited any further. */
export function tpktEnd(octets: Buffer, at: number): number {
  if (at + HEADER > octets.length) return 0;
  const length = ((octets[at + 2] ?? 0) << 8) | (octets[at + 3] ?? 0);
  if (octets[at] !== TPKT_VERSION || length < HEADER || length > MAX_TPKT_OCTETS) return -1;
  return at + length > octets.length ? 0 : at + length;
}

export class Wire extends Batch implements Job, Receiver {
  isDeferred = false;
  /** How many active data links it carries. */
  load = 0;
  heardMs: number;
  shortcut: Shortcut | undefined = undefined;
  onFrame: (frame: Buffer) => void = () => undefined;
  onClose: () => void = () => undefined;

  constructor(
    readonly engine: Engine,
    readonly port: Port,
  ) {
    super(port);
    this.heardMs = engine.nowMs;
  }

  /** Writes the header of a TPKT, or of XOT with version 0. Gives where in `batch` its `length` octets go. */
  reserve(length: number, version = TPKT_VERSION): number {
    const at = this.claim(HEADER + length);
    const stated = version === TPKT_VERSION ? HEADER + length : length;
    this.batch.writeInt32BE((version << 24) | stated, at);
    this.engine.counts.sent++;
    this.engine.defer(this, Stage.wire);
    return at + HEADER;
  }

  send(payload: Uint8Array, version = TPKT_VERSION): void {
    const at = this.reserve(payload.length, version);
    this.batch.set(payload, at);
  }

  /** `tpkts` have their headers already. */
  sendWhole(tpkts: Uint8Array, frames: number): void {
    this.append(tpkts);
    this.engine.counts.sent += frames;
    this.engine.defer(this, Stage.wire);
  }

  read(octets: Buffer): number {
    this.heardMs = this.engine.nowMs;
    const { shortcut } = this;
    shortcut?.begin(octets);
    const skip = (from: number): number => (shortcut && this.isOpen ? shortcut.take(from) : from);
    let at = skip(0);
    for (let end; this.isOpen && (end = this.endOf(octets, at)) !== 0; at = skip(end)) {
      if (end < 0) {
        this.engine.drop("malformed");
        this.engine.complain("a connection was closed: its packet header is not valid");
        this.close();
        break;
      }
      this.engine.counts.received++;
      this.onFrame(copyOf(octets.subarray(at + HEADER, end)));
    }
    return this.isOpen ? at : octets.length;
  }

  close(): void {
    if (!this.isOpen) return;
    this.flush();
    this.port.close();
    this.closed();
  }

  closed(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.shortcut?.closed();
    this.onClose();
  }

  protected endOf(octets: Buffer, at: number): number {
    return tpktEnd(octets, at);
  }
}
