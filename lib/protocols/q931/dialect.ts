import type { StateHandlers, StateName } from "./call.ts";
import type { AnyElementType } from "./element-type.ts";
import type { Element, MessageType } from "./message.ts";

export type TimerName =
  "T301" | "T302" | "T303" | "T304" | "T305" | "T308" | "T309" | "T310" | "T313" | "T316" | "T322";

export interface TimerRange {
  defaultSeconds: number;
  minSeconds: number;
  maxSeconds: number;
}

export interface MessageRules {
  mandatory?: readonly AnyElementType[];
  optional?: readonly AnyElementType[];
}

/** All that one Q.931 protocol does differently from another. The engine holds no such knowledge itself. */
export interface Dialect {
  name: string;
  referenceLength: 1 | 2;
  timers: Readonly<Record<TimerName, TimerRange>>;
  /** A message that is not here is unrecognised, and so is an element that is not listed for its message. */
  messages: Readonly<Partial<Record<MessageType, MessageRules>>>;
  /** Limits on contents beyond what the element's layout demands. */
  acceptsContents(element: Element): boolean;
  states: Readonly<Record<StateName, StateHandlers>>;
  /** What a state does with an input that it does not list. */
  anyState: StateHandlers;
  /** For each of our states, the peer's states that agree with it. */
  compatibleStates: Readonly<Record<StateName, readonly number[]>>;
  /** The states in which a call is kept, under T309, when the data link fails. */
  survivesLinkFailure(state: StateName): boolean;
}

/** One link's choices. */
export interface LinkProfile {
  dialect: Dialect;
  /** How many calls the interface carries at once. */
  channels: number;
  /** Side A wins channel collisions, and takes channels from the bottom up. */
  sideA: boolean;
  exclusiveChannels: boolean;
  /** Sends the optional STATUS for elements that were unrecognised or invalid. */
  reportIgnoredElements: boolean;
  timerSeconds: Partial<Record<TimerName, number>>;
  /** Judges the transport's channel data in a SETUP, or in the first reply to one that carried `sent`. */
  checkMedia(received: string | undefined, sent?: string): "missing" | "invalid" | undefined;
}

export function timerMs(profile: LinkProfile, timer: TimerName): number {
  return 1000 * (profile.timerSeconds[timer] ?? profile.dialect.timers[timer].defaultSeconds);
}
