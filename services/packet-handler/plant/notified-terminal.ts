/** ETS 300 099, 5.1.2.4 and 5.2.1.2, with no bundle between: a terminal on a D-channel whose TEI we learn by calling it. */
import type { PacketTerminal } from "../../../lib/platform/directory/packet.ts";
import type { Lane } from "../../../lib/protocols/frames/lane.ts";
import { CauseValue } from "../../../lib/protocols/leg/cause.ts";
import type { ChannelCall } from "../../../lib/protocols/phi/d64.ts";
import { Bearer, numbersOf } from "../../../lib/protocols/phi/elements.ts";
import { Sapi } from "../../../lib/protocols/q921/frame.ts";
import type { CallFacts } from "../../../lib/protocols/x25/packet.ts";
import type { Party } from "../../../lib/protocols/x25/party.ts";
import type { AccessLine } from "./access-line.ts";
import type { AccessUnit } from "./access-unit.ts";
import { clearingFor, type Target } from "./router.ts";
import { Subscriber, type Surroundings } from "./subscriber.ts";
import type { Ending } from "./switchboard.ts";

export class NotifiedTerminal implements Target {
  /** It never has a data link. Calls wait in it for the terminal's answer. */
  private readonly waiting: Subscriber;
  private latest: Subscriber | undefined;
  private notice: ChannelCall | undefined;

  constructor(
    private readonly surroundings: Surroundings,
    private readonly terminal: PacketTerminal,
    private readonly unit: AccessUnit,
    private readonly lines: ReadonlyMap<string, AccessLine>,
  ) {
    this.waiting = new Subscriber(surroundings, terminal);
    this.waiting.signaller = {
      request: (call) => this.notify(call),
      abandon: () => this.notice?.clear(CauseValue.normalClearing),
      ended: () => undefined,
    };
  }

  /** 12.3.3.5 */
  offer(call: CallFacts, caller: Party): void {
    (this.latest?.link?.isReleased === false ? this.latest : this.waiting).offer(call, caller);
  }

  /** The TEI is this terminal's only until the data link ends, since another may be given it next. */
  adopt(line: AccessLine, lane: Lane): Subscriber {
    const subscriber = (this.latest = new Subscriber(this.surroundings, this.terminal));
    const ended = (): void => {
      subscriber.signaller = undefined;
      subscriber.detach();
      line.subscribers.delete(lane.number);
      lane.unlist();
    };
    subscriber.signaller = { request: () => undefined, abandon: () => undefined, ended };
    line.subscribers.get(lane.number)?.detach();
    lane.use(line.wire);
    line.serve(lane, subscriber);
    return subscriber;
  }

  private notify({ calling }: CallFacts): void {
    if (this.notice) return;
    const elements = [Bearer.inBand, ...numbersOf(this.terminal.address, calling)];
    const notice = this.unit.call(elements, { released: (ending) => this.answered(ending) });
    if (!this.waiting.x25.isIdle) this.notice = notice;
  }

  private answered({ causeValue, award }: Ending): void {
    const subscriber = award && this.subscriberAt(this.lines.get(award.link), award.tei);
    const [cause, diagnostic] = clearingFor(causeValue);
    this.notice = undefined;
    if (!subscriber) return this.waiting.detach({ cause, diagnostic });
    for (const [caller, call] of this.waiting.x25.takeWaiting()) subscriber.offer(call, caller);
  }

  /** A data link that is up, or is a listed terminal's, takes the call as it is. One that goes to a bundle cannot. */
  private subscriberAt(line: AccessLine | undefined, tei: number): Subscriber | undefined {
    if (!line) return undefined;
    const [lane, known] = [line.lane(Sapi.packet, tei), line.subscribers.get(tei)];
    if (known && (line.addresses.has(known.subscription.address) || known.link?.isReleased === false)) return known;
    return known || !lane.user ? this.adopt(line, lane) : undefined;
  }
}
