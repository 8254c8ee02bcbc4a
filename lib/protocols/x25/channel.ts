/** X.25, 4: one logical channel, of a DCE, of a DTE or on XOT. Flow control is local; interrupts and resets go end to end. */
import type { Engine, Timer } from "../frames/engine.ts";
import { Flow } from "./flow.ts";
import { ClearCause, Diagnostic, encodePacket, ResetCause } from "./packet.ts";
import type { Body, CallFacts, ControlBody, Directions, Fault, Modulo } from "./packet.ts";
import { Party, type Reason } from "./party.ts";
import type { Limit, WindowUser } from "./windows.ts";

/** The sizes are those of a call that names none. */
export interface Terms extends Limit {
  modulo: Modulo;
  maxPacketSize: number;
  /** When we name sizes in a call. RFC 1613, 6.1, has `always`. */
  negotiates: "always" | "if-different" | "never";
}

export interface ChannelHost {
  readonly engine: Engine;
  readonly terms: Terms;
  /** A DTE has only one cause to give. */
  readonly isDte: boolean;
  /** Of its data link in `SteadyLinks`, if that has one. */
  readonly linkRow: number;
  transmit(packet: Buffer): void;
  freed(channel: Channel): void;
}

/** Annex D: T11 for a call, and T12 and T13 for a reset and a clearing. */
const [CALL_MS, ANSWER_MS] = [180_000, 60_000];

/** A DTE's clearing may discard its last data, but waits this long for the window to let that through. */
const DRAIN_MS = 5000;

/** `down` is a permanent circuit whose interface is not working. `offered` and `resetting` wait for the other end. */
type State = "down" | "calling" | "offered" | "open" | "resetSent" | "resetting" | "draining" | "clearSent" | "free";

const isDteCause = (cause: number): boolean => cause === 0 || cause >= 0x80;

export class Channel extends Party implements WindowUser {
  state: State = "down";
  private readonly flow: Flow;
  private readonly timer: Timer;
  private asked: CallFacts | undefined;
  private repeat: ControlBody | undefined;
  private interrupts = { sent: false, received: false };

  constructor(
    private readonly host: ChannelHost,
    readonly number: number,
    readonly isPermanent = false,
  ) {
    super();
    const { engine, terms } = host;
    this.flow = new Flow(engine, this, terms.modulo, terms, terms);
    this.timer = engine.timer(() => this.expire());
  }

  /** Sends a call, with the caller's sizes as far as this interface allows. */
  place(call: CallFacts): void {
    const { terms } = this.host;
    const wanted = this.limited(terms.negotiates === "never" ? {} : call);
    const differs = (sizes: Directions, usual: number): boolean =>
      terms.negotiates === "always" || sizes.fromCalled !== usual || sizes.fromCalling !== usual;
    this.agree(wanted, "fromCalling");
    const packetSizes = differs(wanted.packetSizes, terms.packetSize) ? wanted.packetSizes : undefined;
    const windows = differs(wanted.windows, terms.window) ? wanted.windows : undefined;
    this.asked = { ...call, ...wanted };
    this.enter("calling", CALL_MS);
    this.transmit({ ...call, type: "call", packetSizes, windows });
  }

  /** A call has come. Whoever is joined to this channel answers it. */
  offered(call: CallFacts): void {
    this.asked = call;
    this.state = "offered";
  }

  /** A permanent circuit's interface has begun to work. */
  start(): void {
    this.reopen();
    this.peer?.reset({ cause: ResetCause.remoteOperational, diagnostic: 0 });
  }

  /** The interface has failed or restarted. A permanent circuit is reset, and any other cleared. */
  fail(reason: Reason, resetReason: Reason): void {
    const wasDown = this.state === "down";
    this.flow.reset();
    this.enter(this.isPermanent ? "down" : "free");
    if (!this.isPermanent) this.hangUp(reason);
    else if (!wasDown) this.peer?.reset(resetReason);
  }

  receive(body: Body | Fault): void {
    const { state } = this;
    const isFlow = body.type === "data" || body.type === "rr" || body.type === "rnr";
    if (state === "open" && isFlow) {
      this.receiveFlow(body);
    } else if (state === "draining" && body.type !== "clear") {
      if (!isFlow || this.flow.receive(body) !== undefined) this.sendClear();
    } else if (state === "clearSent") {
      if (body.type === "clear" || body.type === "clearConfirm") this.free();
    } else if (body.type === "clear" && !this.isPermanent) {
      this.transmit({ type: "clearConfirm" });
      this.hangUp(body);
      this.free();
    } else if (state === "calling" && body.type === "accept") {
      this.connect(body);
    } else if (state === "calling" || state === "offered") {
      const invalid = state === "calling" ? Diagnostic.invalidInP3 : Diagnostic.invalidInP2;
      this.clearForError(body.type === "fault" ? body.diagnostic : invalid);
    } else if (["call", "accept", "clear", "clearConfirm"].includes(body.type)) {
      if (this.isPermanent) this.resetForError(Diagnostic.invalidOnPvc);
      else this.clearForError(Diagnostic.invalidInP4);
    } else if (state === "resetSent") {
      if (body.type === "reset" || body.type === "resetConfirm") this.endReset();
    } else if (state === "open") {
      this.receiveControl(body);
    }
  }

  /** A procedure error on this side. */
  clearForError(diagnostic: number): void {
    this.hangUp({ cause: ClearCause.remoteError, diagnostic });
    const cause = diagnostic === Diagnostic.facilityParameter ? ClearCause.invalidFacility : ClearCause.localError;
    this.cleared({ cause, diagnostic });
  }

  transmit(body: ControlBody): void {
    const sent = this.host.isDte && "cause" in body && !isDteCause(body.cause) ? { ...body, cause: 0 } : body;
    this.send(encodePacket(this.host.terms.modulo, this.number, sent));
  }

  send(packet: Buffer): void {
    this.host.transmit(packet);
  }

  override outlet(): Flow {
    return this.flow;
  }

  override octets(): number {
    return this.flow.octets;
  }

  passedOn(): void {
    if (this.state !== "draining") this.peer?.taken();
    else if (!this.flow.isWaiting) this.sendClear();
  }

  accepted({ facilities, userData }: CallFacts): void {
    const { asked } = this;
    if (this.state !== "offered" || !asked) return;
    const agreed = this.limited(asked);
    const always = this.host.terms.negotiates === "always";
    this.agree(agreed, "fromCalled");
    this.transmit({
      ...{ type: "accept", called: "", calling: "", facilities, userData },
      packetSizes: always || asked.packetSizes ? agreed.packetSizes : undefined,
      windows: always || asked.windows ? agreed.windows : undefined,
    });
    this.reopen();
  }

  data(userData: Buffer, more: boolean, qualified: boolean): void {
    if (this.state === "down") this.peer?.reset({ cause: ResetCause.outOfOrder, diagnostic: 0 });
    else this.flow.push(userData, more, qualified);
  }

  taken(): void {
    this.flow.taken();
  }

  interrupt(userData: Buffer): void {
    if (this.state === "open") {
      this.interrupts.sent = true;
      this.transmit({ type: "interrupt", userData });
    } else {
      // It cannot be delivered, and its sender must not wait for ever.
      this.peer?.reset({ cause: this.state === "down" ? ResetCause.outOfOrder : ResetCause.congestion, diagnostic: 0 });
    }
  }

  interruptConfirmed(): void {
    if (this.interrupts.received && this.state === "open") this.transmit({ type: "interruptConfirm" });
    this.interrupts.received = false;
  }

  reset({ cause, diagnostic }: Reason): void {
    const { state } = this;
    this.flow.reset();
    if (state === "open") this.request("resetSent", { type: "reset", cause, diagnostic });
    // 4.4.3.3: a reset that crosses the peer's own ends it, with no confirmation.
    else if (state === "resetting") this.transmit({ type: "reset", cause, diagnostic });
    if (state === "resetting") this.endReset();
    else if (state === "down") this.peer?.resetConfirmed();
  }

  resetConfirmed(): void {
    if (this.state !== "resetting") return;
    this.transmit({ type: "resetConfirm" });
    this.reopen();
  }

  cleared({ cause, diagnostic, userData }: Reason): void {
    if (this.isPermanent) {
      this.reset({ cause: ResetCause.outOfOrder, diagnostic });
      return;
    }
    this.repeat = { type: "clear", cause, diagnostic, userData };
    if (isDteCause(cause) && this.flow.isWaiting) this.enter("draining", DRAIN_MS);
    else this.sendClear();
  }

  private receiveFlow(body: Extract<Body, { pr: number }>): void {
    this.flow.shorten(this.host.linkRow, this.peer?.outlet());
    const fault = this.flow.receive(body);
    if (fault !== undefined) this.resetForError(fault);
    if (fault !== undefined || body.type !== "data" || this.state !== "open") return;
    if (this.peer) this.peer.data(body.userData, body.more, body.qualified);
    else this.reset({ cause: ResetCause.outOfOrder, diagnostic: 0 });
  }

  private receiveControl(body: Body | Fault): void {
    const { interrupts, peer } = this;
    if (body.type === "reset") {
      this.flow.reset();
      this.state = "resetting";
      this.journal?.note("reset", body);
      if (peer) peer.reset(body);
      else this.resetConfirmed();
    } else if (body.type === "interrupt") {
      if (interrupts.received) this.resetForError(Diagnostic.unauthorizedInterrupt);
      else if (!peer) this.reset({ cause: ResetCause.outOfOrder, diagnostic: 0 });
      else {
        interrupts.received = true;
        peer.interrupt(body.userData);
      }
    } else if (body.type === "interruptConfirm" && interrupts.sent) {
      interrupts.sent = false;
      peer?.interruptConfirmed();
    } else if (body.type === "interruptConfirm") {
      this.resetForError(Diagnostic.unauthorizedConfirmation);
    } else {
      const invalid = body.type === "rej" ? Diagnostic.rejectNotSubscribed : Diagnostic.invalidInD1;
      this.resetForError(body.type === "fault" ? body.diagnostic : invalid);
    }
  }

  private connect(facts: CallFacts): void {
    const { packetSizes = this.asked?.packetSizes, windows = this.asked?.windows } = facts;
    const agreed = this.limited({ packetSizes, windows });
    if (JSON.stringify(agreed) !== JSON.stringify({ packetSizes, windows })) {
      this.clearForError(Diagnostic.facilityParameter);
      return;
    }
    this.agree(agreed, "fromCalling");
    this.reopen();
    this.journal?.note("connected");
    this.peer?.accepted(facts);
  }

  private limited({ packetSizes, windows }: Partial<CallFacts>): { packetSizes: Directions; windows: Directions } {
    const { packetSize, window, maxPacketSize, modulo } = this.host.terms;
    const within = (sizes: Directions | undefined, usual: number, most: number): Directions => ({
      fromCalled: Math.min(sizes?.fromCalled ?? usual, most),
      fromCalling: Math.min(sizes?.fromCalling ?? usual, most),
    });
    return {
      packetSizes: within(packetSizes, packetSize, maxPacketSize),
      windows: within(windows, window, modulo - 1),
    };
  }

  private agree({ packetSizes, windows }: ReturnType<Channel["limited"]>, ours: keyof Directions): void {
    const theirs = ours === "fromCalled" ? "fromCalling" : "fromCalled";
    this.flow.sending = { packetSize: packetSizes[ours], window: windows[ours] };
    this.flow.receiving = { packetSize: packetSizes[theirs], window: windows[theirs] };
  }

  private resetForError(diagnostic: number): void {
    this.host.engine.drop("unexpected");
    this.journal?.note("reset", { cause: ResetCause.localError, diagnostic });
    this.reset({ cause: ResetCause.localError, diagnostic });
    this.peer?.reset({ cause: ResetCause.remoteError, diagnostic });
  }

  private sendClear(): void {
    this.flow.reset();
    if (this.repeat) this.request("clearSent", this.repeat);
  }

  private endReset(): void {
    this.reopen();
    this.peer?.resetConfirmed();
  }

  private reopen(): void {
    this.interrupts = { sent: false, received: false };
    this.enter("open");
    this.flow.open();
  }

  private request(state: State, body: ControlBody): void {
    this.repeat = body;
    this.enter(state, ANSWER_MS);
    this.transmit(body);
  }

  private enter(state: State, timeoutMs = Infinity): void {
    this.state = state;
    this.timer.start(timeoutMs);
  }

  private free(): void {
    this.flow.reset();
    this.enter("free");
    this.host.freed(this);
  }

  /** A reset or a clearing is repeated once. */
  private expire(): void {
    const { state, repeat } = this;
    if (state === "calling") this.clearForError(Diagnostic.callExpired);
    else if (state === "draining") this.sendClear();
    else if (repeat) {
      this.repeat = undefined;
      this.timer.start(ANSWER_MS);
      this.transmit(repeat);
    } else if (state === "clearSent") this.free();
    else if (this.isPermanent) this.endReset();
    else this.clearForError(Diagnostic.resetExpired);
  }
}
