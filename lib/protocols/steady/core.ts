/**
 * An engine's instance of the WebAssembly module in `assembly/`, which holds the variables and the queues that each frame
 * touches. A row is named by its place in the module's memory.
 */
import { oneForEach } from "../frames/engine.ts";
import { MAX_PIECE_OCTETS } from "./codes.ts";
import { BINARY } from "./gen/binary.ts";

export const NO_ROW = 0;

/** `assembly/main.ts`. A boolean comes back as a number. */
interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer };

  newPiece(length: number): number;
  startOf(piece: number): number;
  lengthOf(piece: number): number;
  pair(row: number, other: number): void;
  queuedOn(row: number): number;
  queuedAt(row: number, index: number): number;
  dequeue(row: number, count: number): void;

  newInput(length: number): number;
  read(wire: number, addressOctets: number, from: number): number;
  framesRead(): number;

  setTime(ms: number): void;
  newLink(address: number, addressOctets: number, wire: number): number;
  freeLink(link: number): void;
  setParameters(link: number, window: number, t200Ms: number, t203Ms: number): void;
  park(link: number, wire: number, ...variables: LinkVariables<boolean>): void;
  recall(link: number): void;
  enqueueFrame(link: number, piece: number): number;
  flushLinks(): void;
  sweep(): void;

  newWindow(
    channel: number,
    mask: number,
    size: number,
    window: number,
    theirSize: number,
    theirWindow: number,
  ): number;
  freeWindow(window: number): void;
  bind(window: number, link: number): void;
  octetsOf(window: number): number;
  setCutting(window: number, isCutting: boolean): void;
  admit(window: number, ps: number, pr: number, length: number): number;
  acknowledge(window: number, pr: number, isPeerBusy: boolean): number;
  enqueuePacket(window: number, piece: number, marks: number): void;
  taken(window: number): void;
  flushWindows(): void;
}

export type LinkVariables<Flag> = [va: number, vs: number, vr: number, mustAck: Flag, isT200: Flag, dueMs: number];

/** With `WindowHost`, what `assembly/host.ts` declares. */
export interface LinkHost {
  /** `octets` are void once it returns. */
  write(wire: number, octets: Uint8Array, frames: number): void;
  deferLinks(): void;
  deliver(link: number, at: number, end: number): void;
  watch(link: number, dueMs: number): number;
  restore(link: number, ...variables: LinkVariables<number>): void;
}

export interface WindowHost {
  deferWindows(): void;
  send(window: number, packet: Buffer): void;
  passedOn(window: number): void;
}

/** Node's own types leave it out. */
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Exports };
};

let compiled: object | undefined;

export class Core {
  readonly exports: Exports;
  /** Each is set before the first row of its kind is made. */
  links!: LinkHost;
  windows!: WindowHost;
  /** Of the memory as it now is. */
  private buffer = new ArrayBuffer(0);
  private memory = Buffer.from(this.buffer);

  constructor() {
    const host = {
      exhausted(): never {
        throw new RangeError("the data links and their queues have used all the memory that they may have");
      },
      grown: () => this.look(),
      write: (wire: number, at: number, length: number, frames: number) =>
        this.links.write(wire, new Uint8Array(this.buffer, at, length), frames),
      deferLinks: () => this.links.deferLinks(),
      deliver: (link: number, at: number, end: number) => this.links.deliver(link, at, end),
      watch: (link: number, dueMs: number) => this.links.watch(link, dueMs),
      restore: (link: number, ...variables: LinkVariables<number>) => this.links.restore(link, ...variables),
      deferWindows: () => this.windows.deferWindows(),
      send: (window: number, at: number, length: number) =>
        this.windows.send(window, Buffer.from(this.octetsAt(at, length))),
      passedOn: (window: number) => this.windows.passedOn(window),
    };
    compiled ??= new WebAssembly.Module(Buffer.from(BINARY, "base64"));
    this.exports = new WebAssembly.Instance(compiled, { host }).exports;
    this.look();
  }

  newInput(octets: Uint8Array): void {
    const at = this.exports.newInput(octets.length);
    this.memory.set(octets, at);
  }

  /** The piece must be given to a queue. */
  newPiece(octets: Uint8Array): number {
    if (octets.length > MAX_PIECE_OCTETS) throw new RangeError(`a field of ${octets.length} octets cannot be sent`);
    const piece = this.exports.newPiece(octets.length);
    this.memory.set(octets, this.exports.startOf(piece));
    return piece;
  }

  /** It is void after the next call into the module. */
  queuedAt(row: number, index: number): Buffer {
    const piece = this.exports.queuedAt(row, index);
    return this.octetsAt(this.exports.startOf(piece), this.exports.lengthOf(piece));
  }

  private look(): void {
    this.buffer = this.exports.memory.buffer;
    this.memory = Buffer.from(this.buffer);
  }

  private octetsAt(at: number, length: number): Buffer {
    return this.memory.subarray(at, at + length);
  }
}

export const coreOf = oneForEach(() => new Core());
