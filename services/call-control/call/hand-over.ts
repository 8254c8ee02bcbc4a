/**
 * Moves a leg from one call to another, which may be in another partition. The old call offers the leg and holds its
 * events back until it has the answer. The new call then tells the leg's edge, whose last event to the old call is
 * `moved`. Until that has passed, the old call forwards what comes, and the new one puts it before what overtook it.
 */
import { optionsOf } from "../../../lib/platform/directory/services.ts";
import { ownCause } from "../../../lib/protocols/leg/cause.ts";
import type { EventEnvelope } from "../../../lib/protocols/leg/messages.ts";
import type { ServiceError } from "../../../lib/protocols/leg/services.ts";
import { inheritQuota } from "./allowance.ts";
import { canBeJoined, reconcileCodecs } from "./codecs.ts";
import { idsOf, renameCall, threadAfterTransfer } from "./identifiers.ts";
import { describeOrigin, legsOf, originOf, otherLeg } from "./legs.ts";
import { endpointKey } from "./media-plan.ts";
import { calleeIdentity, callerIdentity, partyOf } from "./parties.ts";
import { noteTransfer } from "./record.ts";
import type { Call, CallEffect, HandOver, HandOverAnswer, Leg } from "./state.ts";
import { hasRoomForTransfer, isSettled, refuseTransfer, transferorOf } from "./transfer.ts";
import type { Turn } from "./turn.ts";

/** The logs lose nothing, so this runs out only after a lost write or a long outage. */
const ANSWER_MS = 60_000;
const OVERTAKING_MS = 20_000;
export const MAX_HELD_EVENTS = 64;

export function give(turn: Turn, leg: Leg, { callId, legId: replaces }: { callId: string; legId: string }): void {
  const { call } = turn;
  const transferor = transferorOf(call);
  const [origin, by] = [leg, transferor].map((either) => either && originOf(call, either));
  if (!call.transfer || !transferor || !origin || !by) return;
  if (leg.deferred.length > 0) {
    refuseTransfer(turn, "invalidCallState", "the other party has yet to be told of the answer");
    return;
  }
  const { picks, token } = call.transfer;
  const id = `${leg.id}/${++call.round}/${call.id}`;
  const input: HandOver = {
    ...{ kind: "handOver", callId, id, from: call.id, tenant: call.tenant, replaces, by, origin },
    ...{
      leg: { ...leg, isAnswered: call.phase === "answered" },
      party: partyOf(call, leg),
      revision: call.mediaRevision,
    },
    emergency: leg === call.caller ? undefined : call.emergency,
    endpoint: call.endpoints[endpointKey(leg.relay, leg.id)],
    pickup:
      picks === undefined
        ? undefined
        : { number: picks, token, acknowledges: call.traits.acknowledges && !call.said.proceed },
    linkage: { thread: idsOf(call).thread, isIncoming: transferor !== call.caller, startedMs: call.startedMs },
  };
  turn.effects.push({ kind: "post", callId: call.id, id, input });
  leg.isGone = true;
  call.transfer.stage = "moving";
  call.handOver = { id, legId: leg.id, to: callId, held: [], untilMs: turn.nowMs + ANSWER_MS };
}

export function answerTo({ callId, id, from }: HandOver, error?: ServiceError): CallEffect {
  const input: HandOverAnswer = { kind: "handOverAnswer", callId: from, id, error };
  return { kind: "post", callId, id: `${id}/${error ?? "taken"}`, input };
}

/** For an event from the leg that is on its way. */
export function passOn({ call, effects }: Turn, envelope: EventEnvelope): void {
  const { handOver } = call;
  const { legId, sequence, event } = envelope;
  if (!handOver || event.kind === "present") return;
  if (handOver.held) {
    if (handOver.held.length < MAX_HELD_EVENTS || event.kind === "released") handOver.held.push(envelope);
    return;
  }
  const id = `${legId}/${sequence}/${event.kind}/${handOver.to}`;
  effects.push({ kind: "post", callId: call.id, id, input: { ...envelope, callId: handOver.to } });
  if (event.kind === "moved" || event.kind === "released") call.handOver = undefined;
}

/** Gives the events that were held back, if the leg stays. */
export function handOverAnswered(turn: Turn, { id, error }: HandOverAnswer): EventEnvelope[] {
  const { call } = turn;
  const { handOver } = call;
  const [held, leg] = [handOver?.held, legsOf(call).find((own) => own.id === handOver?.legId)];
  if (handOver?.id !== id || !held || !leg) return [];
  if (error) {
    call.handOver = leg.isGone = undefined;
    refuseTransfer(turn, error, `call ${handOver.to} cannot be joined: ${error}`);
    return held;
  }
  const transferor = transferorOf(call);
  Reflect.deleteProperty(call.endpoints, endpointKey(leg.relay, leg.id));
  handOver.held = undefined;
  if (transferor) turn.dismiss(transferor);
  turn.end(
    ownCause("normalClearing"),
    "exchange",
    `${call.transfer?.picks ? "picked up" : "transferred to"} call ${handOver.to}`,
  );
  for (const envelope of held) passOn(turn, envelope);
  return [];
}

export function expireHandOver(turn: Turn): void {
  const { call } = turn;
  const leg = legsOf(call).find(({ id }) => id === call.handOver?.legId);
  call.handOver = undefined;
  if (leg) leg.isGone = undefined;
  turn.refuse("temporaryFailure", "the other call of a transfer did not answer");
}

/** EN 300 369-1, tables 4 and 5: only the user's own outgoing call may still be ringing. */
function whyNot(turn: Turn, replaced: Leg | undefined, { by, tenant, leg }: HandOver): ServiceError | undefined {
  const { call } = turn;
  const own = replaced && originOf(call, replaced);
  const isTenants = tenant === call.tenant || (by.kind === "trunk" && !leg.isAnswered);
  if (!replaced || !own || !isTenants || describeOrigin(own) !== describeOrigin(by)) return "invalidCallState";
  const mayRing =
    replaced === call.caller && call.said.alert && leg.isAnswered && optionsOf(turn.tenant).transferAlerting;
  if (!isSettled(call) || call.signallingOnly || (call.phase !== "answered" && !mayRing)) return "invalidCallState";
  return hasRoomForTransfer(call) && canBeJoined(leg, replaced) ? undefined : "notAvailable";
}

export function takePlace(call: Call, replaced: Leg, { leg, origin, party }: HandOver): void {
  if (call.heard === replaced.id) call.heard = leg.id;
  if (replaced === call.caller) {
    call.payer ??= { origin: call.origin, number: call.calling.number ?? "" };
    Object.assign(call, { caller: leg, origin, calling: party, traits: { acknowledges: false, needsRingback: true } });
    call.rerouting &&= { ...call.rerouting, untilMs: 0 };
  } else {
    Object.assign(call, { callees: [leg], reached: origin, destination: describeOrigin(origin), connected: party });
    call.target = origin.kind === "extension" ? origin.number : (party.number ?? "");
    call.notice = call.via = undefined;
  }
}

/** Takes over a leg's port, and tells the edge whose leg it is now. */
export function welcome(turn: Turn, { leg, endpoint, revision }: HandOver): void {
  const { call, nowMs } = turn;
  if (endpoint) call.endpoints[endpointKey(leg.relay, leg.id)] = { ...endpoint, sent: undefined };
  call.mediaRevision = Math.max(call.mediaRevision, revision);
  leg.arriving = { early: [], untilMs: nowMs + OVERTAKING_MS };
  turn.command(leg, { kind: "move" });
}

export function adopt(turn: Turn, offered: HandOver): void {
  const { call } = turn;
  const { leg } = offered;
  const isRepeat = legsOf(call).some(({ id }) => id === leg.id);
  const replaced = legsOf(call).find(({ id }) => id === offered.replaces);
  const error = isRepeat ? undefined : whyNot(turn, replaced, offered);
  turn.effects.push(answerTo(offered, error));
  if (isRepeat || error || !replaced) return;

  turn.note(`leg ${leg.id} of call ${offered.from} takes the place of leg ${replaced.id}`);
  noteTransfer(turn, partyOf(call, replaced).number ?? "", offered.from);
  turn.dismiss(replaced);
  const thread = threadAfterTransfer(call, replaced !== call.caller, offered);
  call.emergency = offered.emergency ?? (replaced === call.caller ? call.emergency : undefined);
  inheritQuota(turn);
  takePlace(call, replaced, offered);
  welcome(turn, offered);
  renameCall(turn, thread, legsOf(call));
  const isAnswered = call.phase === "answered";
  const partner = isAnswered ? otherLeg(call, leg) : undefined;
  if (partner) reconcileCodecs(turn, leg, partner);
  if (leg.isAnswered) turn.tellTransferred(leg, isAnswered ? "active" : "alerting", true);
  else
    leg.deferred.push({
      kind: "answer",
      party: leg === call.caller ? calleeIdentity(turn).party : callerIdentity(turn),
    });
  for (const other of leg === call.caller ? call.callees : [call.caller]) {
    const [offer] = other.deferred;
    if (offer?.kind === "offer") offer.calling = callerIdentity(turn);
    else turn.tellTransferred(other, "active");
  }
}
