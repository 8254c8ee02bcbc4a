/** Joins a line's voice channel, A-law on TCP, to the relay's RTP. */
import { randomInt } from "node:crypto";
import type { Socket as UdpSocket } from "node:dgram";
import type { Duplex } from "node:stream";
import { FRAME_OCTETS, pace, writeAudio } from "../../../lib/platform/p2p/pacing.ts";
import { plainHost, sendUdp } from "../../../lib/platform/udp.ts";
import type { Address } from "../../../lib/protocols/leg/media.ts";
import { A_LAW } from "../../../lib/protocols/rtp/g711.ts";
import { encodePacket, headerOf, isRtp, payloadOf } from "../../../lib/protocols/rtp/packet.ts";

/** A packet that is up to this far behind the latest is late. One further off starts a new sequence. */
const MAX_MISORDER = 100;

export class VoiceBridge {
  relay: Address | undefined;
  private channel: Duplex | undefined;
  private latest: { ssrc: number; sequence: number } | undefined;
  private readonly ssrc = randomInt(2 ** 32);
  private readonly startMs = performance.now() - randomInt(2 ** 28);
  private sequence = randomInt(2 ** 15);

  constructor(private readonly udp: UdpSocket) {
    udp.on("message", (packet, { address, port }) => {
      if (port === this.relay?.port && plainHost(address) === this.relay.host) this.fromRelay(packet);
    });
  }

  /** Gives a function that lets go of the channel. */
  attach(channel: Duplex): () => void {
    const first = Math.round(8 * (performance.now() - this.startMs));
    let expected = -1;
    this.channel = channel;
    const stop = pace(channel, (payload, frame) => {
      const header = { payloadType: A_LAW, marker: frame !== expected, timestamp: first + frame * FRAME_OCTETS };
      const packet = encodePacket({ ...header, sequence: this.sequence++, ssrc: this.ssrc }, payload);
      expected = frame + 1;
      if (this.relay) sendUdp(this.udp, this.relay, packet);
    });
    return () => {
      stop();
      this.channel = undefined;
    };
  }

  close(): void {
    this.udp.close();
  }

  /** A stream has no place for a packet that comes late or twice. */
  private fromRelay(packet: Buffer): void {
    if (!this.channel || !isRtp(packet)) return;
    const { payloadType, ssrc, sequence } = headerOf(packet);
    const isLate = ssrc === this.latest?.ssrc && ((this.latest.sequence - sequence) & 0xffff) < MAX_MISORDER;
    if (payloadType !== A_LAW || isLate) return;
    this.latest = { ssrc, sequence };
    writeAudio(this.channel, payloadOf(packet));
  }
}
