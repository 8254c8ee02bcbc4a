/** A user answers a call that rings elsewhere: the leg on which it dialled the code moves into that call. */
import type { Pickup } from "../../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { codecToJoin, G711, type Codec } from "../../../lib/protocols/leg/media.ts";
import { callerCodecs, reconcileCodecs } from "./codecs.ts";
import { commitDiversion } from "./diversion.ts";
import { answerTo, give, welcome } from "./hand-over.ts";
import { describeOrigin, legsOf } from "./legs.ts";
import { callerIdentity } from "./parties.ts";
import { connect } from "./progress.ts";
import type { Call, HandOver, Leg } from "./state.ts";
import type { Turn } from "./turn.ts";

export function beginPickup(turn: Turn, { callId, number }: Pickup): void {
  const { call, nowMs } = turn;
  const other = { callId, legId: "" };
  call.destination = "pickup";
  // A code that was dialled digit by digit needs no more of them.
  call.caller.deferred = [];
  call.transfer = { legId: call.caller.id, other, givesItself: true, picks: number, stage: "deciding", untilMs: nowMs };
  give(turn, call.caller, other);
}

const codecFor = (call: Call, { peer }: Leg): Codec | undefined =>
  (peer?.codecs ?? G711).find((codec) =>
    codecToJoin(call.caller.codec ? [call.caller.codec] : callerCodecs(call), codec),
  );

function isPickable(call: Call, { tenant, pickup, leg }: HandOver): boolean {
  const rings = call.phase === "offering" && (call.via ?? call.target) === pickup?.number;
  const isStill = !call.transfer && !call.handOver && legsOf(call).every(({ arriving }) => !arriving);
  return tenant === call.tenant && rings && isStill && !call.signallingOnly && codecFor(call, leg) !== undefined;
}

export function pickUp(turn: Turn, offered: HandOver): void {
  const { call } = turn;
  const { leg, origin, party, pickup } = offered;
  const isRepeat = legsOf(call).some(({ id }) => id === leg.id);
  const error = isRepeat || isPickable(call, offered) ? undefined : "invalidCallState";
  turn.effects.push(answerTo(offered, error));
  if (isRepeat || error) return;

  turn.note(`${party.number} picks up the call for ${call.target}`);
  commitDiversion(turn);
  call.callees.push(leg);
  Object.assign(call, {
    reached: origin,
    destination: describeOrigin(origin),
    pickedUpFrom: call.target,
    via: undefined,
  });
  call.target = party.number ?? "";
  call.divertedTo = undefined;
  leg.codec = codecFor(call, leg);
  welcome(turn, offered);
  reconcileCodecs(turn, call.caller, leg);
  if (pickup?.acknowledges) leg.deferred.push({ kind: "proceed" });
  leg.deferred.push({ kind: "answer", party: callerIdentity(turn) });
  connect(turn, leg, party);
}
