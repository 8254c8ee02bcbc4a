/** ETS 300 099, 10.5.3 c and l, 12.3.3.1 and 12.3.3.2: the packet handler's calls that wait for a terminal's answer. */
import { CauseValue, ownCauseOf } from "../../../lib/protocols/leg/cause.ts";
import type { ChannelCall } from "../../../lib/protocols/phi/d64.ts";
import { Bearer } from "../../../lib/protocols/phi/elements.ts";
import type { InBandCall } from "../../../lib/protocols/phi/signalling.ts";
import { causeElement } from "../../../lib/protocols/q931/call.ts";
import { BearerCapability, CalledNumber } from "../../../lib/protocols/q931/elements.ts";
import type { Body } from "../../../lib/protocols/q931/message.ts";
import { passedOn } from "../../../lib/protocols/x31/setup.ts";
import type { Award } from "../../../lib/protocols/x31/words.ts";
import { timerMs, type PhiPort } from "./phi-port.ts";
import type { Ending, Switchboard } from "./switchboard.ts";

interface Offer {
  call: InBandCall;
  called: string | undefined;
  toTerminal?: ChannelCall;
  award?: Award;
}

export class CallOffers {
  /** By call reference. */
  private readonly open = new Map<number, Offer>();
  /** For T303, in which a repeat may cross our answer. */
  private readonly taken = new Map<number, Offer>();

  /** `accept` is false if the data link that the terminal has chosen cannot have the call. */
  constructor(
    private readonly port: PhiPort,
    private readonly board: Switchboard,
    private readonly accept: (call: InBandCall, award: Award) => boolean,
  ) {}

  /** True if it is a repeat under T303, which takes the place of the first. Any other SETUP ends an offer of its reference. */
  absorbs(call: InBandCall, setup: Body): boolean {
    const called = CalledNumber.in(setup)?.digits;
    const [offer, taken] = [this.open.get(call.key), this.taken.get(call.key)];
    if (offer && offer.called === called) this.await(offer, call);
    else if (offer) this.withdraw(offer, CauseValue.normalUnspecified);
    else if (taken?.award && taken.called === called) return this.accept(call, taken.award);
    return this.open.has(call.key);
  }

  make(call: InBandCall, setup: Body): void {
    const offer: Offer = { call, called: CalledNumber.in(setup)?.digits };
    const elements = [Bearer.inBand, ...passedOn(setup).filter((element) => !BearerCapability.matches(element))];
    this.await(offer, call);
    offer.toTerminal = this.board.call(elements, { released: (ending) => this.answered(offer, ending) });
  }

  private await(offer: Offer, call: InBandCall): void {
    offer.call = call;
    this.open.set(call.key, offer);
    call.defer((causeValue) => this.withdraw(offer, causeValue));
  }

  private withdraw({ call, toTerminal }: Offer, causeValue: number): void {
    this.open.delete(call.key);
    toTerminal?.clear(causeValue);
  }

  private answered(offer: Offer, { causeValue, award }: Ending): void {
    const { call } = offer;
    const { port, taken } = this;
    if (!this.open.delete(call.key)) return;
    call.forget();
    if (award && this.accept(call, award)) {
      taken.set(call.key, Object.assign(offer, { award }));
      const expire = (): unknown => taken.get(call.key) === offer && taken.delete(call.key);
      port.bundle.engine.timer(expire).start(timerMs(port.link, "T303"));
    } else {
      const value = award ? CauseValue.channelUnacceptable : causeValue;
      call.end("releaseComplete", causeElement(ownCauseOf(value)));
    }
  }
}
