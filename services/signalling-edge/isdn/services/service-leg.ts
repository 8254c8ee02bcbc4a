import type { IsdnLink } from "../../../../lib/platform/directory/model.ts";
import type { LegEvent } from "../../../../lib/protocols/leg/messages.ts";
import type { Call } from "../../../../lib/protocols/q931/call.ts";
import { NotificationIndicator } from "../../../../lib/protocols/q931/elements.ts";
import type { Element } from "../../../../lib/protocols/q931/message.ts";
import { invokeElement, type Form } from "../../../../lib/protocols/qsig/facility.ts";
import { facilityElement } from "../../../../lib/protocols/rose/facility.ts";
import { writeValue, type Operation } from "../../../../lib/protocols/rose/operation.ts";
import { nextInvokeId, type IsdnLeg } from "../link-state.ts";
import type { LinkTurn } from "../link-turn.ts";

/**
 * What the peer is to us. On DSS1 we are the network to a `terminal` at S and to a `privateExchange` at T, and the user
 * of a `publicNetwork` at T and of an `accessNetwork` at S.
 */
export type Peer = "qsig" | "terminal" | "privateExchange" | "publicNetwork" | "accessNetwork" | "ecma-106";

export const USERS: readonly Peer[] = ["terminal", "privateExchange"];
export const NETWORKS: readonly Peer[] = ["publicNetwork", "accessNetwork"];
export const DSS1: readonly Peer[] = [...USERS, ...NETWORKS];

export function peerOf({ protocol, side, referencePoint }: IsdnLink, isVpn = false): Peer {
  if (protocol !== "dss1" || isVpn) return protocol === "ecma-106" ? protocol : "qsig";
  if (side === "network") return referencePoint === "t" ? "privateExchange" : "terminal";
  return referencePoint === "s" ? "accessNetwork" : "publicNetwork";
}

export const isJapanese = ({ link }: LinkTurn): boolean => link.edition === "jt-q952";

export const notification = (code: number, data = ""): Element =>
  NotificationIndicator.of({ notification: code, data });

export const dss1Invoke = <Argument>(
  { numbering }: LinkTurn,
  invoked: Operation<Argument>,
  value: Argument,
  invokeId: number,
): Element =>
  facilityElement([
    { kind: "invoke", invokeId, operation: invoked.code, argument: writeValue(invoked.argument, value, numbering) },
  ]);

/** Enough for the answers to all that one message may bring. */
const MAX_UNSENT = 24;
/** Exchanges count from 1, so the answers to these are not mistaken for those that pass through us. */
const FIRST_AWAITED_ID = 0x4000;

/** A leg as the services see it in one step. */
export class ServiceLeg {
  constructor(
    readonly turn: LinkTurn,
    /** The step's own copy. */
    readonly memory: IsdnLeg,
  ) {}

  static of(turn: LinkTurn, legId: string | undefined): ServiceLeg | undefined {
    const leg = legId === undefined ? undefined : turn.edit(legId);
    return leg && new ServiceLeg(turn, leg);
  }

  get id(): string {
    return this.memory.binding.legId;
  }

  get call(): Call | undefined {
    return this.turn.find(this.id)?.call;
  }

  get peer(): Peer {
    return peerOf(this.turn.link, this.memory.isVpn);
  }

  /** Both ends speak QSIG, so what we do not know can go from one to the other. */
  get isTransit(): boolean {
    return this.peer === "qsig" && this.memory.far?.protocol === "qsig";
  }

  invoke<Argument>(invoked: Operation<Argument>, value: Argument, form: Form = this.turn.profile.form): Element {
    const invokeId = nextInvokeId(this.memory);
    return this.encode(invoked, value, invokeId, form);
  }

  /** The same for an operation whose answer a service `expects`. */
  ask<Argument>(invoked: Operation<Argument>, value: Argument, withinMs: number): Element {
    const { memory, turn } = this;
    const invokeId = FIRST_AWAITED_ID + nextInvokeId(memory);
    memory.awaited = [...(memory.awaited ?? []), { invokeId, code: invoked.code, dueMs: turn.world.nowMs + withinMs }];
    return this.encode(invoked, value, invokeId, turn.profile.form);
  }

  /** At the end of the step, or as soon after as the call's state allows. */
  send(type: "facility" | "notify" | "information", elements: Element[], tei?: number): void {
    this.memory.unsent = [...(this.memory.unsent ?? []), { type, elements, tei }].slice(0, MAX_UNSENT);
  }

  tell(event: LegEvent): void {
    this.turn.tell(this.id, event);
  }

  /** With no time, it stops the timer. */
  time(timer: string, runsMs?: number): void {
    this.memory.timers = {
      ...this.memory.timers,
      [timer]: runsMs === undefined ? undefined : this.turn.world.nowMs + runsMs,
    };
  }

  private encode<Argument>(invoked: Operation<Argument>, value: Argument, invokeId: number, form: Form): Element {
    return this.peer === "qsig"
      ? invokeElement(invoked, value, invokeId, form, this.turn.numbering)
      : dss1Invoke(this.turn, invoked, value, invokeId);
  }
}
