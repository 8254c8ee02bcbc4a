/** ETS 300 172, 8.1: the states of the side that received SETUP, and Active. The other dialects start from these. */
import { discard, enter, passAside, send, sendBody, start, stay, stop, tell, timerExpiry } from "./call.ts";
import type { Action, Call, Content, StateHandlers, StateName, Surroundings, Transition } from "./call.ts";
import { channelElement } from "./channels.ts";
import { abandon } from "./clearing.ts";
import { SendingComplete } from "./elements.ts";
import type { Body, MessageType } from "./message.ts";
import { passProgress } from "./outgoing-states.ts";

export function reply(type: MessageType, state: StateName, ...also: Action[]) {
  return (call: Call, content: Content): Transition => {
    const message: Body = { type, ...content };
    return enter({ ...call, sent: [...call.sent, message] }, state, stop("T302"), sendBody(message), ...also);
  };
}

const proceed = reply("callProceeding", "incomingCallProceeding");
const alert = reply("alerting", "callReceived");
const answer = reply("connect", "connectRequest", start("T313"));
const sendProgress = (call: Call, content: Content): Transition =>
  stay(call, sendBody({ type: "progress", ...content }));

/** 8.1.2: the first reply names the channel. */
const withChannel = (call: Call, { elements, media }: Content, { profile }: Surroundings): Content => ({
  elements: [...elements, channelElement(call.channel, true, profile.numbersChannels)],
  media,
});

/** SETUP has come and is not answered yet. 8.2.2: it is refused with RELEASE COMPLETE. */
export const callPresent: StateHandlers = {
  moreDigits: (call, content, surroundings) =>
    reply("setupAcknowledge", "overlapReceiving", start("T302"))(call, withChannel(call, content, surroundings)),
  proceed: (call, content, surroundings) => proceed(call, withChannel(call, content, surroundings)),
  clear: (call, { elements }) => enter(call, "null", send("releaseComplete", ...elements)),
  // Some exchanges send digits without waiting for SETUP ACKNOWLEDGE, and ours takes a few hops to come.
  information: (call, message) => stay(call, tell({ kind: "information", message })),
};

/** 8.1.3. Whether the number is whole when T302 runs out is for the dial plan to say. */
export const overlapReceiving: StateHandlers = {
  information: (call, message) =>
    stay(call, SendingComplete.in(message) ? stop("T302") : start("T302"), tell({ kind: "information", message })),
  proceed,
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
  information: passAside,
  connectAcknowledge: discard,
  progress: passProgress,
  sendProgress,
};
