/** RFC 1613: one virtual circuit on one TCP connection. */
import type { Engine, Timer } from "../frames/engine.ts";
import { NO_ROW } from "../steady/core.ts";
import { HEADER, Wire, type Port } from "../frames/wire.ts";
import { Channel, type ChannelHost, type Terms } from "./channel.ts";
import { channelOf, ClearCause, decodePacket, moduloOf, packetCodes, ResetCause } from "./packet.ts";
import type { CallFacts, Modulo } from "./packet.ts";
import type { Party } from "./party.ts";
import type { Limit } from "./windows.ts";

export const XOT_PORT = 1998;
export const XOT_TERMS: Terms = { modulo: 8, packetSize: 128, window: 2, maxPacketSize: 4096, negotiates: "always" };
const MAX_PACKET_OCTETS = 4100;
/** For the first packet, and for the answer to a PVC setup. */
const OPENING_MS = 10_000;
/** 6.4 */
const LOCAL_ONLY = ["restart", "restartConfirm", "rej", "diagnostic", "registration", "registrationConfirm"];

/** 6.5 */
export const PvcStatus = {
  ...{ waiting: 0x00, connected: 0x12, noInterface: 0x13, noCircuit: 0x16, mismatch: 0x17, flowMismatch: 0x18 },
} as const;
const [PVC_SETUP, PVC_VERSION, PVC_FIXED_OCTETS] = [0xf5, 0x81, 15];

export interface PvcSetup {
  modulo: Modulo;
  status: number;
  initiator: { name: string; channel: number };
  responder: { name: string; channel: number };
  /** As the sender's own interface has them. */
  incoming: Limit;
  outgoing: Limit;
}

export function encodePvcSetup({ modulo, status, initiator, responder, incoming, outgoing }: PvcSetup): Buffer {
  const ends = [initiator, responder].flatMap(({ name, channel }) => [name.length, channel >> 8, channel]);
  return Buffer.concat([
    Buffer.of((modulo === 8 ? 0x10 : 0x20) | (initiator.channel >> 8), initiator.channel, PVC_SETUP, PVC_VERSION),
    Buffer.of(status, ...ends, incoming.window, outgoing.window),
    Buffer.of(Math.log2(incoming.packetSize), Math.log2(outgoing.packetSize)),
    Buffer.from(initiator.name + responder.name, "latin1"),
  ]);
}

export function decodePvcSetup(packet: Buffer): PvcSetup | undefined {
  const modulo = moduloOf(packet);
  const at = (index: number): number => packet[index] ?? 0;
  const between = PVC_FIXED_OCTETS + at(5);
  if (!modulo || at(2) !== PVC_SETUP || at(3) !== PVC_VERSION || packet.length !== between + at(8)) return undefined;
  return {
    modulo,
    status: at(4),
    initiator: { name: packet.toString("latin1", PVC_FIXED_OCTETS, between), channel: packet.readUInt16BE(6) },
    responder: { name: packet.toString("latin1", between), channel: packet.readUInt16BE(9) },
    incoming: { window: at(11), packetSize: 2 ** at(13) },
    outgoing: { window: at(12), packetSize: 2 ** at(14) },
  };
}

/** 4.1: where the packet at `at` ends, as `tpktEnd` gives it. */
export function xotEnd(octets: Buffer, at: number): number {
  if (at + HEADER > octets.length) return 0;
  const length = octets.readUInt16BE(at + 2);
  if (octets.readUInt16BE(at) !== 0 || length < 3 || length > MAX_PACKET_OCTETS) return -1;
  return at + HEADER + length > octets.length ? 0 : at + HEADER + length;
}

export interface XotUser {
  called?(call: CallFacts, caller: Party): void;
  pvcSetup?(setup: PvcSetup): void;
  closed?(): void;
}

export class Xot extends Wire implements ChannelHost {
  readonly isDte = false;
  readonly linkRow = NO_ROW;
  private channel: Channel | undefined;
  private readonly opening: Timer;

  constructor(
    engine: Engine,
    port: Port,
    private readonly user: XotUser,
    public terms = XOT_TERMS,
  ) {
    super(engine, port);
    this.opening = engine.timer(() => this.close());
    this.opening.start(OPENING_MS);
    this.onFrame = (packet): void => this.receive(packet);
    this.onClose = (): void => {
      const { channel } = this;
      const peer = channel?.peer;
      this.opening.stop();
      channel?.fail({ cause: ClearCause.outOfOrder, diagnostic: 0 }, { cause: ResetCause.outOfOrder, diagnostic: 0 });
      if (peer && peer.peer === channel) peer.peer = undefined;
      user.closed?.();
    };
  }

  call(call: CallFacts, caller: Party): void {
    const channel = this.begin(1);
    caller.join(channel);
    channel.place(call);
  }

  /** 6.5: once the setup has succeeded, both sides of the circuit are reset. */
  joinPermanent(other: Party, number: number): void {
    const channel = this.begin(number, true);
    other.join(channel);
    channel.start();
    channel.reset({ cause: ResetCause.remoteOperational, diagnostic: 0 });
  }

  transmit(packet: Buffer): void {
    this.send(packet, 0);
  }

  freed(): void {
    this.close();
  }

  protected override endOf(octets: Buffer, at: number): number {
    return xotEnd(octets, at);
  }

  private begin(number: number, isPermanent = false): Channel {
    this.opening.stop();
    return (this.channel = new Channel(this, number, isPermanent));
  }

  private receive(packet: Buffer): void {
    const body = decodePacket(packet);
    const modulo = moduloOf(packet);
    if (this.channel) {
      if (body.type !== "data" && LOCAL_ONLY.includes(body.type)) this.engine.drop("unexpected");
      else this.channel.receive(body);
      return;
    }
    const setup = decodePvcSetup(packet);
    if (setup && this.user.pvcSetup) {
      this.user.pvcSetup(setup);
    } else if (modulo && packet[2] === packetCodes.call && this.user.called) {
      this.terms = { ...XOT_TERMS, modulo };
      const channel = this.begin(channelOf(packet));
      if (body.type === "fault") channel.clearForError(body.diagnostic);
      if (body.type !== "call") return;
      channel.offered(body);
      this.user.called(body, channel);
    } else {
      // 6.1
      this.engine.drop("unexpected");
    }
  }
}
