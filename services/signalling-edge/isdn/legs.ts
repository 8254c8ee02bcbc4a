/** Between the Q.931 calls of a link and call control's legs, with the RCI of ECMA-336, 10.1, as their media. */
import { codecOf, codecTypeOf, decodeRci, encodeRci } from "../../../lib/protocols/ecma-336/rci.ts";
import { accept, incomingBinding, outgoingBinding } from "../../../lib/protocols/leg/binding.ts";
import { ownCause, type Cause } from "../../../lib/protocols/leg/cause.ts";
import {
  DEFAULT_PACKET_MS,
  isG711,
  PCMA,
  PCMU,
  type Codec,
  type Media,
  type PeerMedia,
} from "../../../lib/protocols/leg/media.ts";
import type { CommandEnvelope, CommandOf } from "../../../lib/protocols/leg/messages.ts";
import {
  causeElement,
  causeOf,
  type Content,
  type Indication,
  type RequestName,
} from "../../../lib/protocols/q931/call.ts";
import { channelsInUse } from "../../../lib/protocols/q931/channels.ts";
import { CauseElement, SendingComplete } from "../../../lib/protocols/q931/elements.ts";
import type { Body } from "../../../lib/protocols/q931/message.ts";
import * as qsig from "../../../lib/protocols/qsig/interworking.ts";
import { nameElements, nameIn } from "../../../lib/protocols/qsig/names.ts";
import { dChannelForCall } from "./d-channels.ts";
import type { DChannel, IsdnLeg } from "./link-state.ts";
import type { LinkTurn } from "./link-turn.ts";

function mediaIn(message: Body, dChannel: DChannel): PeerMedia | undefined {
  const rci = decodeRci(Buffer.from(message.media ?? "", "hex"));
  if (!rci) return undefined;
  const { host, port, packetMs } = rci;
  return {
    host,
    port,
    codecs: [codecOf(rci)],
    telephoneEvents: [],
    packetMs,
    signallingHost: dChannel.host ?? host,
    reach: "fixed",
  };
}

function ourRci(leg: IsdnLeg, { host, port }: Media): string {
  return encodeRci((leg.rci = { ...leg.rci, host, port })).toString("hex");
}

function request(turn: LinkTurn, tag: string, name: RequestName, content: Content = { elements: [] }): void {
  const found = turn.find(tag);
  if (found) turn.run(found.dChannel, { kind: "request", tag, request: name, content });
}

function clear(turn: LinkTurn, tag: string, cause: Cause): void {
  request(turn, tag, "clear", { elements: [causeElement(cause)] });
}

/** Over all the link's connections. */
const spareChannels = ({ dChannels, link }: LinkTurn): number =>
  link.channels - dChannels.flatMap(({ q931 }) => channelsInUse(q931)).length;

function receiveSetup(turn: LinkTurn, dChannel: DChannel, legId: string, message: Body): void {
  const callId = legId.slice(0, legId.indexOf("."));
  const details = spareChannels(turn) < 0 ? { refusal: "noChannelAvailable" as const } : qsig.readSetup(message);
  const rci = decodeRci(Buffer.from(message.media ?? "", "hex"));
  if ("refusal" in details || !rci) {
    const cause = ownCause("refusal" in details ? details.refusal : "invalidElementContents");
    const text = `link ${turn.link.name}: SETUP was refused with cause ${cause.value}`;
    turn.effects.push({
      kind: "note",
      level: "warn",
      text,
      tenant: turn.tenant,
      callId,
      count: "bad_setup",
      refusal: true,
    });
    clear(turn, legId, cause);
    return;
  }
  turn.state.legs[legId] = {
    binding: incomingBinding(callId, turn.tenant),
    rci: { codecType: rci.codecType, packetMs: rci.packetMs },
    lastInvokeId: 0,
    awaitsDigits: details.called === "" || undefined,
  };
  turn.tell(legId, {
    kind: "setup",
    origin: { kind: "link", tenant: turn.tenant, link: turn.link.name },
    traits: { acknowledges: true, needsRingback: true },
    media: mediaIn(message, dChannel),
    ...details,
  });
}

/** Sends the digits and the name that were waiting, once our SETUP has had its first reply. */
function sendHeld(turn: LinkTurn, legId: string): void {
  const [leg, call] = [turn.edit(legId), turn.find(legId)?.call];
  if (!leg || !call || call.state === "callInitiated") return;
  const { held, heldName } = leg;
  leg.held = leg.heldName = undefined;
  const operation = call.outgoing ? "callingName" : call.state === "callReceived" ? "calledName" : "connectedName";
  const names = nameElements(operation, heldName, ++leg.lastInvokeId);
  if (held) request(turn, legId, "sendDigits", { elements: qsig.digitElements(held.digits, held.complete) });
  if (names.length > 0) request(turn, legId, "sendFacility", { elements: names });
}

export function indicate(turn: LinkTurn, dChannel: DChannel, legId: string, indication: Indication): void {
  if (indication.kind === "released") {
    turn.tell(legId, indication);
    return;
  }
  if (indication.kind === "digitsTimedOut") {
    turn.tell(legId, { kind: "digits", digits: "", complete: true });
    return;
  }
  const { kind, message } = indication;
  // Only the first reply's RCI has been checked against ours, and only it counts (ECMA-336, 9.1).
  const media = turn.state.legs[legId]?.awaitsRci ? mediaIn(message, dChannel) : undefined;
  if (media) {
    Object.assign(turn.edit(legId) ?? {}, { awaitsRci: undefined });
    sendHeld(turn, legId);
  }
  switch (kind) {
    case "setup":
      receiveSetup(turn, dChannel, legId, message);
      break;
    case "information": {
      const leg = turn.edit(legId);
      const digits = qsig.digitsIn(message, leg?.awaitsDigits ?? false);
      if (leg && digits !== "") leg.awaitsDigits = undefined;
      turn.tell(legId, { kind: "digits", digits, complete: SendingComplete.in(message) !== undefined });
      break;
    }
    case "setupAcknowledge":
      if (media) turn.tell(legId, { kind: "media", media });
      break;
    case "proceeding":
      turn.tell(legId, { kind: "proceeding", media });
      break;
    case "progress": {
      const cause = CauseElement.in(message) && causeOf(message);
      turn.tell(legId, { kind: "progress", inBand: qsig.announcesInBand(message), cause, ...qsig.readReply(message) });
      break;
    }
    case "alerting":
      turn.tell(legId, { kind: "alerting", inBand: qsig.announcesInBand(message), media, ...qsig.readReply(message) });
      break;
    case "connect":
      turn.tell(legId, { kind: "answered", media, ...qsig.readReply(message) });
      break;
    case "facility": {
      const party = nameIn(message);
      if (party) turn.tell(legId, { kind: "identity", party });
    }
  }
}

function codecFor({ link }: LinkTurn, { media, carried }: CommandOf<"offer">): Codec | undefined {
  const usable = media.codecs.filter((codec) => codecTypeOf(codec) !== undefined);
  const isTransit = carried?.q931 !== undefined;
  if (!usable.some(isG711) || (isTransit && !link.codec)) return usable[0];
  return link.codec === "pcmu" ? PCMU : PCMA;
}

export function offer(turn: LinkTurn, envelope: CommandEnvelope, command: CommandOf<"offer">): void {
  const { legId } = envelope;
  const codec = codecFor(turn, command);
  const refusal = !codec ? "bearerNotImplemented" : spareChannels(turn) <= 0 ? "noChannelAvailable" : undefined;
  const packetMs =
    turn.link.packetMs ??
    (command.carried?.q931 ? command.media.packetMs : codec?.name === "G723" ? 30 : DEFAULT_PACKET_MS);
  const rci = { codecType: (codec && codecTypeOf(codec)) ?? 0, packetMs };
  const leg: IsdnLeg = { binding: outgoingBinding(envelope, turn.tenant), rci, lastInvokeId: 1, awaitsRci: true };
  turn.state.legs[legId] = leg;
  const dChannel = refusal ? undefined : dChannelForCall(turn);
  if (!dChannel || !codec) {
    turn.tell(legId, { kind: "released", cause: ownCause(refusal ?? "destinationOutOfOrder") });
    return;
  }
  const content = {
    elements: qsig.setupElements(command, codec, leg.lastInvokeId, turn.link.public),
    media: ourRci(leg, command.media),
  };
  const avoid = turn.dChannels.flatMap((other) => (other === dChannel ? [] : channelsInUse(other.q931)));
  turn.run(dChannel, { kind: "originate", tag: legId, content, avoid });
}

const replyRequests = { progress: "sendProgress", alert: "alert", answer: "answer" } as const;

export function obey(turn: LinkTurn, envelope: CommandEnvelope): void {
  const { legId, command } = envelope;
  const leg = turn.edit(legId);
  if (!leg) return;
  turn.effects.push(...accept(leg.binding, envelope));
  switch (command.kind) {
    case "collectDigits":
    case "proceed":
      request(turn, legId, command.kind === "proceed" ? "proceed" : "moreDigits", {
        elements: [],
        media: ourRci(leg, command.media),
      });
      break;
    case "digits":
      leg.held = { digits: (leg.held?.digits ?? "") + command.digits, complete: command.complete };
      sendHeld(turn, legId);
      break;
    case "progress":
    case "alert":
    case "answer":
      request(turn, legId, replyRequests[command.kind], { elements: qsig.replyElements(command, ++leg.lastInvokeId) });
      break;
    case "identity":
      leg.heldName = command.party;
      sendHeld(turn, legId);
      break;
    case "check":
      request(turn, legId, "enquire");
      break;
    case "renegotiate":
      // ECMA-336 has no way to give the peer another address.
      if (command.media.host === leg.rci.host && command.media.port === leg.rci.port) break;
      clear(turn, legId, ownCause("resourceUnavailable"));
      turn.tell(legId, { kind: "released", cause: ownCause("resourceUnavailable") });
      break;
    case "release":
      clear(turn, legId, command.cause);
      turn.forget(legId);
      break;
    case "offer":
  }
}
