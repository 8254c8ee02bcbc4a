/** One pair of ports, and the packets that cross it. This is the per-packet path: it needs nothing but memory. */
import { randomInt } from "node:crypto";
import { performance } from "node:perf_hooks";
import type { Endpoint as Description, Quality } from "../../lib/platform/gen/centralka/internal/v1/media_relay.ts";
import { sendUdp } from "../../lib/platform/udp.ts";
import { Converter, isEvent, type Passage } from "../../lib/protocols/rtp/converter.ts";
import { isQuiet, lawOf, SAMPLES_PER_MS } from "../../lib/protocols/rtp/g711.ts";
import { encodePacket, isRtcp, isRtp, payloadOf, payloadTypeOf } from "../../lib/protocols/rtp/packet.ts";
import { Reception } from "../../lib/protocols/rtp/reception.ts";
import { ringback } from "../../lib/protocols/rtp/tones.ts";
import { Path } from "./path.ts";
import type { MediaSocket, Source } from "./socket.ts";

/** Ten times what 10 ms packets need. It also ends a loop, should two peers point endpoints at each other. */
export const MAX_PACKETS_PER_SECOND = 1000;
const MAX_PACKET_OCTETS = 1500;
const MAX_CATCH_UP_MS = 200;

export class Endpoint {
  description: Description;
  readonly reception = new Reception();
  /** Packets that were refused: from a stranger, malformed, or too many. */
  dropped = 0;
  private budget = MAX_PACKETS_PER_SECOND;
  private rtpPath: Path | undefined;
  private rtcpPath: Path | undefined;
  private listener: { endpoint: Endpoint; converter: Converter; signature: string } | undefined;
  /** The endpoint whose fast-path run leaves by this one, and whether this one has a run of its own. */
  private runner: Endpoint | undefined;
  private isRunning = false;
  private tone: NodeJS.Timeout | undefined;

  constructor(
    id: string,
    readonly port: number,
    private readonly rtp: MediaSocket,
    private readonly rtcp: MediaSocket,
  ) {
    this.description = { id, hears: "", ringback: false };
    rtp.on("message", (packet, source) => this.receiveRtp(packet, source));
    rtcp.on("message", (packet, source) => this.receiveRtcp(packet, source));
  }

  get quality(): Quality {
    const { received, lost, jitterMs, digits } = this.reception;
    return {
      endpointId: this.description.id,
      packetsReceived: received,
      packetsLost: lost,
      jitterMs: Math.round(100 * jitterMs) / 100,
      digits,
    };
  }

  describe(description: Description): void {
    const before = this.description;
    this.endRun();
    this.runner?.endRun();
    const { remote } = (this.description = description);
    if (JSON.stringify(remote) !== JSON.stringify(before.remote)) {
      this.rtpPath = remote && new Path(remote, remote.port, this.rtpPath);
      this.rtcpPath = remote && new Path(remote, remote.rtcpPort, this.rtcpPath);
    }
    if (description.ringback !== before.ringback || description.format?.codec !== before.format?.codec) {
      this.stopRingback();
      if (description.ringback) this.startRingback();
    }
  }

  /** Names the endpoint that gets this one's audio. A converter that still fits is kept, with what it holds. */
  feed(endpoint: Endpoint | undefined): void {
    const [from, to] = [this.description.format, endpoint?.description.format];
    const signature = JSON.stringify([from, to]);
    if (this.listener?.endpoint === endpoint && this.listener?.signature === signature) return;
    this.endRun();
    this.listener =
      endpoint && from && to
        ? { endpoint, signature, converter: new Converter(from, to, (packet) => endpoint.forward(packet)) }
        : undefined;
  }

  /** Also brings `reception` up to date. */
  startSecond(): void {
    this.endRun();
    this.budget = MAX_PACKETS_PER_SECOND;
  }

  close(): void {
    this.endRun();
    this.runner?.endRun();
    this.stopRingback();
    this.rtpPath = this.rtcpPath = undefined;
    this.rtp.close();
    this.rtcp.close();
  }

  private forward(packet: Buffer): void {
    if (this.tone) {
      if (isQuiet(payloadTypeOf(packet), payloadOf(packet))) return;
      this.stopRingback();
    }
    this.send(packet);
  }

  private stopRingback(): void {
    clearInterval(this.tone);
    this.tone = undefined;
  }

  private send(packet: Buffer): void {
    const destination = this.rtpPath?.destination;
    if (destination && !this.description.remote?.held) sendUdp(this.rtp, destination, packet);
  }

  private receiveRtp(packet: Buffer, source: Source): void {
    const { format } = this.description;
    const destination = this.rtpPath?.destination;
    this.endRun();
    if (
      !format ||
      packet.length > MAX_PACKET_OCTETS ||
      !isRtp(packet) ||
      !this.rtpPath?.accepts(source) ||
      --this.budget < 0
    ) {
      this.dropped++;
      return;
    }
    if (this.rtpPath.destination !== destination) this.runner?.endRun();
    if (isEvent(format, payloadTypeOf(packet))) this.reception.noteEvent(packet);
    else this.reception.noteAudio(packet, performance.now(), format.clockRate);
    const isSteady = this.rtpPath.isSettled && this.reception.isLatest(packet);
    const passage = this.listener?.converter.convert(packet);
    if (passage && isSteady) this.startRun(passage, format.clockRate);
  }

  private startRun(passage: Passage, clockRate: number): void {
    const other = this.listener?.endpoint;
    const destination = other?.rtpPath?.destination;
    if (!this.rtp.startRun || !destination || other.tone || other.description.remote?.held) return;
    const { budget, reception } = this;
    this.rtp.startRun({ ...passage, to: other.rtp, destination, clockRate, budget, jitterMs: reception.jitterMs });
    this.isRunning = true;
    other.runner = this;
  }

  private endRun(): void {
    const run = this.isRunning ? this.rtp.endRun?.() : undefined;
    this.isRunning = false;
    if (!run) return;
    this.budget -= run.packets;
    const samples = this.reception.noteRun(run);
    this.listener?.converter.skip(samples);
  }

  private receiveRtcp(packet: Buffer, source: Source): void {
    if (packet.length > MAX_PACKET_OCTETS || !isRtcp(packet) || !this.rtcpPath?.accepts(source) || --this.budget < 0) {
      this.dropped++;
      return;
    }
    const other = this.listener?.endpoint;
    const destination = other?.rtcpPath?.destination;
    if (other && destination) sendUdp(other.rtcp, destination, packet);
  }

  /** It has an SSRC of its own, so that the far end's audio can follow with timestamps of its own. */
  private startRingback(): void {
    const { format } = this.description;
    const law = format && lawOf(format.codec);
    if (!format || law === undefined) return;
    const { payloadType, packetMs } = format;
    const samples = packetMs * SAMPLES_PER_MS;
    const [ssrc, firstSequence, startMs] = [randomInt(2 ** 32), randomInt(2 ** 15), performance.now()];
    let [sent, slot] = [0, 0];
    const play = (): void => {
      const elapsedMs = performance.now() - startMs;
      for (
        slot = Math.max(slot, Math.floor((elapsedMs - MAX_CATCH_UP_MS) / packetMs));
        slot * packetMs <= elapsedMs + 1;
        slot++
      ) {
        const header = {
          payloadType,
          marker: sent === 0,
          sequence: firstSequence + sent++,
          timestamp: slot * samples,
          ssrc,
        };
        this.send(encodePacket(header, ringback(law, slot * samples, samples)));
      }
    };
    this.tone = setInterval(play, packetMs);
  }
}
