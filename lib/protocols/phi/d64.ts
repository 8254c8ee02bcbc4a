/** ETS 300 099, 10.2 to 10.4 and 10.6: the D64 channel. It is DSS1 at the primary rate, with the packet handler as user. */
import { dss1Network, dss1User } from "../dss1/dialect.ts";
import type { Engine, Timer } from "../frames/engine.ts";
import { DChannel } from "../frames/line.ts";
import { Link, type LinkUser } from "../frames/link.ts";
import { ownCauseOf, type CauseName } from "../leg/cause.ts";
import type { Parameters } from "../q921/data-link.ts";
import { Sapi } from "../q921/frame.ts";
import { causeElement, ownCauseElement, type Indication, type RequestName } from "../q931/call.ts";
import type { LinkProfile } from "../q931/dialect.ts";
import { stepInterface, type EngineInput } from "../q931/engine.ts";
import { idleInterface, interfaceDeadline } from "../q931/interface.ts";
import { decodeMessage, encodeMessage, type Body, type Element } from "../q931/message.ts";

export const D64_SLOT = 16;
export const B_SLOTS = Array.from({ length: 31 }, (_, n) => n + 1).filter((slot) => slot !== D64_SLOT);
const RETRY_MS = 1000;

export interface ChannelCall {
  clear(causeValue: number): void;
}

/** A call that has come. It is taken at once or refused, and may be answered later. */
export interface OfferedCall<User> extends ChannelCall {
  take(user: User): void;
  answer(reply?: Element[]): void;
}

/** Takes the call, or gives the cause with which it is refused. */
export type OnSetup<User> = (call: OfferedCall<User>, setup: Body) => CauseName | undefined;

export interface SlotUser {
  /** `message` is the peer's SETUP or CONNECT. */
  connected(slot: number, message: Body): void;
  /** Also after our own `clear`. */
  released(causeValue: number, isRestart: boolean): void;
}

export class D64 implements LinkUser {
  readonly line: DChannel;
  onSetup: OnSetup<SlotUser> = () => "serviceNotImplemented";
  readonly onUp: (() => void)[] = [];
  private readonly link: Link;
  private readonly profile: LinkProfile;
  private readonly users = new Map<string, SlotUser>();
  private readonly inputs: EngineInput[] = [];
  private readonly timer: Timer;
  private readonly retry: Timer;
  private state = idleInterface;
  private count = 0;

  constructor(
    private readonly engine: Engine,
    isPacketHandler: boolean,
    parameters: Parameters,
    slots: readonly number[],
  ) {
    this.line = new DChannel(engine, !isPacketHandler);
    this.link = new Link(this.line.lane(Sapi.callControl, 0), parameters, this);
    this.line.onOpen.push(() => this.link.open());
    this.timer = engine.timer(() => this.run({ kind: "tick" }));
    this.retry = engine.timer(() => this.link.open());
    this.profile = {
      ...{ dialect: isPacketHandler ? dss1User : dss1Network, referenceLength: 2, numbersChannels: true },
      ...{ channels: slots, toleratedChannel: 0, multipoint: false, broadcasts: false, sideA: !isPacketHandler },
      // 10.2.2 and 10.2.3: the packet handler always chooses the time slot.
      ...{ exclusiveChannels: isPacketHandler, reportIgnoredElements: false, inBandDisconnect: false },
      ...{ timerSeconds: {}, checkMedia: () => undefined },
    };
  }

  get isUp(): boolean {
    return this.link.isEstablished;
  }

  call(elements: Element[], user: SlotUser): ChannelCall {
    const tag = String(++this.count);
    this.users.set(tag, user);
    this.run({ kind: "originate", tag, content: { elements }, avoid: [] });
    return this.handle(tag);
  }

  up(isReset: boolean): void {
    this.run({ kind: isReset ? "linkReset" : "linkRestored" });
    for (const listener of this.onUp) listener();
  }

  down(): void {
    this.run({ kind: "linkFailed" });
    this.retry.start(RETRY_MS);
  }

  data(information: Buffer): void {
    const message = decodeMessage(information);
    if ("problem" in message) this.engine.drop("malformed");
    else this.run({ kind: "received", message });
  }

  private request(tag: string, request: RequestName, elements: Element[]): void {
    this.run({ kind: "request", tag, request, content: { elements } });
  }

  private handle(tag: string): ChannelCall {
    return {
      clear: (value) => {
        if (!this.users.has(tag)) return;
        this.request(tag, "clear", [causeElement(ownCauseOf(value))]);
        this.end(tag, value, false);
      },
    };
  }

  private slotOf(tag: string): number {
    return Object.values(this.state.calls).find((call) => call.tag === tag)?.channel ?? 0;
  }

  private end(tag: string, causeValue: number, isRestart: boolean): void {
    const user = this.users.get(tag);
    this.users.delete(tag);
    user?.released(causeValue, isRestart);
  }

  private indicate(tag: string, indication: Indication, isRestart: boolean): void {
    if (indication.kind === "released") this.end(tag, indication.cause.value, isRestart);
    if (indication.kind === "connect") this.users.get(tag)?.connected(this.slotOf(tag), indication.message);
    if (indication.kind === "setup" || indication.kind === "register") this.offer(tag, indication.message);
  }

  private offer(tag: string, setup: Body): void {
    const call: OfferedCall<SlotUser> = {
      ...this.handle(tag),
      take: (user) => {
        this.users.set(tag, user);
        this.request(tag, "proceed", []);
      },
      answer: (reply = []) => {
        this.request(tag, "answer", reply);
        this.users.get(tag)?.connected(this.slotOf(tag), setup);
      },
    };
    const refusal = this.slotOf(tag) === 0 ? "serviceNotImplemented" : this.onSetup(call, setup);
    if (refusal) this.request(tag, "clear", [ownCauseElement(refusal)]);
  }

  /** What a user asks for while it is being told something waits its turn. */
  private run(first: EngineInput): void {
    if (this.inputs.push(first) > 1) return;
    for (let input; (input = this.inputs[0]); this.inputs.shift()) {
      const context = { profile: this.profile, nowMs: this.engine.nowMs, newTag: () => String(++this.count) };
      const { state, outputs } = stepInterface(this.state, input, context);
      const isRestart = input.kind === "received" && input.message.type === "restart";
      this.state = state;
      for (const output of outputs) {
        if (output.kind === "send" && !this.link.isReleased) this.link.send(encodeMessage(output.message));
        else if (output.kind === "complain") this.engine.complain(`D64: ${output.text}`);
        else if (output.kind === "tell") this.indicate(output.tag, output.indication, isRestart);
      }
    }
    this.timer.start((interfaceDeadline(this.state) ?? Infinity) - this.line.engine.nowMs);
  }
}
