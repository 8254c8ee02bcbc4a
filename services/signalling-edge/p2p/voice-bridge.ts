/** Joins a line's voice channel, A-law on TCP, to the relay's RTP. */
import { randomInt } from "node:crypto";
import type { Socket as UdpSocket } from "node:dgram";
import type { Duplex } from "node:stream";
import { FRAME_OCTETS, pace, writeAudio } from "../../../lib/platform/p2p/pacing.ts";
import { plainHost, sendUdp } from "../../../lib/platform/udp.ts";
import type { Address } from "../../../lib/protocols/leg/media.ts";
import { A_LAW } from "../../../lib/protocols/rtp/g711.ts";
import { encodePacket, headerOf, isLate, isRtp, payloadOf, type Header } from "../../../lib/protocols/rtp/packet.ts";

export class VoiceBridge {
  relay: Address | undefined;
  private channel: Duplex | undefined;
  private latest: Header | undefined;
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

  private fromRelay(packet: Buffer): void {
    if (!this.channel || !isRtp(packet)) return;
    const header = headerOf(packet);
    if (header.payloadType !== A_LAW || isLate(header, this.latest)) return;
    this.latest = header;
    writeAudio(this.channel, payloadOf(packet));
  }
}
