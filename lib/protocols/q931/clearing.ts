/** ETS 300 172, 8.2: call clearing, which is the same on both sides. */
import type { Cause } from "../leg/cause.ts";
import { causeElement, causeOf, enter, released, send, start, stay, stopAll } from "./call.ts";
import type { Action, Call, StateHandlers, Transition } from "./call.ts";
import type { Element } from "./message.ts";

const clearingWith = (call: Call, clearing: Element | undefined): Call => ({
  ...call,
  clearing,
  sent: [],
  repeated: undefined,
  enquiry: undefined,
});

/** 8.2.3 */
export function disconnect(call: Call, cause: Element | undefined, ...also: Action[]): Transition {
  return enter(
    clearingWith(call, cause),
    "disconnectRequest",
    stopAll,
    send("disconnect", cause),
    start("T305"),
    ...also,
  );
}

/** 8.2.2 and 8.2.3 */
export function release(call: Call, cause: Element | undefined, ...also: Action[]): Transition {
  return enter(clearingWith(call, cause), "releaseRequest", stopAll, send("release", cause), start("T308"), ...also);
}

/** Clears toward the peer, and tells the user. */
export function abandon(call: Call, toPeer: Cause, toUser = toPeer): Transition {
  return disconnect(call, causeElement(toPeer), released(toUser));
}

/** 8.2.3, and the two exceptions of 7.3.4. */
export const clearingInAnyState: StateHandlers = {
  clear: (call, { elements }) => disconnect(call, elements[0]),
  disconnect: (call, message, { fault }) => release(call, fault, released(causeOf(message))),
  release: (call, message, { fault }) =>
    enter(call, "null", send("releaseComplete", fault), released(causeOf(message))),
  releaseComplete: (call, message) => enter(call, "null", released(causeOf(message))),
};

/** DISCONNECT is sent. The user knows already. */
export const disconnectRequest: StateHandlers = {
  clear: (call) => stay(call),
  sendFacility: (call) => stay(call),
  disconnect: (call, _message, { fault }) => release(call, fault),
  release: (call, _message, { fault }) => enter(call, "null", send("releaseComplete", fault)),
  releaseComplete: (call) => enter(call, "null"),
  T305: (call) => release(call, call.clearing),
};

/** RELEASE is sent. 8.2.4: one that crosses it is not answered. */
export const releaseRequest: StateHandlers = {
  clear: (call) => stay(call),
  sendFacility: (call) => stay(call),
  disconnect: (call) => stay(call),
  status: (call) => stay(call),
  release: (call) => enter(call, "null"),
  releaseComplete: (call) => enter(call, "null"),
  T308: (call) =>
    call.repeated
      ? enter(call, "null", { kind: "quarantine" })
      : stay({ ...call, repeated: true }, send("release", call.clearing), start("T308")),
};
