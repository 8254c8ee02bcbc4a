/** An `x31` link: calls to and from the tenant's exchange. An edge has the leg of each, and a strand to here. */
import { lapbSeconds, numberOfUnit, type X31Link } from "../../../lib/platform/directory/packet.ts";
import { RateLimit } from "../../../lib/platform/rate-limit.ts";
import type { Engine, Timer } from "../../../lib/protocols/frames/engine.ts";
import { Wire, type Port, type Receiver } from "../../../lib/protocols/frames/wire.ts";
import { CauseValue } from "../../../lib/protocols/leg/cause.ts";
import type { ChannelCall, OfferedCall, OnSetup } from "../../../lib/protocols/phi/d64.ts";
import type { Parameters } from "../../../lib/protocols/q921/data-link.ts";
import type { Element } from "../../../lib/protocols/q931/message.ts";
import { decodeWord, encodeWord, isLapb, REACH_MS, type Word } from "../../../lib/protocols/x31/words.ts";
import type { Site } from "./site.ts";
import { refusedCall, type ChannelUser, type Ending, type Switchboard } from "./switchboard.ts";

const LAPB_WINDOW = 7;
/** A call that is given up at once frees its channel, but has cost an edge a leg all the same. */
const MAX_CALLS_PER_SECOND = 50;

/** Its channel outlasts a strand, so that LAPB can recover what the death of an edge has lost. */
class AccessCall implements OfferedCall<ChannelUser> {
  private user: ChannelUser | undefined;
  private strand: Wire | undefined;
  private channel: Wire | undefined;
  private readonly reach: Timer;

  /** `word` is our latest. */
  constructor(
    private readonly engine: Engine,
    private readonly calls: Map<string, AccessCall>,
    private readonly legId: string,
    private word: Word,
  ) {
    this.reach = engine.timer(() => this.clear(CauseValue.temporaryFailure));
    this.reach.start(REACH_MS);
    calls.set(legId, this);
  }

  take(user: ChannelUser): void {
    this.user = user;
  }

  answer(): void {
    if (this.word.kind !== "proceed") return;
    this.say({ kind: "connect" });
    this.connect();
  }

  clear(causeValue: number): void {
    this.end({ causeValue });
  }

  /** The call's frames come and go on this one from now on. */
  bind(strand: Wire): void {
    const old = this.strand;
    if (old?.isOpen) old.send(encodeWord(this.legId, { kind: "replaced" }));
    old?.close();
    this.strand = strand;
    this.reach.stop();
    strand.onFrame = (frame): void => (isLapb(frame) ? this.channel?.onFrame(frame) : this.hear(decodeWord(frame)[1]));
    strand.onClose = (): void => this.reach.start(REACH_MS);
    this.say(this.word);
  }

  hear(word: Word): void {
    if (word.kind === "release") this.end(word);
    else if (word.kind === "connect" && this.word.kind === "setup") this.connect();
  }

  private say(word: Word): void {
    this.word = word;
    if (this.strand?.isOpen) this.strand.send(encodeWord(this.legId, word));
  }

  private connect(): void {
    if (this.channel) return;
    const strand = (): Wire | undefined => (this.strand?.isOpen ? this.strand : undefined);
    this.channel = new Wire(this.engine, {
      ...{ isClear: true, isPaused: false, close: () => undefined },
      get isFull() {
        return strand()?.port.isFull ?? true;
      },
      write: (tpkts) => strand()?.sendWhole(tpkts, 0),
    });
    this.user?.opened?.(this.channel);
  }

  private end(ending: Ending): void {
    if (this.calls.get(this.legId) !== this) return;
    this.calls.delete(this.legId);
    this.user?.released(ending);
    this.channel?.close();
    this.say({ kind: "release", causeValue: ending.causeValue });
    this.strand?.close();
    this.reach.stop();
  }
}

export class AccessUnit implements Switchboard {
  readonly parameters: Parameters;
  readonly number: string | undefined;
  onSetup: OnSetup<ChannelUser> = () => "serviceNotImplemented";
  private readonly calls = new Map<string, AccessCall>();
  private readonly rate = new RateLimit(MAX_CALLS_PER_SECOND);

  constructor(
    private readonly site: Site,
    readonly link: X31Link,
  ) {
    const { T200, T203 } = link.timers;
    const [t200Ms, t203Ms] = [1000 * (T200 ?? lapbSeconds.T200), 1000 * (T203 ?? lapbSeconds.T203)];
    this.parameters = { t200Ms, t203Ms, n200: link.n200, window: LAPB_WINDOW };
    this.number = numberOfUnit(link);
  }

  call(elements: Element[], user: ChannelUser): ChannelCall {
    if (this.calls.size >= this.link.channels) return refusedCall(user, "noChannelAvailable");
    if (!this.rate.allows("", this.site.engine.nowMs)) return refusedCall(user, "congestion");
    const call = this.add(this.site.summon(this.link.name), { kind: "setup", elements });
    call.take(user);
    return call;
  }

  /** A strand's first word names its call. */
  accept(port: Port): Receiver {
    const strand = new Wire(this.site.engine, port);
    strand.onFrame = (frame): void => (isLapb(frame) ? strand.close() : this.meet(strand, ...decodeWord(frame)));
    return strand;
  }

  private add(legId: string, word: Word): AccessCall {
    return new AccessCall(this.site.engine, this.calls, legId, word);
  }

  private meet(strand: Wire, legId: string, word: Word): void {
    const known = this.calls.get(legId);
    const call = known ?? this.add(legId, { kind: "proceed" });
    call.bind(strand);
    if (known) return call.hear(word);
    // Any other word is for a call that we, or an earlier owner, have given up.
    if (word.kind !== "setup") return call.clear(CauseValue.temporaryFailure);
    const isFull = this.calls.size > this.link.channels;
    const refusal = isFull ? "noChannelAvailable" : this.onSetup(call, { type: "setup", elements: word.elements });
    if (refusal) call.clear(CauseValue[refusal]);
  }
}
