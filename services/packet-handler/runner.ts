/** Runs one tenant's plant: gives it time, connections and back-pressure. */
import { systemClock, within } from "../../lib/platform/clock.ts";
import type { Connection, Connections, Reader } from "../../lib/platform/connections.ts";
import type { Tenant } from "../../lib/platform/directory/model.ts";
import type { Log } from "../../lib/platform/log.ts";
import { socketDuct, type Duct } from "../../lib/platform/packet/duct.ts";
import { afterReads } from "../../lib/platform/packet/round.ts";
import type { Post } from "../../lib/platform/partitions/post.ts";
import { Quota } from "../../lib/platform/rate-limit.ts";
import { readInPlace } from "../../lib/platform/reads.ts";
import { EMPTY } from "../../lib/protocols/frames/batch.ts";
import { Engine } from "../../lib/protocols/frames/engine.ts";
import type { Port, Receiver } from "../../lib/protocols/frames/wire.ts";
import type { Address } from "../../lib/protocols/leg/media.ts";
import { legOwnerKey } from "../../lib/protocols/leg/messages.ts";
import { REACH_MS, type Summons } from "../../lib/protocols/x31/words.ts";
import type { Meters } from "./meters.ts";
import { Plant } from "./plant/plant.ts";
import type { Memory, Site } from "./plant/site.ts";

export interface Machinery {
  connections: Connections;
  log: Log;
  meters: Meters;
  framesPerSecond: number;
  postToEdge: Post;
}

/** With this much unsent, reading stops where it came from; and with this much, frames are dropped. */
const [CONGESTED_OCTETS, FULL_OCTETS] = [128 * 1024, 768 * 1024];
/** A peer that takes nothing for this long is cut off, so that it holds up no other. */
const STUCK_MS = 10_000;
const MAX_PORTS = 25_000;
/** A read of this much is worth writes of its own. */
const WORTH_OCTETS = 32_768;

export class FlowPort implements Port {
  /** Until it has drained. */
  isFull = false;
  /** Why it is not being read. */
  private readonly holds = new Set<unknown>();
  /** The ports that wait for this one to drain. */
  private readonly held = new Set<FlowPort>();
  private stuck: NodeJS.Timeout | undefined;

  /** `isShared`: a Bd channel, which no window guards from the sum of its links. */
  constructor(
    private readonly runner: Runner,
    readonly duct: Duct,
    private readonly isShared: boolean,
  ) {
    duct.onDrain(() => this.letGo());
  }

  get isCongested(): boolean {
    return this.duct.unsent > CONGESTED_OCTETS;
  }

  get isClear(): boolean {
    return this.duct.isClear;
  }

  get isPaused(): boolean {
    return this.holds.size > 0;
  }

  write(octets: Buffer): void {
    this.duct.write(octets);
    this.isFull = this.duct.unsent > FULL_OCTETS;
    if (!this.isCongested) return;
    for (const source of this.runner.sources) {
      if (!this.isShared && source !== this) continue;
      this.held.add(source);
      source.hold(this, true);
      this.stuck ??= setTimeout(() => this.duct.destroy(), STUCK_MS);
    }
  }

  close(): void {
    this.duct.end();
  }

  hold(reason: unknown, isHeld: boolean): void {
    const wasPaused = this.isPaused;
    if (isHeld) this.holds.add(reason);
    else this.holds.delete(reason);
    if (wasPaused === this.isPaused) return;
    if (isHeld) this.runner.machinery.meters.pauses++;
    if (isHeld) this.duct.pause();
    else this.duct.resume();
  }

  letGo(): void {
    clearTimeout(this.stuck);
    this.stuck = undefined;
    this.isFull = false;
    for (const source of this.held) source.hold(this, false);
    this.held.clear();
  }
}

export interface Attached {
  /** Gives back what it has not used. */
  read(octets: Buffer): Buffer;
  closed(): void;
}

export class Runner implements Site {
  readonly engine: Engine;
  readonly plant: Plant;
  isRunning = true;
  /** The ports whose input has been acted on, and whose output has not all been written yet. */
  readonly sources: FlowPort[] = [];
  readonly ports = new Map<FlowPort, Receiver>();
  private timeout: NodeJS.Timeout | undefined;
  private timeoutMs = Infinity;
  private readonly quota: Quota;

  constructor(
    readonly machinery: Machinery,
    readonly tenant: Tenant,
    readonly memory: Memory,
  ) {
    const { log, meters } = machinery;
    this.quota = new Quota(machinery.framesPerSecond);
    this.engine = new Engine(Date.now(), meters.counts, (text) => log.warn({ tenant: tenant.name }, text));
    this.plant = new Plant(this, tenant);
    this.turn(() => undefined);
  }

  /**
   * Everything that touches the plant goes through here. A bug in it costs this tenant its circuits, and no other.
   * What a `source` has caused waits for the other sockets of this round of the event loop, and shares their writes,
   * unless it `isPrompt`.
   */
  turn(action: () => void, source?: FlowPort, isPrompt = !source): void {
    if (!this.isRunning) return;
    this.engine.nowMs = Date.now();
    if (source && this.sources.push(source) === 1 && !isPrompt) afterReads(() => this.turn(() => undefined));
    try {
      action();
      if (!isPrompt) return;
      this.engine.settle();
    } catch (error) {
      this.machinery.log.error({ tenant: this.tenant.name, err: error }, "the tenant's packet links are restarted");
      this.stop();
      return;
    }
    this.sources.length = 0;
    if (this.engine.nextMs >= this.timeoutMs) return;
    clearTimeout(this.timeout);
    this.timeoutMs = this.engine.nextMs;
    this.timeout = setTimeout(() => {
      this.timeoutMs = Infinity;
      this.turn(() => this.engine.advance(Date.now()));
    }, this.timeoutMs - this.engine.nowMs);
  }

  attach(duct: Duct, isShared: boolean, open: (port: FlowPort) => Receiver | undefined): Attached | undefined {
    const port = new FlowPort(this, duct, isShared);
    this.turn(() => {
      const opened = this.ports.size < MAX_PORTS ? open(port) : undefined;
      if (opened) this.ports.set(port, opened);
    });
    const receiver = this.ports.get(port);
    return (
      receiver && {
        read: (octets) => {
          const before = this.engine.counts.received;
          let used = octets.length;
          this.turn(() => (used = receiver.read(octets)), port, octets.length >= WORTH_OCTETS);
          this.pace(port, this.engine.counts.received - before);
          return used === octets.length ? EMPTY : octets.subarray(used);
        },
        closed: () => {
          port.letGo();
          if (this.ports.delete(port)) this.turn(() => receiver.closed());
        },
      }
    );
  }

  dial(protocol: "phi" | "xot", address: Address, opened: (port: Port) => Receiver, failed: () => void): void {
    const { connections } = this.machinery;
    let attached: Attached | undefined;
    const accept = (connection: Connection): Reader => {
      attached = this.attach(socketDuct(connections, connection), protocol === "phi", opened);
      if (!attached) connection.socket.destroy();
      return attached ?? { read: (octets) => octets, closed: () => undefined };
    };
    void connections.dial(address, accept, undefined, readInPlace).finally(() => attached ?? this.turn(failed));
  }

  summon(link: string): string {
    const legId = `${systemClock.newId()}.0`;
    const summons: Summons = { kind: "summons", tenant: this.tenant.name, link };
    void this.machinery.postToEdge(legOwnerKey("x31", legId), legId, summons, within(systemClock, REACH_MS));
    return legId;
  }

  journal(...facts: Parameters<Site["journal"]>): ReturnType<Site["journal"]> {
    return this.machinery.meters.journal(this.tenant.name, ...facts);
  }

  /** Each peer finds its connection closed, and each circuit has its trace. Nothing more is said to anybody. */
  stop(): void {
    this.isRunning = false;
    clearTimeout(this.timeout);
    for (const port of this.ports.keys()) {
      port.letGo();
      port.duct.destroy();
    }
    this.plant.router.endAll();
    this.ports.clear();
  }

  /** Reading pauses for the rest of the second, and TCP holds the peer back. */
  private pace(port: FlowPort, frames: number): void {
    const { nowMs } = this.engine;
    if (this.quota.take(frames, nowMs)) return;
    const { endsMs } = this.quota;
    port.hold(endsMs, true);
    setTimeout(() => port.hold(endsMs, false), endsMs - nowMs);
  }
}
