import { randomInt } from "node:crypto";
import type { Socket } from "node:dgram";
import { sleep, systemClock } from "../../lib/platform/clock.ts";
import { bindUdp, sendUdp } from "../../lib/platform/udp.ts";
import { DEFAULT_PACKET_MS, type Address } from "../../lib/protocols/leg/media.ts";
import { decode, encode, SAMPLES_PER_MS, type Law } from "../../lib/protocols/rtp/g711.ts";
import { encodePacket, isRtp, payloadOf, payloadTypeOf } from "../../lib/protocols/rtp/packet.ts";
import { shareAt, sines } from "../../lib/protocols/rtp/tones.ts";

export const LOOPBACK = "127.0.0.1";
const SAMPLES = DEFAULT_PACKET_MS * SAMPLES_PER_MS;

/** One party's RTP: it plays a tone, and measures what it hears. */
export class Voice {
  private readonly heard: Int16Array[] = [];

  private constructor(
    private readonly socket: Socket,
    private readonly law: Law,
  ) {
    socket.on(
      "message",
      (packet) => isRtp(packet) && payloadTypeOf(packet) === law && this.heard.push(decode(law, payloadOf(packet))),
    );
  }

  static async open(law: Law): Promise<Voice> {
    return new Voice((await bindUdp(LOOPBACK, 0)).unref(), law);
  }

  get address(): Address {
    return { host: LOOPBACK, port: this.socket.address().port };
  }

  async play(to: Address, hertz: number, packets: number): Promise<void> {
    const ssrc = randomInt(2 ** 32);
    for (let n = 0; n < packets; n++) {
      const header = { payloadType: this.law, marker: n === 0, sequence: n, timestamp: n * SAMPLES, ssrc };
      sendUdp(this.socket, to, encodePacket(header, encode(this.law, sines([hertz], n * SAMPLES, SAMPLES))));
      await sleep(systemClock, DEFAULT_PACKET_MS);
    }
  }

  /** How many of the packets that came were that tone. */
  count(hertz: number): number {
    return this.heard.filter((samples) => shareAt(hertz, samples) > 0.9).length;
  }
}
