/** A replica's share of a service's partitions: takes and gives up leases, and brings each input to its owner. */
import { every, sleep, type Clock } from "../clock.ts";
import type { Log } from "../log.ts";
import type { Membership } from "../members.ts";
import type { Queue } from "../delay-meter.ts";
import { Forwarder, type Detour } from "./forwarder.ts";
import { Partition, type Addressed, type PartitionHost, type Worker } from "./partition.ts";
import { partitionOf, type InputLog, type Store } from "./ports.ts";

export interface HostOptions<State, Input, Effect> {
  worker: Worker<State, Input, Effect>;
  store: Store;
  inputs: InputLog;
  clock: Clock;
  log: Log;
  instance: string;
  partitions: number;
  leaseMs: number;
  /** The least time between two rounds of writes. What comes in between shares the next round. */
  batchMs: () => number;
  /** Each machine gets the input `audit` this often. */
  auditSeconds: number;
  members: Pick<Membership, "sharers" | "isSettled" | "dead">;
  noteDelay: (queue: Queue, delayMs: number) => void;
  /** Has each other replica run `takeDetour`. True if one of them took it. */
  offerToOthers?: (detour: Detour) => Promise<boolean>;
}

const DRAIN_LIMIT_MS = 500;
const COMPACT_MS = 250;
const MAX_BACKLOG = 20_000;

export class Host<State, Input, Effect> {
  private readonly owned = new Map<number, Partition<State, Input, Effect>>();
  private readonly forwarders = new Map<number, Forwarder<Input>>();
  private readonly wanting = new Set<Partition<State, Input, Effect>>();
  private readonly partitionHost: PartitionHost<State, Input, Effect>;
  private readonly stops: (() => void)[] = [];
  private lastRoundMs = 0;
  private auditRound = 0;
  private isFirstRound = true;
  private stopping = false;
  private balancing: Promise<void> | undefined;

  constructor(private readonly options: HostOptions<State, Input, Effect>) {
    this.partitionHost = {
      ...options,
      wantsCommit: (partition) => this.scheduleCommit(partition),
      lost: (partition, orphans) => {
        if (this.owned.get(partition.lease.partition) === partition) this.owned.delete(partition.lease.partition);
        for (const addressed of orphans) this.forward(partition.lease.partition, addressed);
      },
    };
  }

  async start(): Promise<void> {
    const { clock, leaseMs } = this.options;
    this.stops.push(
      every(clock, leaseMs / 8, () => this.renew()),
      every(clock, leaseMs / 16, () => this.balance()),
      every(clock, COMPACT_MS, () => this.owned.forEach((partition) => partition.compact())),
      every(clock, 1000, () => this.audit()),
    );
    await this.balance();
  }

  /** Hands every partition over. */
  async stop(): Promise<void> {
    this.stopping = true;
    await this.balancing;
    await Promise.all([...this.owned.values()].map((partition) => this.handOver(partition)));
    for (const stop of this.stops) stop();
  }

  /** Waits until the log has all that was forwarded. */
  async flush(): Promise<void> {
    while ([...this.forwarders.values()].some(({ isBusy }) => isBusy)) await sleep(this.options.clock, 5);
  }

  /** Takes an input from a socket to its machine, in order with those before it. False if the queue is full. */
  deliver(key: string, input: Input): boolean {
    const number = partitionOf(key, this.options.partitions);
    const partition = this.owned.get(number);
    const forwarder = this.forwarders.get(number);
    if (!partition?.takesAfter(forwarder?.lastSequence ?? 0) || forwarder?.isBusy)
      return this.forward(number, [key, input]);
    if (partition.backlog >= MAX_BACKLOG) return false;
    partition.deliver(key, input);
    return true;
  }

  /** True once the entry is committed, and false if this replica cannot take it. */
  async takeDetour({ partition: number, after, entry }: Detour): Promise<boolean> {
    const partition = this.owned.get(number);
    if (!partition?.takesAfter(after) || partition.backlog >= MAX_BACKLOG) return false;
    partition.take(entry);
    return partition.flush();
  }

  /** The machines of the partitions that are owned now. */
  *states(): Generator<[key: string, state: State]> {
    for (const partition of this.owned.values()) {
      if (partition.phase !== "running") continue;
      for (const { key, state } of partition.instances.values()) if (state !== undefined) yield [key, state];
    }
  }

  owns(key: string): boolean {
    return this.owned.get(partitionOf(key, this.options.partitions))?.phase === "running";
  }

  stateOf(key: string): State | undefined {
    return this.owned.get(partitionOf(key, this.options.partitions))?.instances.get(key)?.state;
  }

  get partitions(): number[] {
    return [...this.owned].filter(([, { phase }]) => phase === "running").map(([number]) => number);
  }

  /** A count summed over the partitions that are owned. */
  total(what: "machines" | "timers" | "backlog"): number {
    return [...this.owned.values()].reduce((sum, partition) => sum + partition[what], 0);
  }

  /** The longest that a write is waiting. */
  get stallMs(): number {
    const nowMs = this.options.clock.nowMs();
    let worst = 0;
    for (const partition of this.owned.values()) worst = Math.max(worst, partition.stallMs(nowMs));
    return worst;
  }

  private scheduleCommit(partition: Partition<State, Input, Effect>): void {
    const { clock } = this.options;
    if (this.wanting.size === 0) {
      const batchMs = this.options.batchMs();
      clock.after(Math.min(batchMs, this.lastRoundMs + batchMs - clock.nowMs()), () => {
        this.lastRoundMs = clock.nowMs();
        const round = [...this.wanting];
        this.wanting.clear();
        for (const member of round) member.commit();
      });
    }
    this.wanting.add(partition);
  }

  private renew(): void {
    const { clock, leaseMs } = this.options;
    for (const partition of this.owned.values())
      if (partition.hasChanges || clock.nowMs() - partition.lastWriteMs >= leaseMs / 5) partition.commit();
  }

  /** A slice of the machines each second. */
  private audit(): void {
    const { auditSeconds } = this.options;
    const slice = this.auditRound++ % auditSeconds;
    for (const partition of this.owned.values()) partition.audit(({ auditHash }) => auditHash % auditSeconds === slice);
  }

  private balance(): Promise<void> {
    return (this.balancing ??= this.moveTowardShare().finally(() => (this.balancing = undefined)));
  }

  /** Each replica works its share out for itself, and takes only free partitions, so few of them move. */
  private async moveTowardShare(): Promise<void> {
    const { partitions, instance } = this.options;
    const peers = this.options.members.sharers();
    const rank = peers.indexOf(instance);
    if (rank < 0 || this.stopping) return;
    const share = Math.floor(partitions / peers.length) + (rank < partitions % peers.length ? 1 : 0);
    await Promise.all([...this.owned.values()].slice(share).map((partition) => this.handOver(partition)));
    const start = Math.floor((rank * partitions) / peers.length);
    const candidates = Array.from({ length: partitions }, (_, n) => (start + n) % partitions).filter(
      (number) => !this.owned.has(number),
    );
    const wanted = (): number[] => candidates.splice(0, Math.max(0, share - this.owned.size));
    for (let batch = wanted(); batch.length > 0; batch = wanted())
      await Promise.all(batch.map((number) => this.acquire(number)));
    this.isFirstRound = false;
  }

  private async acquire(number: number): Promise<void> {
    const { store, instance, log, clock, members } = this.options;
    // After an outage every lease has run out, and its holder gets a grace period to renew it.
    const claim = !members.isSettled() ? "released" : this.isFirstRound ? "inherited" : "expired";
    const askedAtMs = clock.nowMs();
    const snapshot = await store.acquire(number, instance, claim, members.dead).catch(() => undefined);
    if (!snapshot) return;
    const partition = new Partition(this.partitionHost, snapshot, askedAtMs);
    this.owned.set(number, partition);
    log.debug(
      { partition: number, epoch: snapshot.lease.epoch, machines: partition.instances.size },
      "partition acquired",
    );
    partition.resume();
  }

  /** What has not finished in time is in the stored outboxes, for the next owner. */
  private async handOver(partition: Partition<State, Input, Effect>): Promise<void> {
    const { clock } = this.options;
    partition.drain();
    const limitMs = clock.nowMs() + DRAIN_LIMIT_MS;
    while (!partition.isQuiet && partition.phase === "draining" && clock.nowMs() < limitMs) await sleep(clock, 5);
    await partition.release();
  }

  private forward(number: number, addressed: Addressed<Input>): boolean {
    let forwarder = this.forwarders.get(number);
    if (!forwarder) {
      const detour = async (offered: Detour): Promise<boolean> =>
        this.owned.has(number) ? this.takeDetour(offered) : (this.options.offerToOthers?.(offered) ?? false);
      this.forwarders.set(number, (forwarder = new Forwarder(number, { ...this.options, detour })));
    }
    return forwarder.forward(addressed);
  }
}
