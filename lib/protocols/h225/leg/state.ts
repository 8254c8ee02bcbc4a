/** One H.323 call, or one call-independent connection. Either has a TCP connection to itself. */
import type { Audio, Law, Receiver } from "../../h245/channels.ts";
import type { Binding } from "../../leg/binding.ts";
import type { Address, Media } from "../../leg/media.ts";
import type { CommandEnvelope, EventEnvelope, EventOf } from "../../leg/messages.ts";
import type { RemoteAnswer, RemoteEffect, RemoteInput, RemoteTask, Waiter } from "../../leg/remote.ts";
import type { Numbering } from "../../numbering/type-of-number.ts";
import type { Note } from "../../machine.ts";

/** In seconds. */
export const timers = {
  /** SETUP is unanswered. It also bounds the wait for the TCP connection. */
  T303: 4,
  /** After CALL PROCEEDING or SETUP ACKNOWLEDGE. */
  T310: 30,
  /** After ALERTING or PROGRESS. */
  T301: 300,
  /** Between digits. */
  T302: 15,
  /** STATUS ENQUIRY, or H.245's round-trip request, is unanswered. */
  T322: 4,
  /** H.245's capabilities, logical channel, and master and slave. */
  T101: 10,
  T103: 10,
  T106: 10,
  /** The call is answered, and has no channel to the peer. */
  channel: 10,
  /** The peer has ended the H.245 session, and has yet to release the call. */
  ending: 2,
  /** H.450.3: callRerouting is unanswered. */
  T1: 15,
  /** A call-independent connection: ours is unanswered, or the peer's is idle. */
  request: 25,
  idle: 120,
} as const;
export type TimerName = keyof typeof timers;

export type CallState =
  | "callInitiated"
  | "outgoingCallProceeding"
  | "callDelivered"
  | "callPresent"
  | "overlapReceiving"
  | "incomingCallProceeding"
  | "callReceived"
  | "active"
  | "null";

export interface Control {
  /** In hex. They go with the next message. */
  unsent: string[];
  isStarted?: boolean;
  capabilitiesSent: number;
  /** What the peer receives. An empty capability set leaves these, and sets `isPaused`. */
  theirs?: Audio[];
  takesSignals?: boolean;
  isPaused?: boolean;
  determination: { number: number; tries: number; status?: "master" | "slave"; owesAck?: boolean };
}

export interface Session {
  ours?: Media;
  /** The fast start that is still open: ours, or the pair of the caller's channels that we will accept. */
  proposal?: "ours" | { channel: number; audio: Audio };
  lastChannel: number;
  /** Our channel to the peer, which is open once it has a receiver. */
  sending?: Audio & { channel: number; receiver?: Receiver };
  receiving?: Law;
  /** The last that call control was told. */
  told?: EventOf<"media">["media"];
}

export interface H323Leg {
  binding: Binding;
  tenant: string;
  link: string;
  isOutgoing: boolean;
  state: CallState;
  reference: number;
  /** Both in hex. */
  guid: string;
  conference: string;
  connection?: string;
  host: string;
  /** SETUP, while there is no connection for it. */
  waiting?: string;
  framesSent: number;
  deadlines: Partial<Record<TimerName, number>>;
  tunnels: boolean;
  session: Session;
  control: Control;
  /** CONNECT has come before the channel that call control needs with it. */
  answer?: EventOf<"answered">;
  lastInvokeId: number;
  owesPresentation?: boolean;
  expectsPresentation?: boolean;
  /** The peer's request to divert the call. Without an id it came as a FACILITY reason. */
  request?: { invokeId?: number; isAccepted?: boolean };
  /** The invoke id of our callRerouting. */
  rerouting?: number;
  /** It is call-independent. Ours has a `waiter`. */
  independent?: { waiter?: Waiter; isInterrogation?: boolean; answersDue: number };
}

/** A peer's operation, while the services engine works on it. */
export interface Asked {
  invokeId: number;
  code: number;
  task: Extract<RemoteTask, { about: "forwarding" | "target" }>;
}

export interface Admission {
  tenant: string;
  link: string;
  callId: string;
}

export type H323Input =
  | CommandEnvelope
  | { kind: "audit" }
  /** Only the first on a connection that the peer opened has `admission`. */
  | { kind: "frame"; connection: string; host: string; payload: string; admission?: Admission }
  | { kind: "connected" | "stillConnected"; connection: string; host: string }
  | { kind: "disconnected"; connection: string }
  /** The stream breaks a rule or a limit. */
  | { kind: "unreadable"; connection: string; why: string }
  | { kind: "dialFailed" }
  | { kind: "settings"; asked: Asked; answer: RemoteAnswer }
  | ({ kind: "ask" } & Admission & Omit<RemoteInput, "kind">);

export type H323Effect =
  | EventEnvelope
  | Note
  | RemoteEffect
  | { kind: "dial"; address: Address; tenant: string; link: string }
  | { kind: "frame"; connection: string; number: number; octets: string; callId: string }
  | { kind: "close"; connection: string }
  | { kind: "askSettings"; tenant: string; link: string; asked: Asked; untilMs: number };

export interface H323Options {
  /** No `address` means that the link cannot be called. */
  linkOf(tenant: string, name: string): { address?: Address; fastStart: boolean; numbering?: Numbering } | undefined;
}
