/** What the legs report once the call is offered: ringing, early audio, the answer, names, and release. */
import { CauseValue, Location, ownCause, type Cause } from "../../../lib/protocols/leg/cause.ts";
import { isG711, type PeerMedia } from "../../../lib/protocols/leg/media.ts";
import type { EventOf, LegEvent, Party } from "../../../lib/protocols/leg/messages.ts";
import { callerCodecs, joinCodecs } from "./codecs.ts";
import { pressKeys } from "./keys.ts";
import { calleeIdentity, callerIdentity, withName } from "./parties.ts";
import { failed, receiveDigits } from "./routing.ts";
import type { Leg } from "./state.ts";
import type { Turn } from "./turn.ts";

function takeMedia(leg: Leg, media: PeerMedia | undefined): void {
  if (!media) return;
  leg.peer = media;
  leg.codec = media.codecs[0];
}

/** Of several devices, the first with audio of its own is the one that the caller hears. */
function listenEarly({ call }: Turn, leg: Leg): void {
  if ((call.heard ?? leg.id) === leg.id && joinCodecs(call, leg)) call.heard = leg.id;
}

/** A caller who has had audio from us has stopped any ringback of its own. */
export function playsRingback({ phase, said, heard, traits }: Turn["call"]): boolean {
  return (
    phase !== "answered" && said.alert === true && heard === undefined && (traits.needsRingback || said.inBand === true)
  );
}

function ringing(turn: Turn, leg: Leg, event: EventOf<"progress" | "alerting">): void {
  const { call } = turn;
  const { said } = call;
  takeMedia(leg, event.media);
  if (event.inBand) listenEarly(turn, leg);
  const isFirstAlert = event.kind === "alerting" && !said.alert;
  said.alert ||= isFirstAlert;
  if (playsRingback(call)) call.caller.codec ??= callerCodecs(call).find(isG711);
  const inBand =
    call.heard !== undefined || (playsRingback(call) && call.caller.codec !== undefined && isG711(call.caller.codec));
  const { party, toPublic } = calleeIdentity(turn, event.party);
  const { carried } = event;
  if (isFirstAlert) turn.reply({ kind: "alert", inBand, party, toPublic, carried });
  else if (event.kind === "progress") turn.reply({ kind: "progress", inBand, toPublic, carried, cause: event.cause });
  else if (inBand && !said.inBand) turn.reply({ kind: "progress", inBand });
  said.inBand ||= inBand;
  // RFC 4497, 8.3.3: the announcement of a failure ends with that failure's cause.
  call.announced = event.kind === "progress" ? (event.cause ?? call.announced) : undefined;
}

function answered(turn: Turn, leg: Leg, event: EventOf<"answered">): void {
  const { call } = turn;
  takeMedia(leg, event.media);
  if (!joinCodecs(call, leg)) {
    turn.refuse("bearerNotImplemented", "the two ends share no codec");
    return;
  }
  turn.releaseCallees(ownCause("answeredElsewhere"), leg);
  Object.assign(call, { phase: "answered", answeredMs: turn.nowMs, failure: undefined, connected: event.party });
  turn.reply({ kind: "answer", ...calleeIdentity(turn, event.party), carried: event.carried });
}

const isDecline = ({ value, location }: Cause): boolean =>
  value === CauseValue.callRejected && location === Location.user;
const weight = (cause: Cause): number =>
  isDecline(cause) ? 3 : cause.value === CauseValue.userBusy ? 2 : cause.sipStatus === undefined ? 0 : 1;

function calleeReleased(turn: Turn, leg: Leg, cause: Cause): void {
  const { call } = turn;
  call.callees = call.callees.filter((other) => other !== leg);
  if (call.heard === leg.id) call.heard = undefined;
  if (call.phase === "answered") {
    turn.end(cause, "callee");
    return;
  }
  if (!call.failure || weight(cause) > weight(call.failure)) call.failure = cause;
  // A refusal that speaks for the user, and not just for one device, stops the others (RFC 3261, 16.7).
  if (isDecline(cause) || (cause.sipStatus ?? 0) >= 600) turn.releaseCallees(cause);
  if (call.callees.length > 0) return;
  call.ringUntilMs = undefined;
  failed(turn);
}

/** Keys are played in the audio, unless the leg takes them as signalling. */
function inform(turn: Turn, leg: Leg | undefined, { keys, carried }: EventOf<"inform">): void {
  if (!leg || leg.commandsSent === 0) return;
  const signalled = leg.peer?.signalsKeys ? keys : undefined;
  if (signalled !== undefined || carried) turn.command(leg, { kind: "inform", keys: signalled, carried });
  if (keys && !signalled && turn.call.phase === "answered") pressKeys(turn, leg, keys);
}

export function fromCallee(turn: Turn, leg: Leg, event: LegEvent): void {
  const { call } = turn;
  const isAnswered = call.phase === "answered";
  if (event.kind === "released") {
    calleeReleased(turn, leg, event.cause);
  } else if (event.kind === "media") {
    takeMedia(leg, event.media);
  } else if (event.kind === "inform") {
    if (call.callees.length === 1) inform(turn, call.caller, event);
  } else if (event.kind === "identity") {
    turn.command(call.caller, {
      kind: "identity",
      party: calleeIdentity(turn, withName(call.connected ?? {}, event.party)).party,
    });
  } else if (event.kind === "progress" && isAnswered) {
    turn.reply({ kind: "progress", inBand: event.inBand, cause: event.cause, carried: event.carried });
  } else if (isAnswered) {
    return;
  } else if (event.kind === "proceeding") {
    takeMedia(leg, event.media);
    call.complete = true;
    turn.proceed();
  } else if (event.kind === "progress" || event.kind === "alerting") {
    ringing(turn, leg, event);
  } else if (event.kind === "answered") {
    answered(turn, leg, event);
  }
}

function renamed(turn: Turn, named: Party): void {
  const { call } = turn;
  call.calling = withName(call.calling, named);
  const party = callerIdentity(turn);
  for (const leg of call.callees) {
    const [offer] = leg.deferred;
    if (offer?.kind === "offer") offer.calling = party;
    else turn.command(leg, { kind: "identity", party });
  }
}

export function fromCaller(turn: Turn, event: LegEvent): void {
  const { call } = turn;
  if (event.kind === "released") turn.end(event.cause, "caller");
  else if (event.kind === "digits") receiveDigits(turn, event);
  else if (event.kind === "media") takeMedia(call.caller, event.media);
  else if (event.kind === "inform") inform(turn, call.callees.length === 1 ? call.callees[0] : undefined, event);
  else if (event.kind === "identity") renamed(turn, event.party);
  else if (event.kind === "progress" && call.phase === "answered") {
    for (const leg of call.callees)
      leg.deferred.push({ kind: "progress", inBand: event.inBand, cause: event.cause, carried: event.carried });
  }
}
