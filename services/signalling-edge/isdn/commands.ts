/** From call control's legs to a link's Q.931 calls. */
import { dateTimeElement } from "../../../lib/protocols/dss1/display.ts";
import { accept, outgoingBinding } from "../../../lib/protocols/leg/binding.ts";
import { ownCause, type CauseName } from "../../../lib/protocols/leg/cause.ts";
import type { CommandEnvelope, CommandOf } from "../../../lib/protocols/leg/messages.ts";
import { causeElement } from "../../../lib/protocols/q931/call.ts";
import { channelsInUse } from "../../../lib/protocols/q931/channels.ts";
import { Progress } from "../../../lib/protocols/q931/elements.ts";
import * as interworking from "../../../lib/protocols/q931/interworking.ts";
import { bearerForOffer, codecOfLeg, ourMedia } from "./bearer.ts";
import { dChannelForCall } from "./d-channels.ts";
import type { IsdnLeg } from "./link-state.ts";
import type { LinkTurn } from "./link-turn.ts";
import { sendKeys } from "./media-change.ts";
import { answerRequests, beginOutgoing, passUserSignalling, screened } from "./user-signalling.ts";

/** Sends the digits and the name that were waiting, once our SETUP has had its first reply. */
export function sendHeld(turn: LinkTurn, legId: string): void {
  const [leg, call] = [turn.edit(legId), turn.find(legId)?.call];
  if (!leg || !call || call.state === "callInitiated") return;
  const { held } = leg;
  const heldName = call.state === "broadcast" ? undefined : leg.heldName;
  const { manners } = turn.profile;
  leg.held = undefined;
  if (heldName) leg.heldName = undefined;
  const operation = call.outgoing ? "callingName" : call.state === "callReceived" ? "calledName" : "connectedName";
  const elements = manners.nameElements(operation, heldName, ++leg.lastInvokeId);
  if (held) turn.request(legId, "sendDigits", { elements: interworking.digitElements(held.digits, held.complete) });
  if (elements.length > 0)
    turn.sendAside(legId, { type: manners.isPrivateNetwork ? "facility" : "information", elements });
}

/** With both channels of its basic access in use, a user is busy. Anywhere else the route is. */
const whenFull = ({ link, profile }: LinkTurn): CauseName =>
  link.rate === "basic" && profile.manners.servesUsers ? "userBusy" : "noChannelAvailable";

export function offer(turn: LinkTurn, envelope: CommandEnvelope, command: CommandOf<"offer">): void {
  const { legId } = envelope;
  const { signallingOnly } = command;
  const bearer = bearerForOffer(turn, command);
  const refusal = !bearer
    ? "bearerNotImplemented"
    : turn.spareChannels <= 0 && !signallingOnly
      ? whenFull(turn)
      : undefined;
  const leg: IsdnLeg = (turn.state.legs[legId] = {
    ...{ binding: outgoingBinding(envelope, turn.tenant), rci: { codecType: 0, packetMs: 0 }, ...bearer },
    ...{ lastInvokeId: 1, awaitsRci: true, isOutgoing: true },
  });
  const dChannel = refusal ? undefined : dChannelForCall(turn);
  if (!dChannel) {
    turn.tell(legId, { kind: "released", cause: { ...ownCause(refusal ?? "destinationOutOfOrder"), isLocal: true } });
    return;
  }
  const elements = interworking.setupElements(command, codecOfLeg(turn, leg), leg.lastInvokeId, turn.profile.manners);
  elements.push(...beginOutgoing(turn, leg, command.carried));
  const content = { elements, media: signallingOnly ? undefined : ourMedia(turn, leg, command.media) };
  const avoid = turn.dChannels.flatMap((other) => (other === dChannel ? [] : channelsInUse(other.q931)));
  turn.run(dChannel, { kind: "originate", tag: legId, content, avoid, signallingOnly });
}

function acknowledge(turn: LinkTurn, leg: IsdnLeg, command: CommandOf<"collectDigits" | "proceed">): void {
  const { legId } = leg.binding;
  const { transport } = turn.profile;
  const call = turn.find(legId)?.call;
  const media = ourMedia(turn, leg, command.media);
  const isDue =
    "read" in transport && transport.repeatsMedia ? command.kind === "proceed" : call?.state === "callPresent";
  const elements =
    command.kind === "collectDigits" && command.inBand ? [interworking.progressElement(Progress.inBand)] : [];
  const content = { elements, media: isDue && !call?.signallingOnly ? media : undefined };
  turn.request(legId, command.kind === "proceed" ? "proceed" : "moreDigits", content);
}

/** For each reply: the request, and the user-to-user services that must be answered by then. */
const replies = {
  progress: { request: "sendProgress", services: [] },
  alert: { request: "alert", services: [1, 2] },
  answer: { request: "answer", services: [1, 2, 3] },
} as const;

function reply(turn: LinkTurn, leg: IsdnLeg, command: CommandOf<"progress" | "alert" | "answer">): void {
  const { legId } = leg.binding;
  const { transport, manners } = turn.profile;
  const { request, services } = replies[command.kind];
  const answers = answerRequests(leg, [...services], command.carried);
  if (answers.isMissed) {
    turn.abandon(legId, ownCause("facilityNotImplemented"), answers.elements);
    return;
  }
  const elements = [
    ...screened(leg, interworking.replyElements(command, ++leg.lastInvokeId, manners)),
    ...answers.elements,
  ];
  if (command.kind === "answer" && turn.link.dateTime)
    elements.push(dateTimeElement(turn.world.nowMs, turn.link.dateTime));
  const media = "read" in transport && transport.repeatsMedia ? ourMedia(turn, leg, command.media) : undefined;
  turn.request(legId, request, { elements, media });
}

function inform(turn: LinkTurn, leg: IsdnLeg, { keys, carried }: CommandOf<"inform">): void {
  const { legId } = leg.binding;
  const message = interworking.carriedMessage(carried);
  passUserSignalling(turn, leg, carried);
  if (keys) sendKeys(turn, legId, keys);
  if (message?.type === "notify") turn.sendAside(legId, message);
}

export function obey(turn: LinkTurn, envelope: CommandEnvelope): void {
  const { legId, command } = envelope;
  const leg = turn.edit(legId);
  if (!leg) return;
  turn.effects.push(...accept(leg.binding, envelope));
  switch (command.kind) {
    case "collectDigits":
    case "proceed":
      acknowledge(turn, leg, command);
      break;
    case "digits":
      leg.held = { digits: (leg.held?.digits ?? "") + command.digits, complete: command.complete };
      sendHeld(turn, legId);
      break;
    case "progress":
    case "alert":
    case "answer":
      reply(turn, leg, command);
      break;
    case "identity":
      leg.heldName = command.party;
      sendHeld(turn, legId);
      break;
    case "inform":
      inform(turn, leg, command);
      break;
    case "check":
      turn.request(legId, "enquire");
      break;
    case "renegotiate":
      // A gateway can be given another address. A peer that was told ours in a message cannot.
      if ("layer2" in turn.profile.transport) ourMedia(turn, leg, command.media);
      if (command.media.host !== leg.rci.host || command.media.port !== leg.rci.port)
        turn.abandon(legId, ownCause("resourceUnavailable"));
      break;
    case "release": {
      const { cause } = command;
      const userUser = screened(leg, interworking.carriedMessage(cause.carried)?.elements ?? []);
      const rejections = answerRequests(leg, [1, 2, 3], undefined).elements;
      turn.request(legId, "clear", { elements: [causeElement(cause), ...userUser, ...rejections] });
      turn.forget(legId);
      break;
    }
    default:
  }
}
