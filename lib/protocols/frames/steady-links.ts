/**
 * An engine's data links in `steady/assembly/link.ts`. A link that ends here has a row for its queue, and parks its variables
 * there while it is in no exception condition. Each side of a relayed link has a row too, with only its address and its wire.
 */
import { coreOf, NO_ROW, type Core, type LinkHost, type LinkVariables } from "../steady/core.ts";
import { copyOf } from "./batch.ts";
import { OFF, oneForEach, Stage, type Engine, type Job, type Timed, type Timer } from "./engine.ts";
import type { Lane } from "./lane.ts";
import { EMPTY, type Wire } from "./wire.ts";

/** The rows' timers are swept at most this often. One that runs out sooner is left to its link. */
const SWEEP_MS = 250;
/** A wire's number has 31 bits, and is never 0. */
const LAST_WIRE = 0x7fff_ffff;

export interface SteadyLink extends Timed {
  readonly lane: Lane;
  readonly parameters: { t200Ms: number; t203Ms: number; window: number };
  vs: number;
  va: number;
  vr: number;
  running: "T200" | "T203" | undefined;
  acknowledgePending: boolean | undefined;
  deliver(information: Buffer): void;
}

export class SteadyLinks implements LinkHost, Job {
  isDeferred = false;
  readonly core: Core;
  private readonly owners = new Map<number, SteadyLink>();
  private readonly wires = new Map<number, Wire>();
  private readonly sweeper: Timer;
  private lastWire = 0;
  /** What is being read. One read never begins within another. */
  private input = EMPTY;

  constructor(private readonly engine: Engine) {
    this.core = coreOf(engine);
    this.core.links = this;
    this.sweeper = engine.timer(() => this.timed.sweep());
  }

  /** From its next read on, the wire's frames go to the rows first. */
  attach(wire: Wire, addressOctets: number): void {
    const { core, engine, wires } = this;
    do this.lastWire = (this.lastWire % LAST_WIRE) + 1;
    while (wires.has(this.lastWire));
    const number = this.lastWire;
    if (wire.isOpen) wires.set(number, wire);
    wire.shortcut = {
      number,
      begin: (octets) => {
        core.exports.setTime(engine.ageMs);
        core.newInput((this.input = octets));
      },
      take(from): number {
        const at = core.exports.read(number, addressOctets, from);
        engine.counts.received += core.exports.framesRead();
        return at;
      },
      closed: () => wires.delete(number),
    };
  }

  add(link: SteadyLink): number {
    const { exports } = this.core;
    const { lane, parameters } = link;
    const row = exports.newLink(lane.address, lane.carrier.addressOctets, 0);
    exports.setParameters(row, parameters.window, parameters.t200Ms, parameters.t203Ms);
    this.owners.set(row, link);
    return row;
  }

  /** The lane's numbered frames are relayed to that of the row's partner. `wire` is the number of its shortcut. */
  addRelayed(lane: Lane, wire: number): number {
    return this.core.exports.newLink(lane.address, lane.carrier.addressOctets, wire);
  }

  free(row: number): void {
    if (row === NO_ROW) return;
    this.owners.delete(row);
    this.core.exports.freeLink(row);
  }

  /** What arrives on each goes out on the other, until one is freed. */
  pair(row: number, other: number): void {
    this.core.exports.pair(row, other);
  }

  park(row: number, link: SteadyLink, wire: number): void {
    const { va, vs, vr, dueMs } = link;
    link.dueMs = OFF;
    this.core.exports.park(row, wire, va, vs, vr, link.acknowledgePending === true, link.running === "T200", dueMs);
  }

  recall(row: number): void {
    this.core.exports.recall(row);
  }

  flush(): void {
    this.timed.flushLinks();
  }

  write(number: number, octets: Uint8Array, frames: number): void {
    const wire = this.wires.get(number);
    if (wire && !wire.port.isFull) wire.sendWhole(octets, frames);
    else this.engine.drop(wire ? "congested" : "no_channel", frames);
  }

  deferLinks(): void {
    this.engine.defer(this, Stage.link);
  }

  deliver(row: number, at: number, end: number): void {
    this.owners.get(row)?.deliver(copyOf(this.input.subarray(at, end)));
  }

  /** Sees to it that a sweep comes before a row's timer runs out, or else that its link is woken then. */
  watch(row: number, dueMs: number): number {
    const { engine, sweeper } = this;
    const leftMs = this.until(dueMs);
    const link = this.owners.get(row);
    if (leftMs > SWEEP_MS) sweeper.start(leftMs - 1 - ((dueMs - 1) % SWEEP_MS));
    else if (link) engine.schedule(link, leftMs);
    return sweeper.isRunning ? sweeper.dueMs : Infinity;
  }

  restore(row: number, ...[va, vs, vr, mustAck, isT200, dueMs]: LinkVariables<number>): void {
    const link = this.owners.get(row);
    if (!link) return;
    [link.va, link.vs, link.vr] = [va, vs, vr];
    link.acknowledgePending = mustAck === 1 || undefined;
    link.running = isT200 === 1 ? "T200" : "T203";
    this.engine.schedule(link, this.until(dueMs));
  }

  /** For the calls that may start a timer. */
  private get timed(): Core["exports"] {
    const { exports } = this.core;
    exports.setTime(this.engine.ageMs);
    return exports;
  }

  private until(dueMs: number): number {
    return Math.max(0, Math.round(dueMs - this.engine.ageMs));
  }
}

export const steadyLinksOf = oneForEach((engine) => new SteadyLinks(engine));
