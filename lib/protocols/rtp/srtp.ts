/** RFC 3711: AES in counter mode with HMAC-SHA1, for RTP, with one master key and no key derivation rate. */
import { createCipheriv, createHmac, timingSafeEqual } from "node:crypto";
import { encodePacket, HEADER_OCTETS, headerOf, payloadOf, payloadStart } from "./packet.ts";

/** RFC 4568, 6.2: each suite, with the octets of its authentication tag. */
export const srtpSuites: Readonly<Record<string, number>> = {
  AES_CM_128_HMAC_SHA1_80: 10,
  AES_CM_128_HMAC_SHA1_32: 4,
};
/** The master key and the master salt. */
export const MASTER_OCTETS = 30;

const CYCLE = 2 ** 16;
const WINDOW = 64;
const MAX_STREAMS = 8;
/** A stream that is met in the middle, after a restart or a move, has this many rollover counts tried on each packet. */
const GUESSES = 8;
const MAX_ROLLOVERS = 256;
/** A source whose sequence leaps further than this has started afresh. */
const MAX_GAP = 1000;

const signed16 = (difference: number): number => (difference << 16) >> 16;

function keystream(key: Buffer, counter: Buffer, data: Buffer): Buffer {
  return createCipheriv("aes-128-ctr", key, counter).update(data);
}

/** 4.3.1 */
export function deriveKeys(master: Buffer): { cipher: Buffer; authentication: Buffer; salt: Buffer } {
  const derive = (label: number, length: number): Buffer => {
    const counter = Buffer.concat([master.subarray(16)], 16);
    counter.writeUInt8(counter.readUInt8(7) ^ label, 7);
    return keystream(master.subarray(0, 16), counter, Buffer.alloc(length));
  };
  return { cipher: derive(0, 16), authentication: derive(1, 20), salt: derive(2, 14) };
}

class Transform {
  readonly tagOctets: number;
  private readonly keys: ReturnType<typeof deriveKeys>;

  constructor(suite: string, master: string) {
    this.tagOctets = srtpSuites[suite] ?? 10;
    this.keys = deriveKeys(Buffer.from(master, "base64"));
  }

  /** 4.1.1 */
  crypt(payload: Buffer, ssrc: number, index: number): Buffer {
    const counter = Buffer.alloc(16);
    counter.writeUInt32BE(ssrc, 4);
    counter.writeUIntBE(index, 8, 6);
    this.keys.salt.forEach((octet, at) => counter.writeUInt8(counter.readUInt8(at) ^ octet, at));
    return keystream(this.keys.cipher, counter, payload);
  }

  /** 4.2 */
  tag(packet: Buffer, index: number): Buffer {
    const rollovers = Buffer.alloc(4);
    rollovers.writeUInt32BE(Math.floor(index / CYCLE));
    const mac = createHmac("sha1", this.keys.authentication).update(packet).update(rollovers);
    return mac.digest().subarray(0, this.tagOctets);
  }
}

/** 3.3.2: which of the latest packet indices have been used. */
class Window {
  private readonly used = new Array<number>(WINDOW).fill(-1);

  constructor(public highest: number) {}

  isFresh(index: number): boolean {
    return index >= 0 && index > this.highest - WINDOW && this.used[index % WINDOW] !== index;
  }

  note(index: number): void {
    this.used[index % WINDOW] = index;
    this.highest = Math.max(this.highest, index);
  }
}

export class SrtpReceiver {
  private readonly transform: Transform;
  private readonly streams = new Map<number, Window>();
  private nextGuess = 0;

  constructor(suite: string, master: string) {
    this.transform = new Transform(suite, master);
  }

  /** `undefined` for a packet that is forged or replayed. */
  open(secured: Buffer): Buffer | undefined {
    const end = secured.length - this.transform.tagOctets;
    if (end < HEADER_OCTETS) return undefined;
    const [packet, tag] = [secured.subarray(0, end), secured.subarray(end)];
    const { ssrc, sequence } = headerOf(packet);
    const known = this.streams.get(ssrc);
    const index = (
      known ? [known.highest + signed16(sequence - (known.highest % CYCLE))] : this.guesses(sequence)
    ).find(
      (candidate) => (known?.isFresh(candidate) ?? true) && timingSafeEqual(tag, this.transform.tag(packet, candidate)),
    );
    if (index === undefined) return undefined;
    const stream = known ?? new Window(index);
    stream.note(index);
    this.streams.set(ssrc, stream);
    if (this.streams.size > MAX_STREAMS) this.streams.delete(this.streams.keys().next().value ?? ssrc);
    const start = Math.min(payloadStart(packet), end);
    return Buffer.concat([packet.subarray(0, start), this.transform.crypt(packet.subarray(start), ssrc, index)]);
  }

  private guesses(sequence: number): number[] {
    const others = Array.from({ length: GUESSES - 1 }, () => (this.nextGuess = (this.nextGuess % MAX_ROLLOVERS) + 1));
    return [0, ...others].map((rollovers) => rollovers * CYCLE + sequence);
  }
}

/**
 * Sends all its sources as one stream of its own. So no source can make it use a keystream twice (9.1), and a relay
 * that restarts with the same key does not either, since it has a new SSRC.
 */
export class SrtpSender {
  private readonly transform: Transform;
  private readonly window = new Window(0);
  private source: { ssrc: number; sequence: number; shift: number } | undefined;
  private last = { timestamp: 0, atTicks: 0 };

  constructor(
    suite: string,
    master: string,
    private readonly ssrc: number,
  ) {
    this.transform = new Transform(suite, master);
  }

  /** `nowTicks` is any steady clock at the codec's rate. `undefined` for a packet that has been sent already. */
  seal(packet: Buffer, nowTicks: number): Buffer | undefined {
    const header = headerOf(packet);
    const known = this.source?.ssrc === header.ssrc ? this.source : undefined;
    const gap = known ? signed16(header.sequence - known.sequence) : Infinity;
    const index = this.window.highest + (gap > -WINDOW && gap < MAX_GAP ? gap : 1);
    if (!this.window.isFresh(index)) return undefined;
    const shift =
      known?.shift ?? this.last.timestamp + Math.round(Math.max(1, nowTicks - this.last.atTicks)) - header.timestamp;
    const timestamp = (header.timestamp + shift) >>> 0;
    if (index > this.window.highest) {
      this.source = { ssrc: header.ssrc, sequence: header.sequence, shift };
      this.last = { timestamp, atTicks: nowTicks };
    }
    this.window.note(index);
    const sealed = encodePacket(
      { ...header, marker: header.marker || !known, ssrc: this.ssrc, sequence: index % CYCLE, timestamp },
      this.transform.crypt(payloadOf(packet), this.ssrc, index),
    );
    return Buffer.concat([sealed, this.transform.tag(sealed, index)]);
  }
}
