/** A data link that ends here: the Q.921 entity on a lane. With a one-octet address and modulo 8, it is LAPB. */
import { expire, receive, type DataLink, type DataLinkEvent, type Parameters } from "../q921/data-link.ts";
import { Entity } from "../q921/entity.ts";
import { supervisory, type Control } from "../q921/frame.ts";
import { HIGH_WATER } from "../steady/codes.ts";
import { NO_ROW } from "../steady/core.ts";
import { decodeLapb, decodeLapd } from "./control.ts";
import { OFF, Stage, type Engine, type Job } from "./engine.ts";
import type { Lane, LaneUser, Loss } from "./lane.ts";
import { steadyLinksOf, type SteadyLink, type SteadyLinks } from "./steady-links.ts";

export interface LinkUser {
  /** `isReset`: it was up already, and frames may have been lost either way. */
  up(isReset: boolean): void;
  down(why: Loss): void;
  data(information: Buffer): void;
}

/** The queue length at which a link that feeds this one, and has said RNR, says RR again. */
const LOW_WATER = 64;

const lateOf = ({ t200Ms, t203Ms, n200, window }: Parameters): Parameters => ({
  ...{ t200Ms: Math.ceil(t200Ms), t203Ms: Math.ceil(t203Ms), n200, window },
  acknowledgesLate: true,
});

/** While it is parked, its variables are out of date. Whatever reads or changes them calls `touch` first. */
export class Link extends Entity<Buffer> implements LaneUser, Job, SteadyLink {
  isDeferred = false;
  dueMs = OFF;
  wakeMs = OFF;
  isParked = false;
  /** In `SteadyLinks`, from when it first needs one until it is released and has nothing to send. */
  row = NO_ROW;
  /** What arrives is sent on this link, and the user does not see it. */
  onward: Link | undefined = undefined;
  /** How many frames its user may have waiting by right. Two peers that said RNR for those would wait for ever. */
  allowance = 0;
  /** Its last reset or release discarded frames. */
  hasLost = false;
  private receipts: ((isDelivered: boolean) => void)[] | undefined;
  private held: Set<Link> | undefined;
  private readonly engine: Engine;
  private readonly steady: SteadyLinks;
  private isFinishing = false;
  private loss: Loss = "silent";

  constructor(
    readonly lane: Lane,
    parameters: Parameters,
    private readonly user: LinkUser,
  ) {
    const { engine, addressOctets } = lane.carrier;
    const late = lateOf(parameters);
    super(addressOctets === 1 ? { ...late, modulus: 8, window: Math.min(7, parameters.window) } : late);
    this.engine = engine;
    this.steady = steadyLinksOf(engine);
    lane.serve(this);
  }

  /** How many frames are unsent or unacknowledged. */
  get queued(): number {
    return this.steady.core.exports.queuedOn(this.row);
  }

  get isReleased(): boolean {
    return this.state === "released";
  }

  /** Establishes it if it is released. False if no channel can carry it. */
  open(): boolean {
    if (!this.isReleased && !this.isFinishing && this.state !== "releasing") return true;
    if (!this.lane.route()) return false;
    this.touch();
    this.isFinishing = false;
    this.reset("released", this.isReleased);
    this.lane.use(this.lane.wire, true);
    this.establish();
    return true;
  }

  /** Discards what waits, and tells the peer so by establishing the link again. */
  reopen(): void {
    this.touch();
    this.reset("released");
    if (!this.open()) this.lose("congested");
  }

  close(): void {
    if (this.isReleased || this.state === "releasing") return;
    this.touch();
    this.disconnect();
  }

  /** Its lane is about to go, so the peer gets one DISC and the user is told nothing. */
  abandon(): void {
    this.touch();
    if (this.isEstablished) this.command({ type: "DISC", poll: true });
    this.reset("released");
    this.lane.use(undefined, false);
  }

  /** It could not be established for what waits. */
  discard(why: Loss): void {
    this.touch();
    this.loss = why;
    this.release();
  }

  /** Calls back when all that waits now has been acknowledged, or lost. */
  whenDelivered(then: (isDelivered: boolean) => void): void {
    this.touch();
    if (this.queued === 0) then(false);
    else (this.receipts ??= []).push(then);
  }

  /** Closes it once what waits has been acknowledged: the far side has been told that those frames were taken. */
  finish(): void {
    this.touch();
    this.isFinishing = true;
  }

  /** It waits while the link is being established. `feeder` is told RNR if too many wait. */
  send(information: Buffer, feeder: Link = this): void {
    const { core } = this.steady;
    if (core.exports.enqueueFrame(this.ownRow(), core.newPiece(information))) return;
    this.touch();
    if (this.queued < HIGH_WATER + this.allowance || feeder.ownBusy) return;
    this.engine.counts.busy++;
    (this.held ??= new Set()).add(feeder);
    feeder.setBusy(true);
  }

  override setBusy(isBusy: boolean): void {
    this.touch();
    super.setBusy(isBusy);
  }

  /** Q.921, 5.10.3.3 */
  verify(): void {
    if (!this.isEstablished) return;
    this.touch();
    this.start("T203");
    this.enquire();
  }

  frame(octets: Buffer, at: number, end: number, isCommand: boolean): void {
    const control = this.mask === 7 ? decodeLapb(octets, at, end) : decodeLapd(octets, at, end);
    this.touch();
    this.loss = "released";
    if (control) {
      if (control.type === "REJ") this.engine.counts.recoveries++;
      receive(this, { isCommand, control });
    } else {
      // Q.921, 5.8.5
      this.engine.drop("malformed");
      if (this.isEstablished) this.establish();
    }
  }

  moved(): void {
    if (this.isParked) this.touch();
  }

  lose(why: Loss): void {
    if (!this.isReleased) this.discard(why);
  }

  flush(): void {
    if (this.isFinishing && this.queued === 0) this.close();
    this.transmit();
    if (this.receipts && this.queued === 0) this.giveReceipts(true);
    if (this.held && this.queued <= LOW_WATER + this.allowance) {
      for (const feeder of this.held) feeder.setBusy(false);
      this.held = undefined;
    }
    if (this.isSteady) this.park();
    else if (this.isReleased && this.queued === 0) this.leaveRow();
  }

  emit(isCommand: boolean, control: Control<Buffer>): void {
    const { lane } = this;
    const { poll } = control;
    switch (control.type) {
      case "I":
        lane.sendNumbered(isCommand, control.ns << 1, control.nr, poll, control.information);
        break;
      case "RR":
        lane.sendNumbered(isCommand, supervisory.RR, control.nr, poll);
        break;
      case "RNR":
      case "REJ":
        lane.sendNumbered(isCommand, supervisory[control.type], control.nr, poll);
        break;
      default:
        if (control.type === "SABME") lane.route();
        lane.send(isCommand, { type: control.type, poll });
    }
  }

  deliver(information: Buffer): void {
    const { onward } = this;
    if (!onward) this.user.data(information);
    else if (!onward.isReleased) onward.send(information, this);
  }

  tell(event: DataLinkEvent): void {
    if (event.kind === "error") this.engine.complain(`link ${this.lane.sapi}/${this.lane.number}: ${event.text}`);
    if (event.kind === "error" || event.kind === "doubtTei") return;
    this.isFinishing &&= event.kind === "up";
    this.lane.use(this.lane.wire, event.kind !== "down");
    if (event.kind === "down") this.user.down(this.loss);
    else this.user.up(event.kind === "reset");
  }

  expire(): void {
    const wasParked = this.isParked;
    this.touch();
    // The timer has been set to the row's, which may be later.
    if (wasParked) return;
    if (this.running === "T200") this.engine.counts.recoveries++;
    if (this.retries > 0 && this.state === "recovering") this.lane.carrier.doubt?.(this.lane);
    this.loss = "silent";
    expire(this);
  }

  protected override reset(state: DataLink["state"], keepsQueue = false): void {
    this.hasLost = !keepsQueue && this.queued > 0;
    super.reset(state, keepsQueue);
    if (this.hasLost) this.giveReceipts(false);
  }

  protected queuedAt(index: number): Buffer {
    return this.steady.core.queuedAt(this.row, index);
  }

  protected dequeue(count: number): void {
    this.steady.core.exports.dequeue(this.row, count);
  }

  protected wakeIn(delayMs: number | undefined): void {
    if (delayMs === undefined) this.dueMs = OFF;
    else this.engine.schedule(this, delayMs);
  }

  private get isSteady(): boolean {
    if (this.state !== "established" || this.isDeferred || this.peerBusy || this.ownBusy || this.rejecting)
      return false;
    if (this.isFinishing || this.receipts || this.held || this.queued >= HIGH_WATER) return false;
    return this.lane.user === this;
  }

  private park(): void {
    const { steady, onward } = this;
    const wire = this.lane.shortcut;
    if (wire === undefined) return;
    const row = this.ownRow();
    if (onward && !onward.isReleased) steady.pair(row, onward.ownRow());
    this.isParked = true;
    steady.park(row, this, wire);
  }

  private ownRow(): number {
    return (this.row ||= this.steady.add(this));
  }

  private leaveRow(): void {
    this.steady.free(this.row);
    this.row = NO_ROW;
  }

  private giveReceipts(isDelivered: boolean): void {
    const { receipts = [] } = this;
    this.receipts = undefined;
    for (const then of receipts) then(isDelivered);
  }

  private touch(): void {
    if (this.isParked) this.steady.recall(this.row);
    this.isParked = false;
    this.engine.defer(this, Stage.link);
  }
}
