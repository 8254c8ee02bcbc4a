/** A B-channel as the relay has it: HDLC frames in the RTP of RFC 4040. */
import { randomInt } from "node:crypto";
import type { Socket } from "node:dgram";
import { onBeat } from "../../../lib/platform/beat.ts";
import { Quota } from "../../../lib/platform/rate-limit.ts";
import { plainHost, sendUdp } from "../../../lib/platform/udp.ts";
import { encodePacket, headerOf, isLate, isRtp, payloadOf, type Header } from "../../../lib/protocols/rtp/packet.ts";
import { MAX_TPKT_OCTETS, TPKT_HEADER } from "../../../lib/protocols/tpkt.ts";
import { HdlcReceiver, HdlcSender, type HdlcUser } from "../../../lib/protocols/x31/hdlc.ts";
import type { Line } from "./leg-machine.ts";

const OCTETS_PER_MS = 8;
/** Four seconds, which is a window of the longest frames. */
const MAX_WAITING_OCTETS = 32_000;
/** Twice what the line carries. */
const MAX_OCTETS_PER_SECOND = 16_000;

export class ClearMode {
  private line: Line | undefined;
  private readonly sender = new HdlcSender();
  private readonly receiver: HdlcReceiver;
  private readonly header = { marker: false, ssrc: randomInt(2 ** 32), sequence: randomInt(2 ** 15) };
  private readonly startMs = performance.now() - randomInt(2 ** 28);
  private latest: Header | undefined;
  /** Until the far end is heard, the way is not through. Only the latest frame waits for that, since LAPB repeats it. */
  private early: Buffer | undefined;
  private readonly quota = new Quota(MAX_OCTETS_PER_SECOND);
  private stop = (): void => undefined;

  constructor(
    private readonly udp: Socket,
    user: HdlcUser,
  ) {
    this.receiver = new HdlcReceiver(MAX_TPKT_OCTETS - TPKT_HEADER, user);
    udp.on("message", (packet, { address, port }) => {
      if (port === this.line?.port && plainHost(address) === this.line.host) this.receive(packet);
    });
  }

  connect(line: Line): void {
    if (JSON.stringify(line) === JSON.stringify(this.line)) return;
    const { payloadType, packetMs } = (this.line = line);
    const [first, length] = [Math.round(OCTETS_PER_MS * (performance.now() - this.startMs)), OCTETS_PER_MS * packetMs];
    this.stop();
    this.stop = onBeat(packetMs, (beat) => {
      this.header.sequence++;
      const header = { ...this.header, payloadType, timestamp: first + beat * length };
      sendUdp(this.udp, line, encodePacket(header, this.sender.take(length)));
    });
  }

  /** False if there is no room for it. */
  send(frame: Buffer): boolean {
    if (this.sender.waiting > MAX_WAITING_OCTETS) return false;
    if (this.latest) this.sender.send(frame);
    else this.early = Buffer.from(frame);
    return true;
  }

  close(): void {
    this.stop();
    this.udp.close();
  }

  /** A frame that a lost packet had part of fails its check. */
  private receive(packet: Buffer): void {
    const header = isRtp(packet) ? headerOf(packet) : undefined;
    if (!header || header.payloadType !== this.line?.payloadType || isLate(header, this.latest)) return;
    const payload = payloadOf(packet);
    if (!this.quota.take(payload.length, performance.now())) return;
    if (!this.latest && this.early) this.sender.send(this.early);
    this.latest = header;
    this.receiver.read(payload);
  }
}
