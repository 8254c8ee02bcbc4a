/** ETS 300 172, 7.4: status enquiry, and what to do about a peer in another state. */
import { CauseValue, ownCause } from "../leg/cause.ts";
import { causeElement, causeOf, enter, released, send, sendBody, start, statusMessage, stay, stop } from "./call.ts";
import type { Call, StateHandlers, Surroundings, Transition } from "./call.ts";
import { abandon, release } from "./clearing.ts";
import { CallState, stateCodes } from "./elements.ts";
import { acknowledged } from "./incoming-states.ts";
import type { Body } from "./message.ts";
import { connected, delivered } from "./outgoing-states.ts";

const MAX_ENQUIRIES = 2;

/** 7.4.1 */
export function enquire(call: Call): Transition {
  if (call.deadlinesMs.T322 !== undefined || call.state === "releaseRequest") return stay(call);
  const enquiry = { attempts: (call.enquiry?.attempts ?? 0) + 1, states: call.enquiry?.states ?? [call.state] };
  return stay({ ...call, enquiry }, send("statusEnquiry"), start("T322"));
}

/** For each state of the outgoing side, the replies that would move it on. */
const awaitedIn: Readonly<Record<number, readonly Body["type"][]>> = {
  [stateCodes.callInitiated]: ["setupAcknowledge", "callProceeding", "alerting", "connect"],
  [stateCodes.overlapSending]: ["callProceeding", "alerting", "connect"],
  [stateCodes.outgoingCallProceeding]: ["alerting", "connect"],
  [stateCodes.callDelivered]: ["connect"],
};

/**
 * 7.4.2.1 lets us try to recover. A message lost with the data link leaves one side a step behind the other,
 * so we repeat ours, or act on the one that the peer's state implies.
 */
function recover(call: Call, peerState: number, enquired: boolean): Transition | undefined {
  if (call.state === "disconnectRequest") return enquired ? release(call, call.clearing) : stay(call);
  const missed = call.outgoing ? [] : call.sent.filter(({ type }) => awaitedIn[peerState]?.includes(type));
  // A STATUS that we did not ask for may simply have crossed those messages.
  if (missed.length > 0) return enquired ? stay(call, ...missed.map(sendBody)) : stay(call);
  if (!enquired) return undefined;
  if (peerState === stateCodes.disconnectRequest || peerState === stateCodes.releaseRequest) {
    const cause = ownCause("normalUnspecified");
    return release(call, causeElement(cause), released(cause));
  }
  if (call.state !== "outgoingCallProceeding" && call.state !== "callDelivered") return undefined;
  if (peerState === stateCodes.callReceived) return delivered(call, { type: "alerting", elements: [] });
  if (peerState === stateCodes.connectRequest || peerState === stateCodes.active) {
    return connected(call, { type: "connect", elements: [] });
  }
  return undefined;
}

function judge(call: Call, peerState: number, enquiry: Call["enquiry"], { profile }: Surroundings): Transition {
  const agrees = (state: Call["state"]): boolean => profile.dialect.compatibleStates[state].includes(peerState);
  if (enquiry && call.state === "connectRequest" && peerState === stateCodes.active) return acknowledged(call);
  if (enquiry?.states[0] === "active" && peerState === stateCodes.connectRequest)
    return stay(call, send("connectAcknowledge"));
  if ((enquiry?.states ?? [call.state]).some(agrees)) return stay(call);
  const cause = ownCause("wrongCallState");
  return recover(call, peerState, enquiry !== undefined) ?? release(call, causeElement(cause), released(cause));
}

/** 7.4.2.1: a peer in Null has forgotten the call, whatever our state. */
export function forgotten(call: Call, message: Body): Transition | undefined {
  if (CallState.in(message)?.state !== stateCodes.null) return undefined;
  return enter(call, "null", released(ownCause("temporaryFailure")));
}

export const statusInAnyState: StateHandlers = {
  enquire,
  statusEnquiry: (call) =>
    stay(call, sendBody(statusMessage(call.state, causeElement(ownCause("responseToStatusEnquiry"))))),
  status: (call, message, surroundings) => {
    const peerState = CallState.in(message)?.state ?? stateCodes.null;
    if (!call.enquiry) return judge(call, peerState, undefined, surroundings);
    if (causeOf(message).value !== CauseValue.responseToStatusEnquiry) return stay(call);
    const next = judge({ ...call, enquiry: undefined }, peerState, call.enquiry, surroundings);
    return stay(next.call, stop("T322"), ...next.actions);
  },
  T322: (call) => {
    if ((call.enquiry?.attempts ?? 0) < MAX_ENQUIRIES) return enquire(call);
    return call.state === "disconnectRequest"
      ? release(call, call.clearing)
      : abandon(call, ownCause("temporaryFailure"));
  },
};
