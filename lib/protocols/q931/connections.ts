/**
 * Signalling connections, which have no channel: those that SETUP opens (EN 301 061-1, 7.2.1.2, which QSIG shares), and
 * those that REGISTER does (ETS 300 196-1, 8.3.2.1). RELEASE clears both.
 */
import { CauseValue } from "../leg/cause.ts";
import { complain, discard, enter, ownCauseElement, passAside, rejectWithStatus, send, stay, tell } from "./call.ts";
import type { Call, Content, Surroundings, Transition } from "./call.ts";
import { clearingInAnyState, release, releaseRequest } from "./clearing.ts";
import type { Dialect } from "./dialect.ts";
import { CauseElement, Facility } from "./elements.ts";
import * as incoming from "./incoming-states.ts";
import type { Body } from "./message.ts";
import * as outgoing from "./outgoing-states.ts";
import { statusInAnyState } from "./status.ts";

const invalidContents = ownCauseElement("invalidElementContents");
const hasOtherProfile = (message: Body): boolean =>
  Facility.allIn(message).some(({ octets }) => !octets.startsWith("91"));

const clear = (call: Call, { elements }: Content): Transition => release(call, elements);
const { callProceeding, connect } = outgoing.callInitiated;

export const connections: NonNullable<Dialect["connections"]> = {
  states: {
    callInitiated: {
      ...{ callProceeding, connect },
      T303: outgoing.callInitiated.T303,
    },
    outgoingCallProceeding: { connect: outgoing.connected, T310: outgoing.unanswered },
    callPresent: { proceed: incoming.callPresent.proceed, clear: incoming.callPresent.clear },
    incomingCallProceeding: { answer: incoming.reply("connect", "active") },
    active: { connectAcknowledge: discard, facility: passAside, notify: passAside },
    bearerIndependent: {
      facility: (call, message) =>
        hasOtherProfile(message) ? rejectWithStatus(call, message, invalidContents) : passAside(call, message),
    },
    releaseRequest,
  },
  anyState: { ...clearingInAnyState, ...statusInAnyState, clear, disconnect: undefined },
};

/** 7.2.1.2.1.2.4: where a user gives up with RELEASE COMPLETE, the network clears. */
export const networkConnections: typeof connections = {
  ...connections,
  states: {
    ...connections.states,
    callInitiated: {
      ...connections.states.callInitiated,
      T303: outgoing.repeatSetupOrGiveUp,
    },
  },
};

/** 8.3.2.1.1 */
export function register(idle: Call, message: Body, { fault }: Surroundings): Transition {
  const isInvalid =
    (fault && CauseElement.decode(fault)?.value) === CauseValue.invalidElementContents || hasOtherProfile(message);
  if (!isInvalid)
    return enter({ ...idle, signallingOnly: true }, "bearerIndependent", tell({ kind: "register", message }));
  return stay(
    idle,
    complain("REGISTER was refused: its Facility has an unknown profile"),
    send("releaseComplete", invalidContents),
  );
}
