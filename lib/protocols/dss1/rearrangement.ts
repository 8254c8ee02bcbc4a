/** ETS 300 102-1, 5.6, on the network side: a terminal suspends a call, and any terminal on the access resumes it. */
import type { CauseName } from "../leg/cause.ts";
import { enter, ownCauseElement, released, send, start, stay, stop, stopAll, tell, timerExpiry } from "../q931/call.ts";
import type { Call, StateHandlers, Surroundings, Transition } from "../q931/call.ts";
import { channelElement } from "../q931/channels.ts";
import { CallIdentity } from "../q931/elements.ts";
import type { Body } from "../q931/message.ts";

const MAX_IDENTITY_OCTETS = 8;

/** 5.6.1: no identity is an identity too, and one that is too long is cut. */
const identityIn = (message: Body): string =>
  (CallIdentity.in(message)?.octets ?? "").slice(0, 2 * MAX_IDENTITY_OCTETS);

const suspendedCalls = ({ calls }: Surroundings): Call[] =>
  Object.values(calls).filter(({ state }) => state === "suspended");

/** 5.6.2 and 5.6.3. The identity of a call that has been cleared is free again. */
export function suspend(call: Call, message: Body, surroundings: Surroundings): Transition {
  const identity = identityIn(message);
  if (call.isHeld) return stay(call, send("suspendReject", ownCauseElement("facilityRejected")));
  if (suspendedCalls(surroundings).some((other) => other.identity === identity && other.channel !== undefined))
    return stay(call, send("suspendReject", ownCauseElement("callIdentityInUse")));
  const parked = { ...call, identity, enquiry: undefined, sent: [] };
  return enter(parked, "suspended", stopAll, send("suspendAcknowledge"), start("T307"), tell({ kind: "suspended" }));
}

/** 5.6.4 and 5.6.5. `idle` has the call reference of the RESUME. */
export function resume(idle: Call, message: Body, surroundings: Surroundings): Transition {
  const all = suspendedCalls(surroundings);
  const parked = all.find(({ identity }) => identity === identityIn(message));
  if (parked?.channel === undefined) {
    const hasOther = all.some(({ channel }) => channel !== undefined);
    const cause: CauseName = parked ? "suspendedCallCleared" : hasOther ? "otherCallSuspended" : "noCallSuspended";
    return stay(idle, send("resumeReject", ownCauseElement(cause)));
  }
  const { tag, channel } = parked;
  const acknowledge = send("resumeAcknowledge", channelElement(channel, true, surroundings.profile.numbersChannels));
  return enter({ ...idle, tag, channel }, "active", stop("T307"), acknowledge, tell({ kind: "resumed" }));
}

/** When the other party clears, the channel is freed and the identity is kept until T307 runs out. */
export const suspended: StateHandlers = {
  clear: (call) => stay({ ...call, channel: undefined }),
  enquire: (call) => stay(call),
  T307: (call) => enter(call, "null", released(timerExpiry)),
};
