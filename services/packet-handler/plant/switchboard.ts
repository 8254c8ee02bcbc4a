/** Where B-channels come from: the time slots of a `phi` link, or calls on an `x31` link. */
import type { Wire } from "../../../lib/protocols/frames/wire.ts";
import { CauseValue, type CauseName } from "../../../lib/protocols/leg/cause.ts";
import type { ChannelCall, D64, OfferedCall, OnSetup, SlotUser } from "../../../lib/protocols/phi/d64.ts";
import type { Parameters } from "../../../lib/protocols/q921/data-link.ts";
import type { Body, Element } from "../../../lib/protocols/q931/message.ts";
import type { Award } from "../../../lib/protocols/x31/words.ts";
import type { PhiPort } from "./phi-port.ts";

export interface Ending {
  causeValue: number;
  isRestart?: boolean;
  award?: Award;
}

export interface ChannelUser {
  /** The call is answered, and this is its channel. A later one takes the place of an earlier one. */
  opened?(wire: Wire): void;
  /** Also after our own `clear`. The channel is closed next. */
  released(ending: Ending): void;
}

export interface Switchboard {
  /** LAPB's */
  readonly parameters: Parameters;
  /** The packet handler's own. */
  readonly number: string | undefined;
  onSetup: OnSetup<ChannelUser>;
  /** The user may be told of its release before this returns. */
  call(elements: Element[], user: ChannelUser): ChannelCall;
}

export function refusedCall(user: ChannelUser, cause: CauseName): ChannelCall {
  user.released({ causeValue: CauseValue[cause] });
  return { clear: () => undefined };
}

export class TimeSlots implements Switchboard {
  readonly parameters: Parameters;
  readonly number: string | undefined;
  onSetup: OnSetup<ChannelUser> = () => "serviceNotImplemented";

  /** `connectMs` is for a time slot's connection to come. */
  constructor(
    private readonly port: PhiPort,
    private readonly d64: D64,
    private readonly connectMs: number,
  ) {
    this.parameters = port.bundle.settings;
    this.number = port.link.d64?.packetHandler;
  }

  call(elements: Element[], user: ChannelUser): ChannelCall {
    if (!this.d64.isUp) return refusedCall(user, "noChannelAvailable");
    const call: ChannelCall = this.d64.call(
      elements,
      this.onSlot(user, (causeValue) => call.clear(causeValue)),
    );
    return call;
  }

  offer(call: OfferedCall<SlotUser>, setup: Body): CauseName | undefined {
    const take = (user: ChannelUser): void => call.take(this.onSlot(user, (causeValue) => call.clear(causeValue)));
    return this.onSetup({ ...call, take }, setup);
  }

  private onSlot(user: ChannelUser, clear: ChannelCall["clear"]): SlotUser {
    const late = this.port.bundle.engine.timer(() => clear(CauseValue.temporaryFailure));
    let unclaim: (() => void) | undefined;
    let current: Wire | undefined;
    return {
      connected: (slot) => {
        late.start(this.connectMs);
        unclaim = this.port.claim(slot, (wire) => {
          late.stop();
          user.opened?.((current = wire));
        });
      },
      released(causeValue, isRestart) {
        late.stop();
        unclaim?.();
        user.released({ causeValue, isRestart });
        current?.close();
      },
    };
  }
}
