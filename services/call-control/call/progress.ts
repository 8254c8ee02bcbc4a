/** What the legs report once the call is offered: ringing, early audio, the answer, names, and release. */
import { numberFrom, partyFrom } from "../../../lib/platform/directory/dial-plan.ts";
import { CauseValue, Location, ownCause, type Cause } from "../../../lib/protocols/leg/cause.ts";
import { isG711, type PeerMedia } from "../../../lib/protocols/leg/media.ts";
import type { EventOf, LegEvent, Party } from "../../../lib/protocols/leg/messages.ts";
import { limitDuration } from "./allowance.ts";
import { callerCodecs, joinCodecs, reconcileCodecs } from "./codecs.ts";
import { failed, requestDiversion } from "./decisions.ts";
import { commitDiversion, noteDiversion, rerouted } from "./diversion.ts";
import { returnToServed } from "./fallback.ts";
import { answeredByMember, fromMember, huntOn } from "./groups.ts";
import { identified } from "./identifiers.ts";
import { invoke, passInsisting } from "./insistence.ts";
import { pressKeys } from "./keys.ts";
import { currentCallees, originOf } from "./legs.ts";
import { callOnward } from "./origination.ts";
import { calleeIdentity, calleeParty, callerIdentity, farEndOf, redirectionOf, withName } from "./parties.ts";
import { receiveDigits } from "./routing.ts";
import type { Leg } from "./state.ts";
import { found, loopTested, requestTransfer } from "./transfer.ts";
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
  const { said, caller, noReply, referral } = call;
  const isAlert = event.kind === "alerting";
  takeMedia(leg, event.media);
  if (leg.isRetained) return;
  if (isAlert || (event.inBand && !event.cause)) commitDiversion(turn);
  if (call.fallback) return;
  if (isAlert && noReply) noReply.atMs ??= turn.nowMs + 1000 * noReply.seconds;
  if (event.inBand) listenEarly(turn, leg);
  const isFirstAlert = isAlert && !said.alert;
  said.alert ||= isFirstAlert;
  if (playsRingback(call)) caller.codec ??= callerCodecs(call).find(isG711);
  const inBand =
    call.heard !== undefined || (playsRingback(call) && caller.codec !== undefined && isG711(caller.codec));
  const { party, toPublic } = calleeIdentity(turn, calleeParty(turn, event.party));
  const [{ carried }, redirection] = [event, redirectionOf(turn, event.redirection)];
  if (caller.isAnswered) {
    if (isFirstAlert) turn.tellTransferred(caller, "alerting", true);
    if (isFirstAlert && referral?.transferor) turn.command(referral.transferor, { kind: "outcome", status: "ringing" });
  } else if (isFirstAlert) {
    // A diverted-to user who has not yet said whether it may be shown is not shown.
    const shown = call.notice === undefined || (redirection && !redirection.restricted) ? party : undefined;
    turn.reply({
      kind: "alert",
      isWaiting: call.isWaiting ?? event.isWaiting,
      inBand,
      party: shown,
      toPublic,
      carried,
      redirection,
      far: farEndOf(turn, call.reached),
    });
  } else if (!isAlert) {
    turn.reply({ kind: "progress", inBand, toPublic, carried, redirection, cause: event.cause });
  } else if (inBand && !said.inBand) {
    turn.reply({ kind: "progress", inBand, redirection });
  } else if (redirection) {
    turn.reply({ kind: "inform", redirection });
  }
  said.inBand ||= inBand;
  // RFC 4497, 8.3.3: the announcement of a failure ends with that failure's cause.
  call.announced = isAlert ? undefined : (event.cause ?? call.announced);
}

/** The call is answered: by `leg`, or with none by ourselves. */
export function connect(turn: Turn, leg: Leg | undefined, connected: Party, event?: EventOf<"answered">): void {
  const { call } = turn;
  const { caller, referral } = call;
  commitDiversion(turn);
  turn.releaseCallees(ownCause("answeredElsewhere"), leg);
  const redirection = redirectionOf(turn, event?.redirection, connected);
  Object.assign(call, { phase: "answered", answeredMs: call.answeredMs ?? turn.nowMs, connected });
  call.failure = call.noReply = call.asking = call.rerouting = call.referral = call.isWaiting = call.hunt = undefined;
  if (referral?.transferor) turn.dismiss(referral.transferor);
  if (caller.isAnswered) turn.tellTransferred(caller, caller.awaitsAnswer ? "answered" : "active", true);
  else
    turn.reply({
      kind: "answer",
      ...calleeIdentity(turn),
      carried: event?.carried,
      redirection,
      far: farEndOf(turn, call.reached),
    });
}

function answered(turn: Turn, leg: Leg, event: EventOf<"answered">): void {
  const { call } = turn;
  takeMedia(leg, event.media);
  if (call.ringsFirst) {
    callOnward(turn, leg);
    return;
  }
  if (call.asking?.legId === leg.id || call.rerouting?.plan.askerId === leg.id)
    turn.command(leg, { kind: "outcome", status: "refused", error: "incomingCallAccepted" });
  if (leg.isRetained) returnToServed(turn, ownCause("normalUnspecified"));
  if (call.caller.isAnswered) {
    reconcileCodecs(turn, call.caller, leg);
  } else if (!joinCodecs(call, leg)) {
    turn.refuse("bearerNotImplemented", "the two ends share no codec");
    return;
  }
  const party = calleeParty(turn, leg.shared ? undefined : event.party);
  limitDuration(turn, leg);
  if (leg.shared) answeredByMember(turn, leg.shared);
  connect(turn, leg, party, event);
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
  } else if (leg.isRetained) {
    if (currentCallees(call).length === call.callees.length) commitDiversion(turn);
  } else {
    if (!call.failure || weight(cause) > weight(call.failure)) call.failure = cause;
    // A refusal that speaks for the user, and not just for one device, stops the others (RFC 3261, 16.7).
    const own = currentCallees(call).filter(({ shared }) => shared?.member === leg.shared?.member);
    if (isDecline(cause) || (cause.sipStatus ?? 0) >= 600) turn.release(own, cause);
    // While a question is open, its answer says what becomes of the call.
    if (currentCallees(call).length === 0 && call.phase === "offering" && !huntOn(turn)) failed(turn);
  }
}

/** Keys are played in the audio, unless the leg takes them as signalling. */
export function inform(turn: Turn, leg: Leg | undefined, { keys, carried }: EventOf<"inform">): void {
  if (!leg || leg.commandsSent === 0) return;
  const signalled = leg.peer?.signalsKeys ? keys : undefined;
  if (signalled !== undefined || carried) turn.command(leg, { kind: "inform", keys: signalled, carried });
  if (keys && !signalled && turn.call.phase === "answered") pressKeys(turn, leg, keys);
}

/** An exchange has put somebody else at the end of its leg. The call stays as it is, and the other end is told. */
function transferredBeyond(turn: Turn, leg: Leg, { party: given, stage, isPrimary }: EventOf<"transferred">): void {
  const { call } = turn;
  const link = turn.linkOf(originOf(call, leg));
  if (!link) return;
  const party = partyFrom(link, given);
  if (leg === call.caller) call.payer ??= { origin: call.origin, number: call.calling.number ?? "" };
  Object.assign(call, leg === call.caller ? { calling: party } : { connected: party, notice: undefined });
  for (const other of leg === call.caller ? call.callees : [call.caller])
    if (other.commandsSent > 0) turn.tellTransferred(other, stage, isPrimary);
}

/** True if the event is one that any leg may send, and has been dealt with. */
export function fromEither(turn: Turn, leg: Leg, event: LegEvent): boolean {
  const { call } = turn;
  if (event.kind === "media") takeMedia(leg, event.media);
  else if (event.kind === "hold") leg[event.isBeyond ? "holdsBeyond" : "holds"] = event.isHeld || undefined;
  else if (event.kind === "transfer") requestTransfer(turn, leg, event);
  else if (event.kind === "identified") identified(turn, leg, event);
  else if (event.kind === "found") found(turn, event);
  else if (event.kind === "loopTested") loopTested(turn, event);
  // A user who has asked for a transfer need not wait for it.
  else if (event.kind === "released" && leg.id === call.transfer?.legId && !call.transfer.givesItself)
    leg.isGone = true;
  else if (leg !== call.referral?.transferor) return false;
  else if (event.kind === "released") call.referral.transferor = undefined;
  return true;
}

export function fromCallee(turn: Turn, leg: Leg, given: LegEvent): void {
  const { call } = turn;
  const isAnswered = call.phase === "answered";
  const event = leg.shared && !isAnswered ? fromMember(turn, leg, given) : given;
  if (!event) return;
  if (event.kind === "released") {
    calleeReleased(turn, leg, event.cause);
  } else if (event.kind === "divert") {
    requestDiversion(turn, leg, event);
  } else if (event.kind === "inform") {
    const redirection = leg.isRetained || call.fallback ? undefined : redirectionOf(turn, event.redirection);
    if (redirection && !call.caller.isAnswered) turn.reply({ kind: "inform", redirection });
    if (call.callees.length === 1) inform(turn, call.caller, event);
  } else if (event.kind === "identity") {
    const own = withName(call.connected ?? calleeParty(turn), event.party);
    if (isAnswered) call.connected = own;
    if (isAnswered || !call.notice)
      turn.command(call.caller, { kind: "identity", party: calleeIdentity(turn, own).party });
  } else if (event.kind === "transferred" && isAnswered) {
    transferredBeyond(turn, leg, event);
  } else if (event.kind === "progress" && isAnswered) {
    turn.reply({ kind: "progress", inBand: event.inBand, cause: event.cause, carried: event.carried });
  } else if (isAnswered) {
    return;
  } else if (event.kind === "diverted" && !leg.isRetained) {
    const to = event.to && numberFrom(turn.linkOf(call.reached), event.to, true);
    call.divertedTo = to ?? "";
    noteDiversion(turn, { ...event, to });
  } else if (event.kind === "retained" || event.kind === "invoked" || event.kind === "freed") {
    if (!leg.isRetained) passInsisting(turn, event);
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
  else if (event.kind === "inform") inform(turn, call.callees.length === 1 ? call.callees[0] : undefined, event);
  else if (event.kind === "identity") renamed(turn, event.party);
  else if (event.kind === "transferred") transferredBeyond(turn, call.caller, event);
  else if (event.kind === "invoke") invoke(turn, event);
  else if (event.kind === "rerouted") rerouted(turn, event.isAccepted);
  else if (event.kind === "progress" && call.phase === "answered") {
    for (const leg of call.callees)
      leg.deferred.push({ kind: "progress", inBand: event.inBand, cause: event.cause, carried: event.carried });
  }
}
