/** Q.921, 5.5 to 5.10: what a data link entity does to its own state. It changes that state in place. */
import type { DataLink, DataLinkEvent, Parameters } from "./data-link.ts";
import { MODULUS, type Control } from "./frame.ts";

export type TimerName = NonNullable<DataLink["timer"]>["name"];

/** Its variables are those of `DataLink`, and are fields of its own so that a frame reads one object and not several. */
export abstract class Entity<Information> {
  state: DataLink["state"] = "released";
  vs = 0;
  va = 0;
  vr = 0;
  running: TimerName | undefined = undefined;
  peerBusy: boolean | undefined = undefined;
  ownBusy: DataLink["ownBusy"] = undefined;
  acknowledgePending: boolean | undefined = undefined;
  rejecting: boolean | undefined = undefined;
  isResetting: boolean | undefined = undefined;
  retries = 0;
  readonly mask: number;

  constructor(readonly parameters: Parameters) {
    this.mask = (parameters.modulus ?? MODULUS) - 1;
  }

  /** The length of the queue, which starts at V(A). */
  abstract readonly queued: number;
  protected abstract queuedAt(index: number): Information;
  protected abstract dequeue(count: number): void;
  /** Replaces the timer that runs. */
  protected abstract wakeIn(delayMs: number | undefined): void;
  abstract emit(isCommand: boolean, control: Control<Information>): void;
  abstract deliver(information: Information): void;
  abstract tell(event: DataLinkEvent): void;

  get isEstablished(): boolean {
    return this.state === "established" || this.state === "recovering";
  }

  command(control: Control<Information>): void {
    this.emit(true, control);
  }

  respond(control: Control<Information>): void {
    this.emit(false, control);
  }

  /** Says how far we have received, and whether we can take more. */
  report(isCommand: boolean, poll: boolean): void {
    this.acknowledgePending = undefined;
    this.emit(isCommand, { type: this.ownBusy ? "RNR" : "RR", poll, nr: this.vr });
  }

  start(name: TimerName): void {
    this.running = name;
    this.wakeIn(name === "T200" ? this.parameters.t200Ms : this.parameters.t203Ms);
  }

  error(text: string): void {
    this.tell({ kind: "error", text });
  }

  /** 5.8.7 and 5.8.8 */
  unsolicited(type: Control["type"]): void {
    this.error(`${type} came in answer to nothing`);
    if (type === "UA") this.tell({ kind: "doubtTei" });
  }

  /** 5.5.1.2 and 5.7.2 */
  establish(why?: string): void {
    if (why) this.error(`${why}, so the data link is established again`);
    this.isResetting = this.state !== "released";
    this.state = "establishing";
    this.retries = 0;
    this.command({ type: "SABME", poll: true });
    this.start("T200");
  }

  /** If any frame is unacknowledged, all are discarded: those after it must not arrive without it. */
  established(): void {
    const { state, isResetting, vs, va } = this;
    this.reset("established", vs === va);
    this.start("T203");
    this.tell({ kind: state === "released" || (state === "establishing" && !isResetting) ? "up" : "reset" });
  }

  /** 5.5.3.2 */
  disconnect(): void {
    this.reset("releasing");
    this.command({ type: "DISC", poll: true });
    this.start("T200");
  }

  release(): void {
    this.reset("released");
    this.tell({ kind: "down" });
  }

  /** 5.6.6. What was discarded meanwhile is asked for again at once. */
  setBusy(isBusy: boolean): void {
    const before = this.ownBusy;
    if (!this.isEstablished || isBusy === (before !== undefined)) return;
    this.ownBusy = isBusy ? "told" : undefined;
    if (before !== "discarding") {
      this.report(false, false);
      return;
    }
    this.rejecting = true;
    this.respond({ type: "REJ", poll: false, nr: this.vr });
  }

  /** 5.10.3.3: the poll of an idle link repeats nothing, so it is not counted. */
  enquire(): void {
    this.state = "recovering";
    this.retries = this.running === "T203" ? 0 : this.retries + 1;
    this.report(true, true);
    this.start("T200");
  }

  /** False for an N(R) sequence error (5.8.2). */
  acknowledge(nr: number): boolean {
    const { mask } = this;
    const count = (nr - this.va) & mask;
    if (count > ((this.vs - this.va) & mask)) {
      this.establish(`N(R) ${nr} acknowledges a frame that was not sent`);
      return false;
    }
    this.va = nr;
    this.dequeue(count);
    if (this.state !== "established" || this.peerBusy) return true;
    if (this.va === this.vs) this.start("T203");
    else if (count > 0) this.start("T200");
    return true;
  }

  /** 5.6.1 */
  transmit(): void {
    const { mask } = this;
    const end = this.state !== "established" || this.peerBusy ? 0 : Math.min(this.queued, this.parameters.window);
    for (let at = (this.vs - this.va) & mask; at < end; at++) {
      this.command({ type: "I", poll: false, ns: this.vs, nr: this.vr, information: this.queuedAt(at) });
      this.vs = (this.vs + 1) & mask;
      this.acknowledgePending = undefined;
      if (this.running !== "T200") this.start("T200");
    }
    if (this.acknowledgePending && this.isEstablished) this.report(false, false);
  }

  protected reset(state: DataLink["state"], keepsQueue = false): void {
    if (!keepsQueue) this.dequeue(this.queued);
    this.state = state;
    this.vs = this.va = this.vr = this.retries = 0;
    this.isResetting = this.peerBusy = this.rejecting = this.running = undefined;
    this.ownBusy = this.acknowledgePending = undefined;
    this.wakeIn(undefined);
  }
}
