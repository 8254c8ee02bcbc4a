/**
 * X.25, 2.2: frames on a synchronous line, with flags, zero insertion and the check sequence. A frame's octets go lowest bit
 * first. The line's octets are those of a time slot, whose first bit is the highest (RFC 4040, 3).
 */

const FLAG = 0x7e;
const FCS_OCTETS = 2;
/** An address and a control field. */
const MIN_OCTETS = 2;
/** What the check sequence of a whole, undamaged frame comes to. */
const GOOD_REMAINDER = 0xf0b8;
/** x^16 + x^12 + x^5 + 1, lowest bit first. */
const POLYNOMIAL = 0x8408;

function remainderOf(octets: Uint8Array): number {
  let remainder = 0xffff;
  for (const octet of octets) {
    remainder ^= octet;
    for (let n = 0; n < 8; n++) remainder = (remainder >> 1) ^ (remainder & 1 ? POLYNOMIAL : 0);
  }
  return remainder;
}

export class HdlcSender {
  private readonly line: number[] = [];
  /** The bits of the line's next octet, under a leading 1. */
  private partial = 1;

  /** In octets of the line. */
  get waiting(): number {
    return this.line.length;
  }

  send(frame: Uint8Array): void {
    const fcs = ~remainderOf(frame);
    let ones = 0;
    this.flag();
    for (const octet of [...frame, fcs, fcs >> 8])
      for (let n = 0; n < 8; n++) {
        const bit = (octet >> n) & 1;
        this.put(bit);
        ones = bit ? (ones + 1) % 5 : 0;
        if (bit && ones === 0) this.put(0);
      }
    this.flag();
  }

  /** Flags fill the time between frames, which is X.31's rate adaption. */
  take(count: number): Buffer {
    while (this.line.length < count) this.flag();
    return Buffer.from(this.line.splice(0, count));
  }

  private flag(): void {
    for (let n = 0; n < 8; n++) this.put((FLAG >> n) & 1);
  }

  private put(bit: number): void {
    this.partial = (this.partial << 1) | bit;
    if (this.partial < 0x100) return;
    this.line.push(this.partial & 0xff);
    this.partial = 1;
  }
}

export interface HdlcUser {
  /** Without its check sequence. */
  frame(octets: Buffer): void;
  /** A frame was aborted, was too short or too long, or failed its check. */
  damaged(): void;
}

export class HdlcReceiver {
  private readonly frame: Buffer;
  /** Since the last flag, or `undefined` while one is looked for. */
  private bits: number | undefined;
  private ones = 0;

  constructor(
    maxOctets: number,
    private readonly user: HdlcUser,
  ) {
    // The closing flag is known only at its last bit, so the others are taken in too.
    this.frame = Buffer.alloc(maxOctets + FCS_OCTETS + 1);
  }

  read(line: Uint8Array): void {
    for (const octet of line) for (let n = 7; n >= 0; n--) this.take((octet >> n) & 1);
  }

  private take(bit: number): void {
    const { ones } = this;
    this.ones = bit ? Math.min(7, ones + 1) : 0;
    if (this.ones === 7) this.end(undefined);
    else if (!bit && ones === 6) this.end(0);
    else if (bit || ones !== 5) this.add(bit);
  }

  private add(bit: number): void {
    const { bits, frame } = this;
    if (bits === undefined) return;
    if (bits === 8 * frame.length) return this.end(undefined);
    frame[bits >> 3] = ((frame[bits >> 3] ?? 0) >> 1) | (bit << 7);
    this.bits = bits + 1;
  }

  private end(next: 0 | undefined): void {
    const { bits = 0 } = this;
    this.bits = next;
    if (bits < 8) return;
    const octets = this.frame.subarray(0, bits >> 3);
    const isWhole = next === 0 && bits % 8 === 7 && octets.length >= MIN_OCTETS + FCS_OCTETS;
    if (isWhole && remainderOf(octets) === GOOD_REMAINDER)
      this.user.frame(Buffer.from(octets.subarray(0, -FCS_OCTETS)));
    else this.user.damaged();
  }
}
