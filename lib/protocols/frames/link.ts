/** A data link that ends here: the Q.921 entity on a lane. With a one-octet address and modulo 8, it is LAPB. */
import { expire, receive, type DataLink, type DataLinkEvent, type Parameters } from "../q921/data-link.ts";
import { Entity } from "../q921/entity.ts";
import { decodeControl, POLL_FINAL, type Control } from "../q921/frame.ts";
import { Stage, type Engine, type Job, type Timer } from "./engine.ts";
import { isOfType, SABM, type Lane, type LaneUser, type Loss } from "./lane.ts";

export interface LinkUser {
  /** `isReset`: it was up already, and frames may have been lost either way. */
  up(isReset: boolean): void;
  down(why: Loss): void;
  data(information: Buffer): void;
}

/** The queue lengths at which the link that feeds this one says RNR, and RR again. */
const [HIGH_WATER, LOW_WATER] = [256, 64];
const SUPERVISORY = ["RR", "RNR", "REJ"] as const;

function decodeLapb(octets: Buffer, at: number, end: number): Control<Buffer> | undefined {
  const first = octets[at] ?? 0;
  const [poll, nr] = [(first & POLL_FINAL) !== 0, first >> 5];
  if (!(first & 1)) return { type: "I", poll, ns: (first >> 1) & 7, nr, information: octets.subarray(at + 1, end) };
  if ((first & ~POLL_FINAL) === SABM) return { type: "SABME", poll };
  if ((first & 3) === 3) return isOfType(first, "SABME") ? undefined : decodeLapd(octets, at, end);
  const type = SUPERVISORY[(first >> 2) & 3];
  return type && end === at + 1 ? { type, poll, nr } : undefined;
}

function decodeLapd(octets: Buffer, at: number, end: number): Control<Buffer> | undefined {
  const first = octets[at] ?? 0;
  if ((first & 3) === 3) {
    const control = decodeControl(octets.subarray(at, end));
    return "problem" in control || "nr" in control ? undefined : { type: control.type, poll: control.poll };
  }
  const second = octets[at + 1] ?? 0;
  const poll = (second & 1) === 1;
  if (!(first & 1))
    return { type: "I", poll, ns: first >> 1, nr: second >> 1, information: octets.subarray(at + 2, end) };
  const type = SUPERVISORY[first >> 2];
  return type && end === at + 2 ? { type, poll, nr: second >> 1 } : undefined;
}

const late = new WeakMap<Parameters, Parameters>();

/** One object for all the links of a carrier, which stays in the processor's cache. */
function lateOf(parameters: Parameters): Parameters {
  const { t200Ms, t203Ms, n200, window } = parameters;
  const shared = late.get(parameters) ?? { t200Ms, t203Ms, n200, window, acknowledgesLate: true };
  late.set(parameters, shared);
  return shared;
}

export class Link extends Entity<Buffer> implements LaneUser, Job {
  isDeferred = false;
  /** The link whose frames fill this one's queue. It is this one itself, where each frame may call for an answer. */
  feeder: Link = this;
  /** How many frames its user may have waiting by right. Two peers that said RNR for those would wait for ever. */
  allowance = 0;
  /** Its last reset or release discarded frames. */
  hasLost = false;
  private receipts: ((isDelivered: boolean) => void)[] | undefined;
  private held: Set<Link> | undefined;
  private readonly engine: Engine;
  private readonly timer: Timer;
  private isFinishing = false;
  private loss: Loss = "silent";

  constructor(
    readonly lane: Lane,
    parameters: Parameters,
    private readonly user: LinkUser,
  ) {
    const { engine, addressOctets } = lane.carrier;
    super(
      {
        state: "released",
        vs: 0,
        va: 0,
        vr: 0,
        queue: [],
        retries: 0,
        isResetting: undefined,
        peerBusy: undefined,
        ownBusy: undefined,
        acknowledgePending: undefined,
        rejecting: undefined,
        timer: undefined,
      },
      addressOctets === 1
        ? { ...lateOf(parameters), modulus: 8, window: Math.min(7, parameters.window) }
        : lateOf(parameters),
      engine,
    );
    this.engine = engine;
    this.timer = engine.timer(() => this.expire());
    lane.user = this;
  }

  get isReleased(): boolean {
    return this.link.state === "released";
  }

  /** Establishes it if it is released. False if no channel can carry it. */
  open(): boolean {
    if (!this.isReleased && !this.isFinishing && this.link.state !== "releasing") return true;
    if (!this.lane.route()) return false;
    this.isFinishing = false;
    this.reset("released", this.isReleased ? this.link.queue : []);
    this.lane.use(this.lane.wire, true);
    this.establish();
    this.touch();
    return true;
  }

  /** Discards what waits, and tells the peer so by establishing the link again. */
  reopen(): void {
    this.reset("released", []);
    if (!this.open()) this.lose("congested");
  }

  close(): void {
    if (this.isReleased || this.link.state === "releasing") return;
    this.disconnect();
    this.touch();
  }

  /** Its lane is about to go, so the peer gets one DISC and the user is told nothing. */
  abandon(): void {
    if (this.isEstablished) this.command({ type: "DISC", poll: true });
    this.reset("released", []);
    this.lane.use(undefined, false);
    this.touch();
  }

  /** It could not be established for what waits. */
  discard(why: Loss): void {
    this.loss = why;
    this.release();
    this.touch();
  }

  /** Calls back when all that waits now has been acknowledged, or lost. */
  whenDelivered(then: (isDelivered: boolean) => void): void {
    if (this.link.queue.length === 0) then(false);
    else (this.receipts ??= []).push(then);
  }

  /** Closes it once what waits has been acknowledged: the far side has been told that those frames were taken. */
  finish(): void {
    this.isFinishing = true;
    this.touch();
  }

  /** It waits while the link is being established. */
  send(information: Buffer, feeder = this.feeder): void {
    if (this.link.queue.push(information) >= HIGH_WATER + this.allowance && !feeder.link.ownBusy) {
      this.engine.counts.busy++;
      (this.held ??= new Set()).add(feeder);
      feeder.setBusy(true);
    }
    this.touch();
  }

  /** Q.921, 5.10.3.3 */
  verify(): void {
    if (!this.isEstablished) return;
    this.start("T203");
    this.enquire();
    this.touch();
  }

  frame(octets: Buffer, at: number, end: number, isCommand: boolean): void {
    const control = this.mask === 7 ? decodeLapb(octets, at, end) : decodeLapd(octets, at, end);
    this.loss = "released";
    if (control) {
      if (control.type === "REJ") this.engine.counts.recoveries++;
      receive(this, { isCommand, control });
    } else {
      // Q.921, 5.8.5
      this.engine.drop("malformed");
      if (this.isEstablished) this.establish();
    }
    this.touch();
  }

  lose(why: Loss): void {
    if (!this.isReleased) this.discard(why);
  }

  flush(): void {
    if (this.isFinishing && this.link.queue.length === 0) this.close();
    this.transmit();
    this.timer.set(this.link.timer?.dueMs ?? Infinity);
    if (this.receipts && this.link.queue.length === 0) this.giveReceipts(true);
    if (!this.held || this.link.queue.length > LOW_WATER + this.allowance) return;
    for (const feeder of this.held) feeder.setBusy(false);
    this.held = undefined;
  }

  emit(isCommand: boolean, control: Control<Buffer>): void {
    if (control.type === "SABME") this.lane.route();
    this.lane.send(isCommand, control);
  }

  deliver(information: Buffer): void {
    this.user.data(information);
  }

  tell(event: DataLinkEvent): void {
    if (event.kind === "error") this.engine.complain(`link ${this.lane.sapi}/${this.lane.number}: ${event.text}`);
    if (event.kind === "error" || event.kind === "doubtTei") return;
    this.isFinishing &&= event.kind === "up";
    this.lane.use(this.lane.wire, event.kind !== "down");
    if (event.kind === "down") this.user.down(this.loss);
    else this.user.up(event.kind === "reset");
  }

  protected override reset(state: DataLink["state"], queue: Buffer[]): void {
    this.hasLost = queue.length < this.link.queue.length;
    super.reset(state, queue);
    if (this.hasLost) this.giveReceipts(false);
  }

  private giveReceipts(isDelivered: boolean): void {
    const { receipts = [] } = this;
    this.receipts = undefined;
    for (const then of receipts) then(isDelivered);
  }

  private touch(): void {
    this.engine.defer(this, Stage.link);
  }

  private expire(): void {
    const { timer, retries, state } = this.link;
    this.touch();
    if (!timer || timer.dueMs > this.engine.nowMs) return;
    if (timer.name === "T200") this.engine.counts.recoveries++;
    if (retries > 0 && state === "recovering") this.lane.carrier.doubt?.(this.lane);
    this.loss = "silent";
    expire(this);
  }
}
