/** An H.323 leg as a state machine: takes each input to its procedure. */
import { accept, audit, disown, isFresh } from "../../leg/binding.ts";
import { ownCause } from "../../leg/cause.ts";
import { isNumber, type CommandEnvelope, type Party } from "../../leg/messages.ts";
import { draftOf, earliest, isDue, type Machine, type Step, type Tick, type World } from "../../machine.ts";
import { causeElement, statusMessage } from "../../q931/call.ts";
import * as ie from "../../q931/elements.ts";
import { digitsIn } from "../../q931/interworking.ts";
import { numberAmong } from "../addresses.ts";
import { causeIn, partyIn, present } from "../interworking.ts";
import { decodeH225, type H225Message } from "../message.ts";
import { expireControl, openChannelIfNeeded, receiveControl, redirectPeer, sendKeys } from "./control.ts";
import { requestDiversion, reroute, settleRerouting, takeOutcome, tellDiverted, tellRedirection } from "./diversion.ts";
import { peerMedia } from "./fast-start.ts";
import { acknowledge, MAX_TUNNELLED, receiveSetup, reply, turnForSetup } from "./incoming.ts";
import { keepConnection, takeSettings } from "./management.ts";
import { beginOutgoing, beginRequest, followFastStart, receiveReply } from "./outgoing.ts";
import { readServices } from "./services.ts";
import type { H323Effect, H323Input, H323Leg, H323Options, TimerName } from "./state.ts";
import { Turn } from "./turn.ts";

type LegStep = Step<H323Leg, H323Effect>;

/** Of H.245 messages that wait for our first answer to SETUP. */
const MAX_UNSENT = 96;

export function h323LegMachine(options: H323Options): Machine<H323Leg, H323Input, H323Effect> {
  return {
    step: (state, input, world) => (state ? step(state, input, world) : begin(input, world, options)),
    deadlineOf: ({ deadlines }) => earliest(Object.values(deadlines)),
  };
}

function begin(input: H323Input | Tick, world: World, options: H323Options): LegStep {
  if (input.kind === "ask") return finish(beginRequest(input, world, options));
  if (input.kind === "command")
    return input.command.kind === "offer"
      ? finish(beginOutgoing(input, input.command, world, options))
      : { state: undefined, effects: disown(input) };
  if (input.kind === "frame" && input.admission) {
    const message = decodeH225(Buffer.from(input.payload, "hex"));
    if (!("problem" in message)) {
      const turn = turnForSetup(message, input.admission, input, world);
      if (message.type === "setup" && !message.toOriginator) receiveSetup(turn, message, options);
      else if (message.type === "releaseComplete") turn.end(causeIn(message));
      else turn.fail("invalidCallReference", "a connection does not start with SETUP", "bad_setup");
      return finish(turn);
    }
  }
  const isOpen = "connection" in input && input.kind !== "disconnected";
  return { state: undefined, effects: isOpen ? [{ kind: "close", connection: input.connection }] : [] };
}

function step(state: H323Leg, input: H323Input | Tick, world: World): LegStep {
  const unchanged = (effects: H323Effect[] = []): LegStep => ({ state, effects });
  if (input.kind === "audit") return unchanged(audit(state.binding, world.key));
  if (input.kind === "command" && !(input.legId === state.binding.legId && isFresh(state.binding, input)))
    return unchanged();
  // A dial that is repeated after a crash opens a second connection.
  if (
    "connection" in input &&
    input.connection !== (state.connection ?? (input.kind === "connected" && input.connection))
  )
    return unchanged(input.kind === "disconnected" ? [] : [{ kind: "close", connection: input.connection }]);
  if (input.kind === "ask" || input.kind === "stillConnected" || (input.kind === "dialFailed" && state.connection))
    return unchanged();
  const turn = new Turn(draftOf(state), world);
  const { leg } = turn;
  if (input.kind === "command") obey(turn, input);
  else if (input.kind === "tick") expire(turn);
  else if (input.kind === "frame") receive(turn, decodeH225(Buffer.from(input.payload, "hex")));
  else if (input.kind === "settings") takeSettings(turn, input.asked, input.answer);
  else if (input.kind === "unreadable") turn.fail("protocolError", input.why);
  else if (input.kind === "dialFailed") turn.end({ ...ownCause("destinationOutOfOrder"), isLocal: true });
  else if (input.kind === "disconnected")
    turn.end(ownCause(leg.state === "active" ? "temporaryFailure" : "destinationOutOfOrder"));
  else if (leg.waiting) {
    Object.assign(leg, { connection: input.connection, host: input.host });
    turn.transmit(leg.waiting);
    leg.waiting = undefined;
    turn.start("T303");
  }
  return finish(turn);
}

function finish(turn: Turn): LegStep {
  const { leg } = turn;
  if (leg.control.unsent.length > MAX_UNSENT) turn.fail("protocolError", "the peer sends too much H.245");
  if (!turn.isOver && !leg.independent) settleMedia(turn);
  turn.flush();
  return { state: turn.isOver ? undefined : leg, effects: turn.effects };
}

function settleMedia(turn: Turn): void {
  const { leg } = turn;
  const { session, answer, deadlines, control } = leg;
  openChannelIfNeeded(turn);
  const media = peerMedia(leg);
  if (media && answer) turn.tell({ ...answer, media });
  else if (media && JSON.stringify(media) !== JSON.stringify(session.told)) turn.tell({ kind: "media", media });
  if (media) [session.told, leg.answer] = [media, undefined];
  if (media || control.isPaused) turn.stop("channel");
  else if (leg.state === "active" && deadlines.channel === undefined) turn.start("channel");
}

function notify(turn: Turn, notification: number, party?: Party): void {
  const { elements, aliases, presentationIndicator } = present(party);
  const indicator = ie.NotificationIndicator.of({ notification, data: "" });
  if (turn.leg.state === "active")
    turn.send("notify", { notify: { ...turn.head, connectedAddress: aliases, presentationIndicator } }, [
      indicator,
      ...elements,
    ]);
}

function tellIdentity(turn: Turn, party: Party): void {
  const { elements } = present(party);
  if (elements.length > 0 && turn.leg.state !== "callInitiated" && turn.leg.state !== "callPresent")
    turn.send("information", { information: turn.head }, elements);
}

function check(turn: Turn): void {
  const { control, state, deadlines, framesSent } = turn.leg;
  if (state === "callInitiated" || deadlines.T322 !== undefined) return;
  if (control.isStarted) turn.tunnel({ request: { roundTripDelayRequest: { sequenceNumber: framesSent % 256 } } });
  else turn.send("statusEnquiry", { statusInquiry: turn.head });
  turn.start("T322");
}

function obey(turn: Turn, envelope: CommandEnvelope): void {
  const { leg } = turn;
  const { command } = envelope;
  const { remoteHold, remoteRetrieval, transferredActive, transferredAlerting } = ie.Notification;
  turn.effects.push(...accept(leg.binding, envelope));
  if (command.kind === "proceed" || command.kind === "collectDigits") acknowledge(turn, command);
  else if (command.kind === "progress" || command.kind === "alert" || command.kind === "answer") reply(turn, command);
  else if (command.kind === "diverted") tellDiverted(turn, command);
  else if (command.kind === "reroute") reroute(turn, command);
  else if (command.kind === "outcome") takeOutcome(turn, command);
  else if (command.kind === "identity") tellIdentity(turn, command.party);
  else if (command.kind === "held") notify(turn, command.isHeld ? remoteHold : remoteRetrieval);
  else if (command.kind === "transferred")
    notify(turn, command.stage === "alerting" ? transferredAlerting : transferredActive, command.party);
  else if (command.kind === "testLoop") turn.tell({ kind: "loopTested", result: "unknown" });
  else if (command.kind === "check") check(turn);
  else if (command.kind === "inform") {
    tellRedirection(turn, command.redirection);
    sendKeys(turn, command.keys ?? "");
  } else if (command.kind === "renegotiate") {
    leg.session.ours = command.media;
    if (typeof leg.session.proposal !== "object") redirectPeer(turn);
  } else if (command.kind === "release") {
    takeOutcome(turn, { status: command.fulfils ? "accepted" : "refused" });
    turn.clear(command.cause);
  }
}

function sendStatus(turn: Turn, cause: "responseToStatusEnquiry" | "messageNotImplemented"): void {
  turn.send(
    "status",
    { status: turn.head },
    statusMessage(ie.stateCodes[turn.leg.state], causeElement(ownCause(cause))).elements,
  );
}

function receive(turn: Turn, message: H225Message | { problem: string }): void {
  const { leg } = turn;
  if ("problem" in message) {
    turn.fail("protocolError", `a message cannot be read: ${message.problem}`);
    return;
  }
  const { type, pdu, flaw, reference, toOriginator } = message;
  if (reference !== leg.reference || toOriginator !== leg.isOutgoing) {
    if (type === "setup") turn.refuseOther(reference, ownCause("noChannelAvailable"));
    return;
  }
  if (flaw && type !== "releaseComplete") {
    turn.fail("invalidElementContents", `a message cannot be read: ${flaw}`);
    return;
  }
  const { redirection } = readServices(turn, message);
  if (type === "releaseComplete") turn.end(causeIn(message));
  if (turn.isOver) return;
  if (leg.isOutgoing && !leg.independent) followFastStart(turn, message);
  for (const hex of leg.tunnels ? (pdu?.h245Control ?? []).slice(0, MAX_TUNNELLED) : []) receiveControl(turn, hex);
  if (leg.state === "null" || receiveReply(turn, message, redirection)) return;
  if (redirection) turn.tell({ kind: "inform", redirection });
  if (leg.independent) keepConnection(turn);
  receiveAside(turn, message);
}

/** The messages that change no state. */
function receiveAside(turn: Turn, message: H225Message): void {
  const { type, pdu } = message;
  if (type === "statusEnquiry") sendStatus(turn, "responseToStatusEnquiry");
  else if (typeof type === "number") sendStatus(turn, "messageNotImplemented");
  else if (type === "information" || type === "notify") receiveInformation(turn, message);
  else if (type === "status") {
    turn.stop("T322");
    if (ie.CallState.in(message)?.state === ie.stateCodes.null) turn.end(ownCause("wrongCallState"));
  } else if (pdu?.body.facility?.reason === "callForwarded") {
    // H.323, 8.1.8. Only a number is followed, and that by the dial plan.
    const to = numberAmong(pdu.body.facility.alternativeAliasAddress);
    const reason = turn.leg.state === "callDelivered" ? "deflection" : "immediateDeflection";
    if (to) requestDiversion(turn, { kind: "divert", to, reason, stays: false });
  }
}

function receiveInformation(turn: Turn, message: H225Message): void {
  const { state } = turn.leg;
  const digits = digitsIn(message, false);
  const complete = ie.SendingComplete.in(message) !== undefined;
  const party = partyIn(message, ie.ConnectedNumber);
  const notification = ie.NotificationIndicator.in(message)?.notification;
  const { remoteHold, remoteRetrieval, transferredActive, transferredAlerting } = ie.Notification;
  if ((state === "overlapReceiving" || state === "callPresent") && (digits || complete)) {
    turn.tell({ kind: "digits", digits, complete });
    if (state === "overlapReceiving") turn.start("T302");
  } else if (isNumber(digits)) turn.tell({ kind: "inform", keys: digits.replace("+", "") });
  if (notification === remoteHold || notification === remoteRetrieval)
    turn.tell({ kind: "hold", isHeld: notification === remoteHold, isBeyond: true });
  else if (state === "active" && (notification === transferredActive || notification === transferredAlerting))
    turn.tell({ kind: "transferred", party, stage: notification === transferredActive ? "active" : "alerting" });
  else if (party.name) turn.tell({ kind: "identity", party });
}

function expire(turn: Turn): void {
  const { deadlines } = turn.leg;
  for (const name of Object.keys(deadlines) as TimerName[]) {
    if (turn.isOver || !isDue(deadlines[name], turn.world.nowMs)) continue;
    turn.stop(name);
    if (name === "T1") settleRerouting(turn, false);
    else if (name === "T302") turn.tell({ kind: "digits", digits: "", complete: true });
    else if (name === "T301") turn.clear(ownCause("noAnswer"));
    else if (name === "ending" || name === "idle") turn.clear(ownCause("normalClearing"));
    else if (name === "T101" || name === "T103" || name === "T106") expireControl(turn, name);
    else turn.fail("timerExpiry", `timer ${name} has run out`);
  }
}
