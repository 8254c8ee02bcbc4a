/** ETS 300 196-1, 7: hold and retrieve, as the responding entity. Each is settled in the step that brings it. */
import { ownCause, type CauseName } from "../leg/cause.ts";
import { complain, ownCauseElement, send, stay, tell } from "../q931/call.ts";
import type { Call, StateName, Surroundings, Transition } from "../q931/call.ts";
import { channelChoiceIn, channelElement } from "../q931/channels.ts";
import type { Body } from "../q931/message.ts";

const OFFERED: readonly StateName[] = ["incomingCallProceeding", "callReceived", "connectRequest"];
const PLACED: readonly StateName[] = ["outgoingCallProceeding", "callDelivered"];

/** 7.2.1.1: a call to a terminal on a bus must be answered first. */
function isHoldable({ state }: Call, { profile }: Surroundings): boolean {
  const [fromUser, toUser] = profile.sideA ? [OFFERED, PLACED] : [PLACED, OFFERED];
  return state === "active" || fromUser.includes(state) || (toUser.includes(state) && !profile.multipoint);
}

function refuse(call: Call, type: "holdReject" | "retrieveReject", cause: CauseName): Transition {
  const request = type === "holdReject" ? "HOLD" : "RETRIEVE";
  const remark = complain(`${request} in state ${call.state} was refused with cause ${ownCause(cause).value}`);
  return stay(call, remark, send(type, ownCauseElement(cause)));
}

/** The state that the standard numbers 12, for the network and for the user. */
const isDisconnectIndication = ({ state }: Call, { profile }: Surroundings): boolean =>
  state === (profile.sideA ? "disconnectRequest" : "disconnectIndication");

/** 7.2.2 */
export function hold(call: Call, message: Body, surroundings: Surroundings): Transition {
  if (isDisconnectIndication(call, surroundings) || call.state === "releaseRequest") return stay(call);
  if (call.isHeld || !isHoldable(call, surroundings)) return refuse(call, "holdReject", "wrongCallState");
  if (!surroundings.mayHold) return refuse(call, "holdReject", "facilityNotSubscribed");
  return stay({ ...call, isHeld: true, channel: undefined }, send("holdAcknowledge"), tell({ kind: "held", message }));
}

/** 7.4.2. A channel that we have proposed for another call is not taken from it. */
export function retrieve(call: Call, message: Body, surroundings: Surroundings): Transition {
  const isPossible = isHoldable(call, surroundings) || isDisconnectIndication(call, surroundings);
  if (!call.isHeld || !isPossible) return refuse(call, "retrieveReject", "wrongCallState");
  const choice = channelChoiceIn(message);
  const first = surroundings.grant(choice.kind === "named" ? choice : { kind: "any", channels: [], exclusive: false });
  const isContested = "takenFrom" in first && first.takenFrom !== undefined;
  const grant = isContested && !choice.exclusive ? surroundings.grant({ ...choice, kind: "any", channels: [] }) : first;
  if ("refusal" in grant || grant.takenFrom)
    return refuse(call, "retrieveReject", choice.exclusive ? "requestedChannelUnavailable" : "noChannelAvailable");
  const { channel } = grant;
  const acknowledge = send("retrieveAcknowledge", channelElement(channel, true, surroundings.profile.numbersChannels));
  return stay({ ...call, isHeld: undefined, channel }, acknowledge, tell({ kind: "retrieved", message }));
}
