/** ETS 300 172, 8.2, and ETS 300 102-1, 5.3: call clearing, which is the same on both sides. */
import { ownCause, type Cause } from "../leg/cause.ts";
import {
  causeElement,
  complain,
  enter,
  isClearing,
  released,
  releasedBy,
  send,
  start,
  stay,
  stopAll,
  unexpected,
} from "./call.ts";
import type { Action, Call, StateHandlers, Transition } from "./call.ts";
import { CallState, stateCodes } from "./elements.ts";
import type { Body, Element } from "./message.ts";

const clearingWith = (call: Call, clearing: Element | undefined): Call => ({
  ...call,
  clearing,
  sent: [],
  repeated: undefined,
  enquiry: undefined,
});

/** The first of the elements is the cause. */
export function disconnect(call: Call, elements: readonly Element[], ...also: Action[]): Transition {
  const clearing = clearingWith(call, elements[0]);
  return enter(clearing, "disconnectRequest", stopAll, send("disconnect", ...elements), start("T305"), ...also);
}

export function release(call: Call, elements: readonly (Element | undefined)[], ...also: Action[]): Transition {
  const clearing = clearingWith(call, elements[0]);
  return enter(clearing, "releaseRequest", stopAll, send("release", ...elements), start("T308"), ...also);
}

/** Clears toward the peer, and tells the user. */
export function abandon(call: Call, toPeer: Cause, toUser = toPeer): Transition {
  return (call.signallingOnly ? release : disconnect)(call, [causeElement(toPeer)], released(toUser));
}

/** A peer whose STATUS reports Null has forgotten the call, whatever our state. */
export function forgotten(call: Call, status: Body): Transition | undefined {
  if (CallState.in(status)?.state !== stateCodes.null) return undefined;
  const remarks = isClearing(call)
    ? []
    : [complain(`STATUS in state ${call.state} says that the peer has no such call`)];
  return enter(call, "null", ...remarks, released(ownCause("temporaryFailure")));
}

/** With the two exceptions to the rule on unexpected messages. */
export const clearingInAnyState: StateHandlers = {
  clear: (call, { elements }) => disconnect(call, elements),
  disconnect: (call, message, { fault }) => release(call, [fault], releasedBy(message)),
  release: (call, message, { fault }) => enter(call, "null", send("releaseComplete", fault), releasedBy(message)),
  releaseComplete: (call, message) => enter(call, "null", releasedBy(message)),
  T309: (call) => enter(call, "null", released(ownCause("destinationOutOfOrder"))),
};

/** DISCONNECT is sent. The user knows already. */
export const disconnectRequest: StateHandlers = {
  clear: (call) => stay(call),
  disconnect: (call, _message, { fault }) => release(call, [fault]),
  release: (call, _message, { fault }) => enter(call, "null", send("releaseComplete", fault)),
  releaseComplete: (call) => enter(call, "null"),
  T305: (call) => release(call, [call.clearing]),
};

export const repeatRelease = (call: Call): Transition =>
  stay({ ...call, repeated: true }, send("release", call.clearing), start("T308"));

/** RELEASE is sent. One that crosses it is not answered. */
export const releaseRequest: StateHandlers = {
  clear: (call) => stay(call),
  disconnect: unexpected,
  status: (call, message) => forgotten(call, message) ?? stay(call),
  release: (call) => enter(call, "null"),
  releaseComplete: (call) => enter(call, "null"),
  T308: (call) => (call.repeated ? enter(call, "null", { kind: "quarantine" }) : repeatRelease(call)),
};

/** ETS 300 172, 7.3.3.2 and 7.4.2.1; ETS 300 102-1, 5.8.3.2 and 5.8.11 */
export function refuseUnknownReference(call: Call, message: Body): Transition {
  const isIdle = message.type === "status" && (CallState.in(message)?.state ?? stateCodes.null) === stateCodes.null;
  if (isIdle || message.type === "releaseComplete") return stay(call);
  const cause = ownCause(message.type === "status" ? "wrongCallState" : "invalidCallReference");
  return stay(call, send("releaseComplete", causeElement(cause)));
}
