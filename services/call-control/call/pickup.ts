/** A user answers a call that rings elsewhere, or resumes one on a shared line: the leg on which it dialled the code moves into that call. */
import type { Pickup } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { LineState } from "../../../lib/platform/gen/centralka/v1/lines.ts";
import { codecToJoin, G711, type Codec } from "../../../lib/protocols/leg/media.ts";
import type { Party } from "../../../lib/protocols/leg/messages.ts";
import { talking } from "./claims.ts";
import { callerCodecs, canBeJoined, reconcileCodecs } from "./codecs.ts";
import { commitDiversion } from "./diversion.ts";
import { answerTo, give, takePlace, welcome } from "./hand-over.ts";
import { describeOrigin, legsOf, otherLeg } from "./legs.ts";
import { calleeIdentity, calleeParty, callerIdentity, partyOf } from "./parties.ts";
import { connect } from "./progress.ts";
import type { Call, HandOver, Leg } from "./state.ts";
import { isSettled } from "./transfer.ts";
import type { Turn } from "./turn.ts";

export function beginPickup(turn: Turn, { callId, number, token }: Pickup): void {
  const { call, nowMs } = turn;
  const other = { callId, legId: "" };
  call.destination = "pickup";
  // A code that was dialled digit by digit needs no more of them.
  call.caller.deferred = [];
  call.transfer = {
    legId: call.caller.id,
    other,
    givesItself: true,
    picks: number,
    token,
    stage: "deciding",
    untilMs: nowMs,
  };
  give(turn, call.caller, other);
}

const codecFor = (call: Call, { peer }: Leg): Codec | undefined =>
  (peer?.codecs ?? G711).find((codec) =>
    codecToJoin(call.caller.codec ? [call.caller.codec] : callerCodecs(call), codec),
  );

const isStill = (call: Call, { tenant }: HandOver): boolean =>
  tenant === call.tenant &&
  !call.signallingOnly &&
  !call.transfer &&
  !call.handOver &&
  legsOf(call).every(({ arriving }) => !arriving);

function isPickable(call: Call, offered: HandOver): boolean {
  const { pickup, leg } = offered;
  const isNamed = pickup?.token === undefined || call.callees.some(({ shared }) => shared?.token === pickup.token);
  const rings = call.phase === "offering" && (call.via ?? call.target) === pickup?.number && isNamed;
  return rings && isStill(call, offered) && codecFor(call, leg) !== undefined;
}

/** The leg of the member that has put this line on hold, if it still has. Of two who resume at once, the second finds none. */
function holderOf(call: Call, offered: HandOver): Leg | undefined {
  const { pickup, leg } = offered;
  const holder = legsOf(call).find(({ shared }) => shared !== undefined && shared.token === pickup?.token);
  const isOnHold = call.phase === "answered" && holder && talking(holder) === LineState.HELD;
  return isOnHold && isSettled(call) && isStill(call, offered) && canBeJoined(leg, holder) ? holder : undefined;
}

function answerPicker({ leg, pickup }: HandOver, party: Party): void {
  if (pickup?.acknowledges) leg.deferred.push({ kind: "proceed" });
  leg.deferred.push({ kind: "answer", party });
}

/** To the other party it is still the group. */
function resume(turn: Turn, holder: Leg, offered: HandOver): void {
  const { call } = turn;
  const { leg, origin, party } = offered;
  const { target } = call;
  turn.note(`${party.number} resumes the call that ${holder.shared?.member} has put on hold`);
  leg.shared = holder.shared && { ...holder.shared, member: party.number ?? "", origin };
  turn.dismiss(holder);
  takePlace(call, holder, { ...offered, party: partyOf(call, holder) });
  call.target = target;
  welcome(turn, offered);
  const partner = otherLeg(call, leg);
  if (partner) reconcileCodecs(turn, leg, partner);
  answerPicker(offered, leg === call.caller ? calleeIdentity(turn).party : callerIdentity(turn));
}

function answerRinging(turn: Turn, offered: HandOver): void {
  const { call } = turn;
  const { leg, origin, party } = offered;
  const share = call.callees.find(({ shared, isRetained }) => shared && !isRetained)?.shared;
  const connected = share ? calleeParty(turn) : party;
  turn.note(`${party.number} picks up the call for ${call.target}`);
  commitDiversion(turn);
  call.callees.push(leg);
  Object.assign(call, { reached: origin, destination: describeOrigin(origin), pickedUpFrom: call.target });
  call.via = call.divertedTo = undefined;
  if (share) leg.shared = { ...share, member: party.number ?? "", origin };
  else call.target = party.number ?? "";
  leg.codec = codecFor(call, leg);
  welcome(turn, offered);
  reconcileCodecs(turn, call.caller, leg);
  answerPicker(offered, callerIdentity(turn));
  connect(turn, leg, connected);
}

export function pickUp(turn: Turn, offered: HandOver): void {
  const { call } = turn;
  const isRepeat = legsOf(call).some(({ id }) => id === offered.leg.id);
  const holder = isRepeat ? undefined : holderOf(call, offered);
  const rings = !isRepeat && isPickable(call, offered);
  turn.effects.push(answerTo(offered, isRepeat || holder || rings ? undefined : "invalidCallState"));
  if (holder) resume(turn, holder, offered);
  else if (rings) answerRinging(turn, offered);
}
