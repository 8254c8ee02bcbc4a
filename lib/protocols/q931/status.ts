/** ETS 300 172, 7.4, and ETS 300 102-1, 5.8.10 and 5.8.11: status enquiry, and what to do about a peer in another state. */
import { CauseValue, ownCause } from "../leg/cause.ts";
import {
  causeElement,
  causeOf,
  complain,
  ownCauseElement,
  released,
  send,
  sendBody,
  sendStatus,
  start,
  stay,
  stop,
} from "./call.ts";
import type { Action, Call, StateHandlers, StateName, Surroundings, Transition } from "./call.ts";
import { abandon, forgotten, release } from "./clearing.ts";
import { CallState, stateCodes } from "./elements.ts";
import { acknowledged } from "./incoming-states.ts";
import type { Body } from "./message.ts";
import { connected, delivered } from "./outgoing-states.ts";

const MAX_ENQUIRIES = 2;

/** Table 1: for each of our states, the peer's states that agree with it. */
const compatibleStates: Readonly<Partial<Record<StateName, readonly number[]>>> = {
  callInitiated: [stateCodes.callPresent],
  overlapSending: [stateCodes.overlapReceiving],
  outgoingCallProceeding: [stateCodes.incomingCallProceeding],
  callDelivered: [stateCodes.callReceived],
  callPresent: [stateCodes.callInitiated],
  callReceived: [stateCodes.callDelivered],
  connectRequest: [stateCodes.active],
  incomingCallProceeding: [stateCodes.outgoingCallProceeding],
  active: [stateCodes.active, stateCodes.connectRequest, stateCodes.suspendRequest],
  disconnectRequest: [stateCodes.disconnectRequest, stateCodes.disconnectIndication],
  disconnectIndication: [stateCodes.disconnectRequest],
  releaseRequest: [stateCodes.releaseRequest],
  overlapReceiving: [stateCodes.overlapSending],
  bearerIndependent: [stateCodes.bearerIndependent],
};

export const agrees = (state: StateName, peerState: number): boolean =>
  compatibleStates[state]?.includes(peerState) ?? false;

export const disagreement = ({ state }: Call): Action =>
  complain(`STATUS reports a state that does not go with ours, ${state}, so the call is cleared`);

export function peerStateIn(status: Body, { profile }: Surroundings): number {
  const code = CallState.in(status)?.state ?? stateCodes.null;
  return profile.dialect.peerStateCodes?.[code] ?? code;
}

/** 7.4.1 */
function enquire(call: Call): Transition {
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
function recover(call: Call, peerState: number, enquired: boolean, surroundings: Surroundings): Transition | undefined {
  if (call.state === "disconnectRequest") return enquired ? release(call, [call.clearing]) : stay(call);
  const missed = call.outgoing ? [] : call.sent.filter(({ type }) => awaitedIn[peerState]?.includes(type));
  // A STATUS that we did not ask for may simply have crossed those messages.
  if (missed.length > 0) return enquired ? stay(call, ...missed.map(sendBody)) : stay(call);
  if (!enquired) return undefined;
  if (peerState === stateCodes.disconnectRequest || peerState === stateCodes.releaseRequest) {
    const cause = ownCause("normalUnspecified");
    return release(call, [causeElement(cause)], released(cause));
  }
  if (call.state !== "outgoingCallProceeding" && call.state !== "callDelivered") return undefined;
  if (peerState === stateCodes.callReceived) return delivered(call, { type: "alerting", elements: [] });
  if (peerState === stateCodes.connectRequest || peerState === stateCodes.active) {
    return connected(call, { type: "connect", elements: [] }, surroundings);
  }
  return undefined;
}

function judge(call: Call, peerState: number, enquiry: Call["enquiry"], surroundings: Surroundings): Transition {
  if (enquiry && call.state === "connectRequest" && peerState === stateCodes.active) return acknowledged(call);
  if (enquiry?.states[0] === "active" && peerState === stateCodes.connectRequest)
    return stay(call, send("connectAcknowledge"));
  if ((enquiry?.states ?? [call.state]).some((state) => agrees(state, peerState))) return stay(call);
  const cause = ownCause("wrongCallState");
  return (
    recover(call, peerState, enquiry !== undefined, surroundings) ??
    release(call, [causeElement(cause)], disagreement(call), released(cause))
  );
}

export const statusInAnyState: StateHandlers = {
  enquire,
  statusEnquiry: (call) => stay(call, sendStatus(ownCauseElement("responseToStatusEnquiry"))),
  status: (call, message, surroundings) => {
    const [peerState, cause] = [peerStateIn(message, surroundings), causeOf(message).value];
    const { enquiry } = call;
    if (!enquiry || peerState === stateCodes.null)
      return forgotten(call, message) ?? judge(call, peerState, undefined, surroundings);
    if (cause === CauseValue.messageNotImplemented)
      return stay({ ...call, enquiry: { ...enquiry, reported: peerState } });
    if (cause !== CauseValue.responseToStatusEnquiry) return stay(call);
    const next = judge({ ...call, enquiry: undefined }, peerState, enquiry, surroundings);
    return stay(next.call, stop("T322"), ...next.actions);
  },
  T322: (call, _message, surroundings) => {
    const { enquiry } = call;
    if (enquiry?.reported !== undefined)
      return judge({ ...call, enquiry: undefined }, enquiry.reported, enquiry, surroundings);
    if ((enquiry?.attempts ?? 0) < MAX_ENQUIRIES) return enquire(call);
    const cause = ownCause("temporaryFailure");
    const next =
      call.state === "disconnectRequest" || call.state === "disconnectIndication"
        ? release(call, [call.clearing], released(cause))
        : abandon(call, cause);
    return stay(next.call, complain("STATUS ENQUIRY was not answered, so the call is cleared"), ...next.actions);
  },
};
