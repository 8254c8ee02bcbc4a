/**
 * One connection from an edge to a packet handler, with a strand for each D-channel. A gRPC stream for each costs about
 * twice the CPU for a frame. A record has a strand's number, credit for that strand, a kind and a length.
 */
import type { Socket } from "node:net";
import { Batch, copyOf, EMPTY } from "../../protocols/frames/batch.ts";
import { readInPlace } from "../reads.ts";
import type { Opening } from "./commands.ts";
import type { InnerDuct } from "./duct.ts";
import { afterReads } from "./round.ts";

const Kind = { open: 1, accept: 2, data: 3, close: 4 } as const;
const HEADER = 12;
/** Credit goes with any record of its strand. This much of it gets a record of its own. */
const CREDIT_OCTETS = 64 * 1024;

/** A conduit that carries this much in this time is busy. That is as much as 60 full Bd channels. */
const [BUSY_OCTETS, BUSY_MS] = [48 * 1024, 100];
/** This much is worth a write of its own, and waits for no more. */
const WORTH_OCTETS = 8192;

export interface ConduitOptions {
  /** The time between two small writes while it is busy. Each write wakes a process, which costs more than its frames do. */
  batchMs?: number;
  /** The packet handler's. It refuses a strand by giving false. */
  accept?: (strand: Strand, opening: Opening) => boolean;
}

/** Octets count as unsent until the other end has passed them on, so a paused strand holds up no other. */
export class Strand implements InnerDuct {
  readonly isClear = true;
  /** Told whether the packet handler has taken it. */
  onAnswer: ((isAccepted: boolean) => void) | undefined;
  private uncredited = 0;
  private owed = 0;
  private isPaused = false;
  private state: "open" | "ending" | "closed" = "open";
  private readonly waiting: Buffer[] = [];
  private readonly drains: (() => void)[] = [];
  private onData: ((octets: Buffer) => void) | undefined;
  private onClose: (() => void) | undefined;

  constructor(
    private readonly conduit: Conduit,
    private readonly number: number,
  ) {}

  get unsent(): number {
    return Math.max(0, this.uncredited - CREDIT_OCTETS);
  }

  listen(onData: (octets: Buffer) => void, onClose: () => void): void {
    [this.onData, this.onClose] = [onData, onClose];
    if (this.state === "closed") queueMicrotask(onClose);
    else this.resume();
  }

  write(octets: Buffer): void {
    this.uncredited += octets.length;
    this.send(Kind.data, octets);
  }

  onDrain(listener: () => void): void {
    this.drains.push(listener);
  }

  pause(): void {
    this.isPaused = true;
  }

  resume(): void {
    this.isPaused = false;
    queueMicrotask(() => this.pass());
  }

  end(): void {
    this.send(Kind.close);
    this.closed();
  }

  destroy(): void {
    this.end();
  }

  send(kind: number, octets = EMPTY): void {
    if (this.state !== "open") return;
    this.conduit.send(this.number, this.owed, kind, octets);
    this.owed = 0;
  }

  receive(credit: number, kind: number, octets: Buffer): void {
    const wasBehind = this.unsent > 0;
    this.uncredited -= credit;
    if (kind === Kind.accept) this.onAnswer?.(true);
    if (kind === Kind.close) this.state = "ending";
    if (wasBehind && this.unsent === 0) for (const listener of this.drains) listener();
    if (kind === Kind.data && octets.length > 0) {
      if (this.isFlowing && this.waiting.length === 0) this.give(octets);
      else this.waiting.push(copyOf(octets));
    }
    this.pass();
  }

  closed(): void {
    if (this.state === "closed") return;
    this.state = "closed";
    this.waiting.length = 0;
    this.conduit.strands.delete(this.number);
    this.onAnswer?.(false);
    if (this.onClose) queueMicrotask(this.onClose);
  }

  private get isFlowing(): boolean {
    return this.onData !== undefined && !this.isPaused;
  }

  private give(octets: Buffer): void {
    this.owed += octets.length;
    this.onData?.(octets);
  }

  private pass(): void {
    for (let octets; this.isFlowing && (octets = this.waiting.shift());) this.give(octets);
    if (this.owed >= CREDIT_OCTETS) this.send(Kind.data);
    if (this.state === "ending" && this.waiting.length === 0) this.closed();
  }
}

export class Conduit extends Batch {
  readonly strands = new Map<number, Strand>();
  private readonly socket: Socket;
  private count = 0;
  private isDue = false;
  private wait: NodeJS.Timeout | undefined;
  private period = { endsMs: 0, octets: 0, isBusy: false };

  constructor(
    opened: Socket,
    private readonly options: ConduitOptions,
  ) {
    const socket = readInPlace(opened, (octets) => this.read(octets));
    super({
      get isClear() {
        return socket.writableLength === 0;
      },
      write: (octets) => void socket.write(octets),
    });
    this.socket = socket.on("error", () => undefined).on("close", () => this.close());
  }

  open(opening: Opening, limitMs: number): Promise<Strand | undefined> {
    if (!this.isOpen) return Promise.resolve(undefined);
    const strand = this.add(++this.count);
    strand.send(Kind.open, Buffer.from(JSON.stringify(opening)));
    return new Promise((resolve) => {
      const limit = setTimeout(() => strand.end(), limitMs);
      strand.onAnswer = (isAccepted): void => {
        clearTimeout(limit);
        resolve(isAccepted ? strand : undefined);
      };
    });
  }

  /** What all the strands send in one round of the event loop shares a write. */
  send(number: number, credit: number, kind: number, octets: Buffer): void {
    const at = this.claim(HEADER + octets.length);
    this.batch.writeUInt32BE(number, at);
    this.batch.writeUInt32BE(credit, at + 4);
    this.batch.writeUInt32BE((kind << 24) | octets.length, at + 8);
    this.batch.set(octets, at + HEADER);
    this.period.octets += octets.length;
    if (this.isDue) return;
    if (this.unwritten >= WORTH_OCTETS || !(this.wait ?? this.beginWait())) this.flushSoon();
  }

  close(): void {
    this.isOpen = false;
    this.socket.destroy();
    for (const strand of this.strands.values()) strand.closed();
  }

  private flushSoon(): void {
    this.isDue = true;
    afterReads(() => this.flushNow());
  }

  private flushNow(): void {
    clearTimeout(this.wait);
    this.wait = undefined;
    this.isDue = false;
    this.flush();
  }

  /** Gives nothing unless it is busy. */
  private beginWait(): NodeJS.Timeout | undefined {
    const { batchMs } = this.options;
    const nowMs = Date.now();
    if (nowMs >= this.period.endsMs) {
      const wasBusy = this.period.octets >= BUSY_OCTETS && nowMs < this.period.endsMs + BUSY_MS;
      this.period = { endsMs: nowMs + BUSY_MS, octets: 0, isBusy: wasBusy };
    }
    if (batchMs && this.period.isBusy) this.wait = setTimeout(() => this.flushNow(), batchMs);
    return this.wait;
  }

  private add(number: number): Strand {
    const strand = new Strand(this, number);
    this.strands.set(number, strand);
    return strand;
  }

  private read(octets: Buffer): Buffer {
    let at = 0;
    for (let end; at + HEADER <= octets.length; at = end) {
      end = at + HEADER + octets.readUIntBE(at + 9, 3);
      if (end > octets.length) break;
      const [number, kind, contents] = [
        octets.readUInt32BE(at),
        octets[at + 8] ?? 0,
        octets.subarray(at + HEADER, end),
      ];
      if (kind === Kind.open) this.offer(number, contents);
      else this.strands.get(number)?.receive(octets.readUInt32BE(at + 4), kind, contents);
    }
    return at === octets.length ? EMPTY : octets.subarray(at);
  }

  private offer(number: number, contents: Buffer): void {
    const strand = this.add(number);
    const opening = openingIn(contents);
    if (opening && this.options.accept?.(strand, opening)) strand.send(Kind.accept);
    else strand.end();
  }
}

function openingIn(contents: Buffer): Opening | undefined {
  try {
    return JSON.parse(contents.toString()) as Opening;
  } catch {
    return undefined;
  }
}
