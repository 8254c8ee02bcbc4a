/** ETS 300 172, 8.1: the states of the side that received SETUP, and Active. */
import { enter, send, sendBody, start, stay, stop, tell, timerExpiry } from "./call.ts";
import type { Action, Call, Content, StateHandlers, StateName, Transition } from "./call.ts";
import { channelElement } from "./channels.ts";
import { abandon } from "./clearing.ts";
import { SendingComplete } from "./elements.ts";
import type { Body, MessageType } from "./message.ts";
import { passProgress } from "./outgoing-states.ts";

function reply(type: MessageType, state: StateName, ...also: Action[]) {
  return (call: Call, content: Content): Transition => {
    const message: Body = { type, ...content };
    return enter({ ...call, sent: [...call.sent, message] }, state, stop("T302"), sendBody(message), ...also);
  };
}

const proceed = reply("callProceeding", "incomingCallProceeding");
const alert = reply("alerting", "callReceived");
const answer = reply("connect", "connectRequest", start("T313"));
const sendProgress = (call: Call, { elements }: Content): Transition => stay(call, send("progress", ...elements));
const discard = (call: Call): Transition => stay(call);

/** 8.1.2: the first reply names the channel. */
const withChannel = (call: Call, { media }: Content): Content => ({
  elements: [channelElement([call.channel ?? 0], true)],
  media,
});

/** SETUP has come and is not answered yet. 8.2.2: it is refused with RELEASE COMPLETE. */
export const callPresent: StateHandlers = {
  moreDigits: (call, content) =>
    reply("setupAcknowledge", "overlapReceiving", start("T302"))(call, withChannel(call, content)),
  proceed: (call, content) => proceed(call, withChannel(call, content)),
  clear: (call, { elements }) => enter(call, "null", send("releaseComplete", ...elements)),
  sendFacility: discard,
  // Some exchanges send digits without waiting for SETUP ACKNOWLEDGE, and ours takes a few hops to come.
  information: (call, message) => stay(call, tell({ kind: "information", message })),
};

/** 8.1.3. Whether the number is whole when T302 runs out is for the dial plan to say. */
export const overlapReceiving: StateHandlers = {
  information: (call, message) =>
    stay(call, SendingComplete.in(message) ? stop("T302") : start("T302"), tell({ kind: "information", message })),
  proceed: (call) => proceed(call, { elements: [] }),
  sendProgress,
  alert,
  answer,
  T302: (call) => stay(call, tell({ kind: "digitsTimedOut" })),
};

/** 8.1.4. From here on, INFORMATION is discarded. */
export const incomingCallProceeding: StateHandlers = { information: discard, sendProgress, alert, answer };

/** 8.1.5 */
export const callReceived: StateHandlers = { information: discard, sendProgress, answer };

export const acknowledged = (call: Call): Transition => enter({ ...call, sent: [] }, "active", stop("T313"));

/** 8.1.6 */
export const connectRequest: StateHandlers = {
  information: discard,
  connectAcknowledge: acknowledged,
  T313: (call) => abandon(call, timerExpiry),
};

/** 8.1.6 and 8.5.9 */
export const active: StateHandlers = {
  information: discard,
  connectAcknowledge: discard,
  progress: passProgress,
  sendProgress,
};
