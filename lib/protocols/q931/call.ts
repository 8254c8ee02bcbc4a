/** One call reference: its state, and the words in which a dialect's state table is written. */
import { CauseValue, Location, ownCause, type Cause } from "../leg/cause.ts";
import type { LinkProfile, TimerName } from "./dialect.ts";
import { CallState, CauseElement, CodingStandard, stateCodes } from "./elements.ts";
import type { Body, Element, MessageType } from "./message.ts";

/** Disconnect Indication is left in the step that enters it, and the restart states are the interface's. */
export type StateName = Exclude<keyof typeof stateCodes, "disconnectIndication" | "restartRequest" | "restart">;

export interface Call {
  /** The user's name for the call. */
  tag: string;
  reference: number;
  outgoing: boolean;
  state: StateName;
  /** Absent while a collision has taken the channel that we proposed. */
  channel?: number;
  deadlinesMs: Partial<Record<TimerName, number>>;
  /** What we have sent to set the call up, until it is active, for a peer that turns out to have missed it. */
  sent: Body[];
  /** T303 or T308 has run out once. */
  repeated?: boolean;
  /** The cause in our clearing message. */
  clearing?: Element;
  /** When T309 would have run out. It runs on from there if the link fails again before the peer has said a word. */
  linkDueMs?: number;
  /** An unanswered STATUS ENQUIRY: how often it was sent, and our states since. */
  enquiry?: { attempts: number; states: StateName[] };
}

export type Indication =
  | { kind: "setup" | "setupAcknowledge" | "proceeding" | "alerting" | "connect"; message: Body }
  | { kind: "information" | "progress" | "facility"; message: Body }
  | { kind: "digitsTimedOut" }
  | { kind: "released"; cause: Cause };

export type Action =
  | { kind: "send"; message: Body }
  | { kind: "tell"; indication: Indication }
  | { kind: "start" | "stop"; timer: TimerName }
  | { kind: "stopAll" }
  /** The channel's state at the peer is unknown, so it must be restarted before its next use. */
  | { kind: "quarantine" };

export interface Transition {
  call: Call;
  actions: Action[];
}

export interface Surroundings {
  profile: LinkProfile;
  /** No other call has been granted this channel. */
  isAvailable(channel: number): boolean;
  /** The cause that 7.3.6 or 7.3.7 puts into the reply to a faulty clearing message. */
  fault?: Element;
}

/** What the user asks for. The state table chooses the message, and may hold it back. */
export type RequestName =
  "moreDigits" | "proceed" | "sendDigits" | "sendProgress" | "alert" | "answer" | "sendFacility" | "enquire" | "clear";

export type Content = Omit<Body, "type">;

type Handler<Input> = (call: Call, input: Input, surroundings: Surroundings) => Transition;

export type StateHandlers = Partial<
  Record<MessageType, Handler<Body>> & Record<RequestName, Handler<Content>> & Record<TimerName, Handler<undefined>>
>;

export function enter(call: Call, state: StateName, ...actions: Action[]): Transition {
  const enquiry = call.enquiry && { ...call.enquiry, states: [...new Set([...call.enquiry.states, state])] };
  return { call: { ...call, state, enquiry }, actions };
}

export const stay = (call: Call, ...actions: Action[]): Transition => ({ call, actions });
export const start = (timer: TimerName): Action => ({ kind: "start", timer });
export const stop = (timer: TimerName): Action => ({ kind: "stop", timer });
export const stopAll: Action = { kind: "stopAll" };
export const tell = (indication: Indication): Action => ({ kind: "tell", indication });
export const released = (cause: Cause): Action => tell({ kind: "released", cause });

export function send(type: MessageType, ...elements: (Element | undefined)[]): Action {
  return { kind: "send", message: { type, elements: elements.filter((element) => element !== undefined) } };
}

export const sendBody = (message: Body): Action => ({ kind: "send", message });

export function causeElement({ value, location }: Cause, diagnostics = ""): Element {
  return CauseElement.of({ codingStandard: CodingStandard.ccitt, location, value, diagnostics });
}

/** 7.3.6: a clearing message with no valid cause counts as "normal, unspecified". */
export function causeOf(message: Body): Cause {
  const { value = CauseValue.normalUnspecified, location = Location.privateRemote } = CauseElement.in(message) ?? {};
  return { value, location };
}

export function statusMessage(state: keyof typeof stateCodes, cause: Element): Body {
  return { type: "status", elements: [cause, CallState.of({ state: stateCodes[state] })] };
}

export const timerExpiry: Cause = ownCause("timerExpiry");
