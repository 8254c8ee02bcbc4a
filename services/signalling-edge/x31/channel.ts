/** A leg's sockets: its B-channel toward the relay, and its strand to the packet handler that owns the tenant. */
import { within } from "../../../lib/platform/clock.ts";
import type { Strand } from "../../../lib/platform/packet/conduit.ts";
import type { PacketOwners } from "../../../lib/platform/packet/owners.ts";
import { bindUdp } from "../../../lib/platform/udp.ts";
import { CauseValue, type CauseName } from "../../../lib/protocols/leg/cause.ts";
import type { Address } from "../../../lib/protocols/leg/media.ts";
import { splitTpkts, tpkt } from "../../../lib/protocols/tpkt.ts";
import { decodeWord, encodeWord, isLapb, REACH_MS, type Word } from "../../../lib/protocols/x31/words.ts";
import type { Edge } from "../edge.ts";
import { ClearMode } from "./clear-mode.ts";
import { legIdOf, type ChannelEffect, type Heard } from "./leg-machine.ts";

export const DROP_REASONS = ["damaged", "congested"] as const;

export interface Ground {
  edge: Edge;
  owners: PacketOwners;
  instance: string;
  /** Where to listen, and where a relay reaches that. */
  host: string;
  mediaHost: string;
  /** By their machines' keys. */
  channels: Map<string, Channel>;
  drop(reason: (typeof DROP_REASONS)[number]): void;
}

export class Channel {
  private clearMode: ClearMode | undefined;
  private strand: Strand | undefined;
  private address: Address;
  private isOpen = true;

  constructor(
    private readonly ground: Ground,
    private readonly key: string,
    private wanted: ChannelEffect,
  ) {
    this.address = { host: ground.mediaHost, port: 0 };
    ground.channels.set(key, this);
    void this.start();
  }

  follow(wanted: ChannelEffect): void {
    const { word, line } = wanted;
    const isNews = word.kind !== this.wanted.word.kind;
    this.wanted = wanted;
    if (isNews) this.say();
    if (word.kind === "release") this.close();
    else if (line) this.clearMode?.connect(line);
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.ground.channels.delete(this.key);
    this.strand?.end();
    this.clearMode?.close();
  }

  private async start(): Promise<void> {
    const { ground } = this;
    const udp = await bindUdp(ground.host, 0).catch(() => undefined);
    if (!udp) return this.fail("resourceUnavailable");
    if (!this.isOpen) return void udp.close();
    this.address = { ...this.address, port: udp.address().port };
    this.clearMode = new ClearMode(udp, { frame: (frame) => this.pass(frame), damaged: () => ground.drop("damaged") });
    this.follow(this.wanted);
    await this.attach();
  }

  private async attach(): Promise<void> {
    const { tenant, link } = this.wanted;
    const isInTime = within(this.ground.edge.clock, REACH_MS);
    this.strand = undefined;
    this.strand = await this.ground.owners.attachStrand({ tenant, link }, () => this.isOpen && isInTime());
    if (!this.strand) return this.fail("temporaryFailure");
    this.say();
    // Each record is whole frames.
    this.strand.listen(
      (octets) => splitTpkts(octets).payloads.forEach((frame) => this.receive(frame)),
      () => void this.attach(),
    );
  }

  private say(): void {
    this.strand?.write(tpkt(encodeWord(legIdOf(this.key), this.wanted.word)));
  }

  /** A frame with another address could pass for a word. */
  private pass(frame: Buffer): void {
    if (!isLapb(frame)) this.ground.drop("damaged");
    else if (this.strand?.unsent === 0) this.strand.write(tpkt(frame));
    else this.ground.drop("congested");
  }

  private receive(frame: Buffer): void {
    if (!isLapb(frame)) this.hear(decodeWord(frame)[1]);
    else if (!this.clearMode?.send(frame)) this.ground.drop("congested");
  }

  private hear(word: Word): void {
    const { edge, instance: holder } = this.ground;
    if (!this.isOpen) return;
    const whyBusy = word.kind === "setup" ? edge.whyBusy(this.wanted.tenant) : undefined;
    const heard: Heard = { kind: "heard", word, holder, address: this.address, whyBusy };
    if (word.kind !== "replaced") edge.deliver(this.key, heard);
    if (word.kind === "release" || word.kind === "replaced") this.close();
  }

  private fail(cause: CauseName): void {
    this.hear({ kind: "release", causeValue: CauseValue[cause] });
  }
}
