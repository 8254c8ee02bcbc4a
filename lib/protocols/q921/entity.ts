/** Q.921, 5.5 to 5.10: what a data link entity does to its own state. It changes that state in place. */
import type { DataLink, DataLinkEvent, Parameters } from "./data-link.ts";
import { MODULUS, type Control } from "./frame.ts";

export abstract class Entity<Information> {
  readonly mask: number;

  constructor(
    readonly link: DataLink<Information>,
    readonly parameters: Parameters,
    readonly time: { readonly nowMs: number },
  ) {
    this.mask = (parameters.modulus ?? MODULUS) - 1;
  }

  abstract emit(isCommand: boolean, control: Control<Information>): void;
  abstract deliver(information: Information): void;
  abstract tell(event: DataLinkEvent): void;

  get isEstablished(): boolean {
    return this.link.state === "established" || this.link.state === "recovering";
  }

  command(control: Control<Information>): void {
    this.emit(true, control);
  }

  respond(control: Control<Information>): void {
    this.emit(false, control);
  }

  /** Says how far we have received, and whether we can take more. */
  report(isCommand: boolean, poll: boolean): void {
    const { link } = this;
    link.acknowledgePending &&= undefined;
    this.emit(isCommand, { type: link.ownBusy ? "RNR" : "RR", poll, nr: link.vr });
  }

  start(name: "T200" | "T203"): void {
    const { t200Ms, t203Ms } = this.parameters;
    const dueMs = this.time.nowMs + (name === "T200" ? t200Ms : t203Ms);
    const timer = (this.link.timer ??= { name, dueMs });
    timer.name = name;
    timer.dueMs = dueMs;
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
    Object.assign(this.link, { state: "establishing", retries: 0, isResetting: this.link.state !== "released" });
    this.command({ type: "SABME", poll: true });
    this.start("T200");
  }

  /** If any frame is unacknowledged, all are discarded: those after it must not arrive without it. */
  established(): void {
    const { state, isResetting, vs, va, queue } = this.link;
    this.reset("established", vs === va ? queue : []);
    this.start("T203");
    this.tell({ kind: state === "released" || (state === "establishing" && !isResetting) ? "up" : "reset" });
  }

  /** 5.5.3.2 */
  disconnect(): void {
    this.reset("releasing", []);
    this.command({ type: "DISC", poll: true });
    this.start("T200");
  }

  release(): void {
    this.reset("released", []);
    this.tell({ kind: "down" });
  }

  /** 5.6.6. What was discarded meanwhile is asked for again at once. */
  setBusy(isBusy: boolean): void {
    const { link } = this;
    const before = link.ownBusy;
    if (!this.isEstablished || isBusy === (before !== undefined)) return;
    link.ownBusy = isBusy ? "told" : undefined;
    if (before !== "discarding") {
      this.report(false, false);
      return;
    }
    link.rejecting = true;
    this.respond({ type: "REJ", poll: false, nr: link.vr });
  }

  /** 5.10.3.3: the poll of an idle link repeats nothing, so it is not counted. */
  enquire(): void {
    const { timer, retries } = this.link;
    Object.assign(this.link, { state: "recovering", retries: timer?.name === "T203" ? 0 : retries + 1 });
    this.report(true, true);
    this.start("T200");
  }

  /** False for an N(R) sequence error (5.8.2). */
  acknowledge(nr: number): boolean {
    const { link, mask } = this;
    const count = (nr - link.va) & mask;
    if (count > ((link.vs - link.va) & mask)) {
      this.establish(`N(R) ${nr} acknowledges a frame that was not sent`);
      return false;
    }
    link.va = nr;
    for (let left = count; left > 0; left--) link.queue.shift();
    if (link.state !== "established" || link.peerBusy) return true;
    if (link.va === link.vs) this.start("T203");
    else if (count > 0) this.start("T200");
    return true;
  }

  /** 5.6.1 */
  transmit(): void {
    const { link, mask } = this;
    const end = link.state !== "established" || link.peerBusy ? 0 : Math.min(link.queue.length, this.parameters.window);
    for (let at = (link.vs - link.va) & mask; at < end; at++) {
      this.command({ type: "I", poll: false, ns: link.vs, nr: link.vr, information: link.queue[at] as Information });
      link.vs = (link.vs + 1) & mask;
      link.acknowledgePending &&= undefined;
      if (link.timer?.name !== "T200") this.start("T200");
    }
    if (link.acknowledgePending && this.isEstablished) this.report(false, false);
  }

  protected reset(state: DataLink["state"], queue: Information[]): void {
    const { link } = this;
    Object.assign(link, { state, queue, vs: 0, va: 0, vr: 0, retries: 0 });
    link.isResetting = link.peerBusy = link.rejecting = link.timer = undefined;
    link.ownBusy &&= undefined;
    link.acknowledgePending &&= undefined;
  }
}
