/** X.25, 3: the packet layer on one data link, as its DCE or its DTE: restart, and the choice of logical channels. */
import type { Engine, Timer } from "../frames/engine.ts";
import type { Link } from "../frames/link.ts";
import { NO_ROW } from "../steady/core.ts";
import { Channel, type ChannelHost, type Terms } from "./channel.ts";
import { channelOf, ClearCause, decodePacket, Diagnostic, encodePacket, moduloOf } from "./packet.ts";
import { ResetCause, RestartCause, type Body, type CallFacts, type ControlBody, type Fault } from "./packet.ts";
import { placeholder, type Party, type Reason } from "./party.ts";

export interface InterfaceUser {
  /** The user stops the interface when this is released or replaced. */
  readonly link: Link | undefined;
  /** The user joins `caller` to another end, or refuses it. */
  called(call: CallFacts, caller: Party): void;
  /** It has no virtual call now, and none is waiting; or it has one again. */
  idle(isIdle: boolean): void;
  /** The peer does not answer a restart. */
  stuck(): void;
}

/** Annex D: T10 */
const RESTART_MS = 60_000;

export class Interface implements ChannelHost {
  private state: "down" | "restarting" | "ready" = "down";
  private readonly channels = new Map<number, Channel>();
  private readonly waiting = new Map<Party, CallFacts>();
  private readonly timer: Timer;
  private permanentCount = 0;

  /** Logical channels 1 to `channelCount` are two-way, but for the permanent ones. */
  constructor(
    readonly engine: Engine,
    readonly terms: Terms,
    readonly isDte: boolean,
    private readonly channelCount: number,
    private readonly user: InterfaceUser,
  ) {
    this.timer = engine.timer(() => user.stuck());
  }

  get isIdle(): boolean {
    return this.channels.size === this.permanentCount && this.waiting.size === 0;
  }

  get linkRow(): number {
    return this.user.link?.row ?? NO_ROW;
  }

  /** The most packets that its windows let wait: data, and as many acknowledgements. */
  get allowance(): number {
    return 2 * this.channelCount * this.terms.modulo;
  }

  permanent(number: number): Channel {
    const channel = new Channel(this, number, true);
    this.channels.set(number, channel);
    this.permanentCount++;
    return channel;
  }

  /** The data link is up. After a reset of it, nobody knows what has arrived, so its circuits end. */
  start(): void {
    this.restart(RestartCause.operational, Diagnostic.none, { cause: ClearCause.outOfOrder, diagnostic: 0 });
  }

  /** `unanswered` is for the calls that were sent and not accepted. */
  stop(reason: Reason, resetReason: Reason, unanswered = reason): void {
    this.state = "down";
    this.timer.stop();
    this.failChannels(reason, resetReason, unanswered);
    for (const [caller] of this.takeWaiting()) caller.refuse(reason.cause, reason.diagnostic);
  }

  /** The call waits if the interface is not ready. */
  call(call: CallFacts, caller: Party): void {
    if (this.state !== "ready" && this.waiting.size < this.channelCount) {
      this.waiting.set(caller, call);
      caller.join(placeholder(() => this.waiting.delete(caller) && this.user.idle(this.isIdle)));
      this.user.idle(false);
      return;
    }
    const number = this.state === "ready" ? this.freeNumber() : undefined;
    if (number === undefined) {
      caller.refuse(ClearCause.busy, Diagnostic.noChannel);
      return;
    }
    const channel = this.add(number);
    caller.join(channel);
    channel.place(call);
  }

  takeWaiting(): [Party, CallFacts][] {
    const calls = [...this.waiting];
    this.waiting.clear();
    return calls;
  }

  receive(packet: Buffer): void {
    const number = channelOf(packet);
    const body = decodePacket(packet);
    if (packet.length < 3 || moduloOf(packet) !== this.terms.modulo) {
      this.diagnose(packet.length < 3 ? Diagnostic.tooShort : Diagnostic.invalidFormat, packet);
    } else if (number === 0) {
      this.receiveGlobal(body, packet);
    } else if (this.state !== "ready") {
      this.engine.drop("unexpected");
    } else {
      const channel = this.channels.get(number);
      if (channel && !(body.type === "call" && channel.state === "calling")) channel.receive(body);
      else if (!channel && number > this.channelCount) this.diagnose(Diagnostic.unassignedChannel, packet);
      // 4.1.6: in a collision, the DTE's call goes ahead.
      else if (!channel || !this.isDte) this.receiveOnFree(number, body, channel);
    }
  }

  transmit(packet: Buffer): void {
    this.user.link?.send(packet);
  }

  freed({ number }: Channel): void {
    this.channels.delete(number);
    if (this.isIdle) this.user.idle(true);
  }

  private receiveOnFree(number: number, body: Body | Fault, collided: Channel | undefined): void {
    const reason = { cause: ClearCause.busy, diagnostic: Diagnostic.collision };
    collided?.fail(reason, reason);
    if (body.type === "clear") {
      this.send({ type: "clearConfirm" }, number);
    } else if (body.type === "call") {
      const channel = this.add(number);
      channel.offered(body);
      this.user.called(body, channel);
    } else {
      this.engine.drop(body.type === "fault" ? "malformed" : "unexpected");
      this.add(number).clearForError(body.type === "fault" ? body.diagnostic : Diagnostic.invalidInP1);
    }
  }

  /** 3.3 */
  private receiveGlobal(body: Body | Fault, packet: Buffer): void {
    if (body.type === "restart") {
      if (this.state !== "restarting") {
        this.failChannels(body, { cause: ResetCause.dte, diagnostic: body.diagnostic }, body);
        this.send({ type: "restartConfirm" });
      }
      this.ready();
    } else if (body.type === "restartConfirm" && this.state === "restarting") {
      this.ready();
    } else if (body.type === "restartConfirm") {
      const diagnostic = Diagnostic.invalidInR1;
      this.restart(RestartCause.localError, diagnostic, { cause: ClearCause.remoteError, diagnostic });
    } else if (body.type !== "diagnostic") {
      this.diagnose(body.type === "fault" ? body.diagnostic : Diagnostic.unassignedChannel, packet);
    }
  }

  private restart(cause: number, diagnostic: number, reason: Reason): void {
    this.state = "restarting";
    this.failChannels(reason, { cause: ResetCause.outOfOrder, diagnostic }, reason);
    this.timer.start(RESTART_MS);
    this.send({ type: "restart", cause: this.isDte ? RestartCause.dte : cause, diagnostic });
  }

  private ready(): void {
    this.state = "ready";
    this.timer.stop();
    for (const channel of this.channels.values()) channel.start();
    for (const [caller, call] of this.takeWaiting()) this.call(call, caller);
    this.user.idle(this.isIdle);
  }

  private failChannels(reason: Reason, resetReason: Reason, unanswered: Reason): void {
    for (const channel of [...this.channels.values()]) {
      if (!channel.isPermanent) this.channels.delete(channel.number);
      channel.fail(channel.state === "calling" ? unanswered : reason, resetReason);
    }
  }

  /** 3.4: only a DCE sends these. */
  private diagnose(diagnostic: number, packet: Buffer): void {
    this.engine.drop("malformed");
    if (!this.isDte) this.send({ type: "diagnostic", userData: Buffer.of(diagnostic, ...packet.subarray(0, 3)) });
  }

  private send(body: ControlBody, number = 0): void {
    this.transmit(encodePacket(this.terms.modulo, number, body));
  }

  private add(number: number): Channel {
    const channel = new Channel(this, number);
    this.channels.set(number, channel);
    this.user.idle(false);
    return channel;
  }

  /** Annex A: a DCE takes the lowest, and a DTE the highest. */
  private freeNumber(): number | undefined {
    for (let n = 1; n <= this.channelCount; n++) {
      const number = this.isDte ? this.channelCount + 1 - n : n;
      if (!this.channels.has(number)) return number;
    }
    return undefined;
  }
}
