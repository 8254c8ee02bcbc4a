/** ETS 300 099, 6.3.2, 10.2 and 10.3 as the exchange: a subscriber's B-channel is joined to a Bb channel, frame for frame. */
import type { Wire } from "../../../lib/protocols/frames/wire.ts";
import { CauseValue, type CauseName } from "../../../lib/protocols/leg/cause.ts";
import type { ChannelCall, OfferedCall } from "../../../lib/protocols/phi/d64.ts";
import { verifiedCaller } from "../../../lib/protocols/phi/elements.ts";
import type { Body } from "../../../lib/protocols/q931/message.ts";
import { accessIn, passedOn } from "../../../lib/protocols/x31/setup.ts";
import { isLapb } from "../../../lib/protocols/x31/words.ts";
import type { ChannelUser, Ending, Switchboard } from "./switchboard.ts";

/** A time slot's connection may close just ahead of the message that says why. */
const CLEARING_MS = 1000;

/** One of a call's two sides. */
class Half implements ChannelUser {
  call: ChannelCall | undefined;
  other: Half | undefined;
  private wire: Wire | undefined;

  constructor(private readonly onOpened: () => void = () => undefined) {}

  opened(wire: Wire): void {
    const old = this.wire;
    this.wire = wire;
    old?.close();
    wire.onFrame = (frame): void => {
      const onward = this.other?.wire;
      if (!isLapb(frame)) wire.engine.drop("malformed");
      else if (onward?.isOpen && !onward.port.isFull) onward.send(frame);
      else wire.engine.drop(onward?.isOpen ? "congested" : "no_channel");
    };
    const late = wire.engine.timer(() => this.wire === wire && this.call?.clear(CauseValue.temporaryFailure));
    wire.onClose = (): void => late.start(CLEARING_MS);
    this.onOpened();
  }

  released({ causeValue }: Ending): void {
    this.wire = undefined;
    this.other?.call?.clear(causeValue);
  }
}

function passOn(call: OfferedCall<ChannelUser>, setup: Body, onward: Switchboard): CauseName | undefined {
  const access = accessIn(setup);
  if (access !== "case-a" && access !== "case-b") return "bearerNotImplemented";
  const [near, far] = [new Half(), new Half(() => call.answer())];
  [near.other, far.other, near.call] = [far, near, call];
  call.take(near);
  far.call = onward.call(passedOn(setup), far);
  return undefined;
}

/** 10.4.3: a call from the frame handler's number would be taken for a Bd channel. */
export function joinBoards(subscribers: Switchboard, slots: Switchboard, frameHandler: string): void {
  subscribers.onSetup = (call, setup) =>
    verifiedCaller(setup) === frameHandler ? "callRejected" : passOn(call, setup, slots);
  slots.onSetup = (call, setup) => passOn(call, setup, subscribers);
}
