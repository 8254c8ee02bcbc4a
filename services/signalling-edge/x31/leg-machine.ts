/** A call's leg on an `x31` link, whose far end is the packet handler. Its channel may be on any edge, and may move. */
import { accept, audit, callIdOf, disown, incomingBinding, isFresh } from "../../../lib/protocols/leg/binding.ts";
import { outgoingBinding, report, type Binding } from "../../../lib/protocols/leg/binding.ts";
import { CauseValue, ownCause, ownCauseOf, type CauseName } from "../../../lib/protocols/leg/cause.ts";
import { CLEARMODE, DEFAULT_PACKET_MS, sameCodec } from "../../../lib/protocols/leg/media.ts";
import type { Address, Media, PeerMedia } from "../../../lib/protocols/leg/media.ts";
import type { CommandEnvelope, CommandOf, EventEnvelope, LegEvent } from "../../../lib/protocols/leg/messages.ts";
import { draftOf, type Machine, type Note, type Step, type Tick, type World } from "../../../lib/protocols/machine.ts";
import type { Element } from "../../../lib/protocols/q931/message.ts";
import { REACH_MS, type Award, type Summons, type Word } from "../../../lib/protocols/x31/words.ts";
import { detailsOf, setupOf } from "./interworking.ts";

/** The relay's end of a B-channel. */
export interface Line extends Address {
  payloadType: number;
  packetMs: number;
}

export interface AccessLeg {
  binding: Binding;
  tenant: string;
  link: string;
  /** Our latest. An offered call stays at `setup`, so that a new owner of the tenant takes it again. */
  word: Word;
  isConnected?: boolean;
  /** The edge that has its channel, and the channel's RTP address. */
  holder?: string;
  address?: Address;
  /** Until the packet handler has spoken on the channel. */
  dueMs?: number;
  line?: Line;
}

/** Says how the channel should be. An edge that has none opens one, so it may be repeated, and anywhere. */
export interface ChannelEffect extends Pick<AccessLeg, "tenant" | "link" | "word" | "holder" | "line"> {
  kind: "channel";
  callId: string;
}

/** The packet handler's word, from the channel on that edge. `whyBusy`: no new call can be taken. */
export interface Heard {
  kind: "heard";
  word: Word;
  holder: string;
  address: Address;
  whyBusy?: string;
}

export type AccessInput = CommandEnvelope | Summons | Heard | { kind: "lost"; holder: string } | { kind: "audit" };
export type AccessEffect = ChannelEffect | EventEnvelope | Note;

const release = (causeValue: number, award?: Award): Word => ({ kind: "release", causeValue, award });

/** The edge carries the octets itself, so it reaches the relay from the inside. */
function lineOf({ host, innerHost = host, port, codecs, packetMs }: Media): Line | undefined {
  const codec = codecs.find((other) => sameCodec(other, CLEARMODE));
  return (
    codec && { host: innerHost, port, payloadType: codec.payloadType, packetMs: Math.min(60, Math.max(10, packetMs)) }
  );
}

/** Call control has the leg. */
const isKnown = ({ binding }: AccessLeg): boolean => binding.commandsSeen + binding.eventsSent > 0;

class LegTurn {
  readonly effects: AccessEffect[] = [];

  constructor(
    readonly leg: AccessLeg,
    private readonly world: World,
  ) {}

  /** It leaves the channel to whichever edge performs the effect. */
  open(): void {
    this.leg.holder = undefined;
    this.leg.dueMs = this.world.nowMs + REACH_MS;
    this.say();
  }

  say(word = this.leg.word): void {
    const { tenant, link, holder, line, isConnected, binding } = this.leg;
    this.leg.word = word;
    const channel = { tenant, link, word, holder, line: isConnected ? line : undefined };
    this.effects.push({ kind: "channel", callId: binding.callId, ...channel });
  }

  /** Clears both ways. */
  abandon(name: CauseName, why: string): void {
    const { tenant, link, binding } = this.leg;
    this.effects.push({ kind: "note", level: "warn", tenant, callId: binding.callId, text: `link ${link}: ${why}` });
    this.end(CauseValue[name]);
  }

  offered(offer: CommandOf<"offer">): void {
    const line = lineOf(offer.media);
    if (!line) {
      this.tell({ kind: "released", cause: { ...ownCause("incompatibleDestination"), isLocal: true } });
      return;
    }
    Object.assign(this.leg, { line, word: { kind: "setup", elements: setupOf(offer) } });
    this.open();
  }

  obey(envelope: CommandEnvelope): void {
    const { leg } = this;
    const { command } = envelope;
    this.effects.push(...accept(leg.binding, envelope));
    if ("media" in command) leg.line = lineOf(command.media) ?? leg.line;
    switch (command.kind) {
      case "answer":
        leg.isConnected = true;
        return this.say({ kind: "connect" });
      case "release":
        return this.say(release(command.cause.value, command.cause.carried?.x31 as Award));
      case "renegotiate":
      case "check":
        return this.say();
      case "testLoop":
        return this.tell({ kind: "loopTested", result: "unknown" });
      case "reroute":
        return this.tell({ kind: "rerouted", isAccepted: false });
      default:
    }
  }

  hear({ word, holder, address, whyBusy }: Heard): void {
    const { leg } = this;
    const hasMoved = leg.address !== undefined && (holder !== leg.holder || address.port !== leg.address.port);
    const media = this.mediaAt(address);
    Object.assign(leg, { holder, address, dueMs: undefined });
    if (word.kind === "release") {
      this.end(word.causeValue);
    } else if (word.kind === "setup" && !isKnown(this.leg)) {
      this.setUp(word.elements, media, whyBusy);
    } else if (word.kind === "connect" && !leg.isConnected) {
      leg.isConnected = true;
      this.tell({ kind: "answered", media });
      this.say();
    } else if (hasMoved) {
      this.tell({ kind: "media", media });
      this.say();
    }
  }

  private mediaAt(address: Address): PeerMedia {
    const { payloadType = CLEARMODE.payloadType, packetMs = DEFAULT_PACKET_MS } = this.leg.line ?? {};
    const format = { codecs: [{ ...CLEARMODE, payloadType }], telephoneEvents: [], packetMs };
    return { ...address, rtcpPort: 0, signallingHost: address.host, reach: "fixed", isInner: true, ...format };
  }

  private setUp(elements: Element[], media: PeerMedia, whyBusy: string | undefined): void {
    const { tenant, link } = this.leg;
    const details = detailsOf(elements);
    if (whyBusy !== undefined) this.abandon("congestion", `a packet call was refused: ${whyBusy}`);
    else if (!details)
      this.abandon("invalidNumberFormat", "a packet call was refused: it does not call a plain number");
    else
      this.tell({
        ...{ ...details, kind: "setup", origin: { kind: "link", tenant, link }, media },
        traits: { acknowledges: false, needsRingback: false },
      });
  }

  private end(value: number): void {
    if (isKnown(this.leg)) this.tell({ kind: "released", cause: ownCauseOf(value) });
    this.leg.binding.over = true;
    this.say(release(value));
  }

  private tell(event: LegEvent): void {
    this.effects.push(...report(this.leg.binding, this.world.key, event));
  }
}

export const legIdOf = (key: string): string => key.slice(key.lastIndexOf("/") + 1);

function begin(input: AccessInput | Tick, world: World): LegTurn | AccessEffect[] {
  const callId = callIdOf(legIdOf(world.key));
  const turnOf = (binding: Binding, tenant: string, link: string): LegTurn =>
    new LegTurn({ binding, tenant, link, word: { kind: "join" } }, world);
  if (input.kind === "summons") {
    const turn = turnOf(incomingBinding(callId, input.tenant), input.tenant, input.link);
    turn.open();
    return turn;
  }
  if (input.kind === "heard") {
    const word = release(CauseValue.temporaryFailure);
    return [{ kind: "channel", callId, tenant: "", link: "", holder: input.holder, word }];
  }
  if (input.kind !== "command") return [];
  const { command } = input;
  if (command.kind !== "offer" || command.destination.kind !== "link") return disown(input);
  const turn = turnOf(outgoingBinding(input, command.tenant), command.tenant, command.destination.link);
  turn.offered(command);
  return turn;
}

function resume(before: AccessLeg, input: AccessInput | Tick, world: World): LegTurn | AccessEffect[] {
  const { binding, holder } = before;
  if (input.kind === "audit") return isKnown(before) ? audit(binding, world.key) : [];
  if (input.kind === "summons" || (input.kind === "lost" && input.holder !== holder)) return [];
  if (input.kind === "command" && !isFresh(binding, input)) return [];
  const turn = new LegTurn(draftOf(before), world);
  if (input.kind === "command") turn.obey(input);
  else if (input.kind === "heard") turn.hear(input);
  else if (input.kind === "lost") turn.open();
  else turn.abandon("temporaryFailure", "the packet handler did not answer");
  return turn;
}

function step(before: AccessLeg | undefined, input: AccessInput | Tick, world: World): Step<AccessLeg, AccessEffect> {
  const turn = before ? resume(before, input, world) : begin(input, world);
  if (Array.isArray(turn)) return { state: before, effects: turn };
  return { state: turn.leg.binding.over ? undefined : turn.leg, effects: turn.effects };
}

export const accessLegMachine: Machine<AccessLeg, AccessInput, AccessEffect> = {
  step,
  deadlineOf: ({ dueMs }) => dueMs,
};
