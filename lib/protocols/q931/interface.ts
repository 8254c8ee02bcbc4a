/** One data link's calls and channels, and the bookkeeping that all its procedures share. */
import { earliest } from "../machine.ts";
import type { Call, Indication, Surroundings, Transition } from "./call.ts";
import { isAvailable } from "./channels.ts";
import { timerMs, type LinkProfile } from "./dialect.ts";
import type { Body, Element, Message } from "./message.ts";

export interface Interface {
  /** By `callKey`. */
  calls: Record<string, Call>;
  lastReference: number;
  /** Channels that wait for a restart, or are out of service. */
  blocked: number[];
  /** The Restart Request state of the global call reference. */
  restart?: { channel: number; attempts: number; deadlineMs: number };
  /** Blocked channels whose restart went unanswered. */
  outOfService: number[];
}

export type Output =
  | { kind: "send"; message: Message; tag?: string }
  | { kind: "tell"; tag: string; indication: Indication }
  /** For the log: the peer broke a rule, or a channel is lost. */
  | { kind: "complain"; text: string; tag?: string };

export interface Context {
  profile: LinkProfile;
  nowMs: number;
  /** Names an incoming call. */
  newTag(): string;
}

export const idleInterface: Interface = { calls: {}, lastReference: 0, blocked: [], outOfService: [] };

export const callKey = ({ outgoing, reference }: Pick<Call, "outgoing" | "reference">): string =>
  `${outgoing ? "out" : "in"}${reference}`;

export const callKeyOf = (received: Message): string =>
  callKey({ outgoing: received.toOriginator, reference: received.reference });

export function interfaceDeadline({ calls, restart }: Interface): number | undefined {
  return earliest([restart?.deadlineMs, ...Object.values(calls).flatMap((call) => Object.values(call.deadlinesMs))]);
}

/** One step in the making. It edits its own copy of the interface, and replaces calls rather than change them. */
export class Work {
  readonly state: Interface;
  readonly outputs: Output[] = [];

  constructor(
    state: Interface,
    readonly context: Context,
  ) {
    this.state = { ...state, calls: { ...state.calls } };
  }

  get profile(): LinkProfile {
    return this.context.profile;
  }

  get calls(): Call[] {
    return Object.values(this.state.calls);
  }

  surroundings(fault?: Element): Surroundings {
    return { profile: this.profile, isAvailable: (channel) => isAvailable(this.state, this.profile, channel), fault };
  }

  send(body: Body, reference: number, toOriginator: boolean, tag?: string): void {
    const { referenceLength } = this.profile.dialect;
    this.outputs.push({ kind: "send", message: { ...body, reference, referenceLength, toOriginator }, tag });
  }

  replyTo(received: Message, body: Body): void {
    this.send(body, received.reference, !received.toOriginator);
  }

  complain(text: string, tag?: string): void {
    this.outputs.push({ kind: "complain", text, tag });
  }

  apply({ call, actions }: Transition): void {
    let deadlinesMs = { ...call.deadlinesMs };
    for (const action of actions) {
      switch (action.kind) {
        case "send":
          this.send(action.message, call.reference, !call.outgoing, call.tag);
          break;
        case "tell":
          this.outputs.push({ kind: "tell", tag: call.tag, indication: action.indication });
          break;
        case "start":
          deadlinesMs[action.timer] = this.context.nowMs + timerMs(this.profile, action.timer);
          break;
        case "stop":
          deadlinesMs[action.timer] = undefined;
          break;
        case "stopAll":
          deadlinesMs = { T309: deadlinesMs.T309 };
          break;
        case "quarantine":
          if (call.channel !== undefined) this.state.blocked = [...new Set([...this.state.blocked, call.channel])];
      }
    }
    if (call.state === "null") Reflect.deleteProperty(this.state.calls, callKey(call));
    else this.state.calls[callKey(call)] = { ...call, deadlinesMs };
  }
}
