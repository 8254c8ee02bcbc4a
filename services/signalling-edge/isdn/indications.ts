/** From a link's Q.931 calls to call control's legs. */
import { checkNetworks } from "../../../lib/protocols/dss1/network-selection.ts";
import { incomingBinding } from "../../../lib/protocols/leg/binding.ts";
import { ownCause, type CauseName } from "../../../lib/protocols/leg/cause.ts";
import type { Party, SetupDetails } from "../../../lib/protocols/leg/messages.ts";
import { isLiteral } from "../../../lib/protocols/numbering/pattern.ts";
import { causeElement, causeOf, type Indication } from "../../../lib/protocols/q931/call.ts";
import * as ie from "../../../lib/protocols/q931/elements.ts";
import * as interworking from "../../../lib/protocols/q931/interworking.ts";
import type { Body, Element } from "../../../lib/protocols/q931/message.ts";
import { bearerOfSetup, peerMediaIn } from "./bearer.ts";
import { sendHeld } from "./commands.ts";
import type { DChannel, IsdnLeg } from "./link-state.ts";
import type { LinkTurn } from "./link-turn.ts";
import { keysIn } from "./media-change.ts";
import { beginIncoming, readAnswers, receiveUserSignalling, screened } from "./user-signalling.ts";

const named = (name: CauseName): Element => causeElement(ownCause(name));
const isSelection = (element: Element): boolean =>
  ie.TransitNetwork.matches(element) || ie.NetworkFacilities.matches(element);

function refuseSetup(turn: LinkTurn, legId: string, cause: Element): void {
  const why = turn.whyBusy === undefined ? "" : `: ${turn.whyBusy}`;
  turn.effects.push({
    ...{ kind: "note", level: "warn", tenant: turn.tenant, callId: legId.slice(0, legId.indexOf(".")), refusal: true },
    text: `link ${turn.link.name}: SETUP was refused with cause ${ie.CauseElement.decode(cause)?.value}${why}`,
    count: why ? "overload" : "bad_setup",
  });
  turn.request(legId, "clear", { elements: [cause] });
}

/** Call control verifies a user's number against the link's own. A terminal often gives none. */
function callerOf({ link, profile }: LinkTurn, calling: Party): Party {
  if (!profile.manners.servesUsers) return calling;
  return { ...calling, number: calling.number ?? link.defaultNumber ?? link.numbers.find(isLiteral), verified: true };
}

/** ETS 300 102-1, 5.1.3: a # after a number says that it is whole. In a code that starts with * or #, it is a digit. */
function takeDigits(
  turn: LinkTurn,
  leg: IsdnLeg,
  digits: string,
  complete: boolean,
): { digits: string; complete: boolean } {
  if (leg.awaitsDigits && digits !== "")
    Object.assign(leg, { awaitsDigits: undefined, dialsCode: /^[*#]/.test(digits) || undefined });
  const isEnded = turn.profile.manners.servesUsers && !leg.dialsCode && digits.endsWith("#");
  return { digits: isEnded ? digits.slice(0, -1) : digits, complete: complete || isEnded };
}

function screenSetup(turn: LinkTurn, received: Body): { setup: Body; details: SetupDetails } | Element {
  const { link, profile } = turn;
  if (turn.whyBusy !== undefined) return named("congestion");
  if (turn.spareChannels < 0) return named("noChannelAvailable");
  // Annexes C.1 and E.2: where selection is not supported, its elements are as good as unknown.
  const networks = profile.manners.servesUsers ? link.transitNetworks : undefined;
  const setup = networks
    ? received
    : { ...received, elements: received.elements.filter((element) => !isSelection(element)) };
  const details = interworking.readSetup(setup, profile.manners);
  return "refusal" in details ? named(details.refusal) : (checkNetworks(setup, networks ?? []) ?? { setup, details });
}

function receiveSetup(turn: LinkTurn, dChannel: DChannel, legId: string, received: Body): void {
  const { link, tenant } = turn;
  const screening = screenSetup(turn, received);
  const signallingOnly = turn.find(legId)?.call.signallingOnly;
  const bearer = signallingOnly
    ? { rci: { codecType: 0, packetMs: 20 }, digital: true }
    : bearerOfSetup(turn, received);
  if (!("setup" in screening) || !bearer || (signallingOnly && link.protocol !== "ecma-106")) {
    refuseSetup(turn, legId, "setup" in screening ? named("bearerNotImplemented") : screening);
    return;
  }
  const { setup, details } = screening;
  const binding = incomingBinding(legId.slice(0, legId.indexOf(".")), tenant);
  const leg: IsdnLeg = (turn.state.legs[legId] = { binding, ...bearer, lastInvokeId: 0, awaitsDigits: true });
  const { digits, complete } = takeDigits(turn, leg, details.called, details.complete);
  const isAudio = !leg.digital;
  turn.tell(legId, {
    ...{
      ...details,
      kind: "setup",
      origin: { kind: "link", tenant, link: link.name },
      called: digits,
      complete,
      signallingOnly,
    },
    traits: {
      acknowledges: true,
      needsRingback: isAudio,
      needsDialTone: (isAudio && turn.profile.manners.servesUsers) || undefined,
    },
    media: peerMediaIn(turn, dChannel, leg, setup),
    calling: callerOf(turn, details.calling),
    carried: { ...details.carried, ...beginIncoming(turn, leg, setup) },
  });
}

function receiveReply(
  turn: LinkTurn,
  dChannel: DChannel,
  leg: IsdnLeg,
  kind: Indication["kind"],
  received: Body,
): void {
  const { legId } = leg.binding;
  const { transport, manners } = turn.profile;
  // ECMA-336, 9.1: only the first reply's RCI has been checked against ours, and only it counts.
  const counts = leg.awaitsRci === true || ("read" in transport && transport.repeatsMedia);
  const media = counts ? peerMediaIn(turn, dChannel, leg, received) : undefined;
  if (media) leg.awaitsRci = undefined;
  const message = { ...received, elements: screened(leg, received.elements) };
  if (message.elements.length < received.elements.length && manners.servesUsers) turn.reportDiscarded(legId);
  const { party, carried } = interworking.readReply(message, manners);
  const reply = { media, party, carried: { ...carried, ...readAnswers(leg, message) } };
  const inBand = interworking.announcesInBand(message);
  sendHeld(turn, legId);
  if (kind === "setupAcknowledge" && media) turn.tell(legId, { kind: "media", media });
  if (kind === "proceeding") turn.tell(legId, { kind, media });
  if (kind === "alerting") turn.tell(legId, { kind, inBand, ...reply });
  if (kind === "connect") turn.tell(legId, { kind: "answered", ...reply });
  // ETS 300 102-1, 5.1.2: a network may start its tones with either of its first replies.
  const startsTones = inBand && !manners.isPrivateNetwork && (kind === "proceeding" || kind === "setupAcknowledge");
  if (kind === "progress" || startsTones)
    turn.tell(legId, { kind: "progress", inBand, cause: ie.CauseElement.in(message) && causeOf(message), ...reply });
}

function receiveAside(turn: LinkTurn, leg: IsdnLeg, message: Body): void {
  const { legId } = leg.binding;
  const { manners } = turn.profile;
  const party = message.type === "facility" && manners.isPrivateNetwork ? manners.nameIn(message) : undefined;
  const keys = message.type === "information" ? (keysIn(message) ?? ie.Keypad.in(message)?.text) : undefined;
  receiveUserSignalling(turn, leg, message);
  if (party) turn.tell(legId, { kind: "identity", party });
  if (keys && /^[0-9*#A-D]{1,34}$/.test(keys)) turn.tell(legId, { kind: "inform", keys });
  if (message.type === "notify") turn.tell(legId, { kind: "inform", carried: interworking.carryAside(message) });
}

export function indicate(turn: LinkTurn, dChannel: DChannel, legId: string, indication: Indication): void {
  if (indication.kind === "setup") receiveSetup(turn, dChannel, legId, indication.message);
  const leg = indication.kind === "setup" ? undefined : turn.edit(legId);
  if (!leg) return;
  switch (indication.kind) {
    case "released": {
      const q931 = screened(leg, indication.message?.elements.filter((element) => ie.UserUser.matches(element)) ?? []);
      turn.tell(legId, {
        kind: "released",
        cause: { ...indication.cause, carried: q931.length > 0 ? { q931 } : undefined },
      });
      break;
    }
    case "digitsTimedOut":
      turn.tell(legId, { kind: "digits", digits: "", complete: true });
      break;
    case "information": {
      const { message } = indication;
      const digits = interworking.digitsIn(message, leg.awaitsDigits ?? false);
      turn.tell(legId, {
        kind: "digits",
        ...takeDigits(turn, leg, digits, ie.SendingComplete.in(message) !== undefined),
      });
      break;
    }
    case "suspended":
    case "resumed": {
      const elements = [ie.NotificationIndicator.of({ notification: ie.Notification[indication.kind], data: "" })];
      turn.tell(legId, { kind: "inform", carried: interworking.carryAside({ type: "notify", elements }) });
      break;
    }
    case "aside":
      receiveAside(turn, leg, indication.message);
      break;
    default:
      receiveReply(turn, dChannel, leg, indication.kind, indication.message);
  }
}
