/** A tenant's lease in Redis, and what its owner stores under it: alarms, reports for providers, and registrations. */
import { persist, systemClock } from "../../lib/platform/clock.ts";
import { alarmSubject, type Nats } from "../../lib/platform/nats.ts";
import { packetKeys, standingKey, type AlarmEvent } from "../../lib/platform/packet/stored.ts";
import { defineScript, LUA_NOW, type RedisClient, type Script } from "../../lib/platform/redis.ts";
import { fromStored, toStored } from "../../lib/platform/stored.ts";
import type { Memory, QueuedReport, Registration } from "./plant/site.ts";

/** A process that has restarted under its old name need not wait for its old lease. */
const ACQUIRE = `${LUA_NOW}
local owner, expires = unpack(redis.call('HMGET', KEYS[1], 'owner', 'expires'))
if tonumber(expires or 0) > now and owner:match('^[^~]*') ~= ARGV[1]:match('^[^~]*') then return {} end
local epoch = redis.call('HINCRBY', KEYS[1], 'epoch', 1)
redis.call('HSET', KEYS[1], 'format', 1, 'owner', ARGV[1], 'expires', now + ARGV[2])
local function all(n) return redis.call('HGETALL', KEYS[n]) end
return { epoch, all(2), all(3), all(4), all(5) }`;

/** After the owner, its epoch and the lease's life come threes: a key's index, a field, and a value or none. */
const WRITE = `${LUA_NOW}
local epoch, owner = unpack(redis.call('HMGET', KEYS[1], 'epoch', 'owner'))
local ahead = tonumber(epoch or 0) - ARGV[2]
if ahead > 0 or (ahead == 0 and owner ~= ARGV[1]) then return 0 end
redis.call('HSET', KEYS[1], 'format', 1, 'epoch', ARGV[2], 'owner', ARGV[1], 'expires', now + ARGV[3])
for at = 4, #ARGV, 3 do
  local key = KEYS[tonumber(ARGV[at])]
  if ARGV[at + 2] == '' then redis.call('HDEL', key, ARGV[at + 1]) else redis.call('HSET', key, ARGV[at + 1], ARGV[at + 2]) end
end
return 1`;

const Key = { standing: 2, registrations: 3, outbox: 4, reports: 5 } as const;
const MAX_UNPUBLISHED = 10_000;
const MAX_WRITE = 1000;

type Change = [key: number, field: string, value: string];

export interface Servers {
  redis: RedisClient;
  nats: Nats;
  instance: string;
  leaseMs: number;
  waitReplicas: number;
  acquire: Script<[] | [number, string[], string[], string[], string[]]>;
  write: Script<number>;
  stored(tenant: string, event: AlarmEvent): void;
}

export const scriptsOn = (redis: RedisClient): Pick<Servers, "acquire" | "write"> => ({
  acquire: defineScript(redis, "acquirePackets", ACQUIRE),
  write: defineScript(redis, "writePackets", WRITE),
});

const mapOf = <Value>(flat: string[]): Map<string, Value> =>
  new Map(flat.flatMap((field, at) => (at % 2 ? [] : [[field, fromStored(flat[at + 1] ?? "") as Value] as const])));

/**
 * An event goes into Redis together with what it does to the standing alarms, and from that outbox to JetStream. A new
 * owner publishes what it finds there, so a crash in between repeats an event and never loses one.
 */
export class Store implements Memory {
  isHeld = true;
  /** Since when an event has waited for Redis. */
  waitingSinceMs: number | undefined;
  /** What goes into one write together. */
  private readonly changes: Change[][] = [];
  private readonly unwritten: [string, AlarmEvent][] = [];
  private readonly unpublished: [string, AlarmEvent][];
  private writing: Promise<void> | undefined;
  private isPublishing = false;
  private count = 0;
  private lastPlace: number;
  readonly reports: Map<number, QueuedReport>;

  private constructor(
    private readonly servers: Servers,
    private readonly tenant: string,
    private readonly epoch: number,
    readonly standing: Map<string, AlarmEvent>,
    readonly registrations: Map<string, Registration>,
    outbox: Map<string, AlarmEvent>,
    reports: Map<string, QueuedReport>,
  ) {
    const queued = [...reports.values()].sort((a, b) => a.place - b.place);
    this.reports = new Map(queued.map((report) => [report.place, report]));
    this.lastPlace = queued.at(-1)?.place ?? 0;
    this.unpublished = [...outbox].sort(([a], [b]) => (a < b ? -1 : 1));
    void this.publish();
  }

  static async acquire(servers: Servers, tenant: string): Promise<Store | undefined> {
    const reply = await servers.acquire(Object.values(packetKeys(tenant)), [servers.instance, servers.leaseMs]);
    return reply.length === 0
      ? undefined
      : new Store(servers, tenant, reply[0], mapOf(reply[1]), mapOf(reply[2]), mapOf(reply[3]), mapOf(reply[4]));
  }

  get isBehind(): boolean {
    return this.unwritten.length + this.unpublished.length >= MAX_UNPUBLISHED;
  }

  record(facts: Omit<AlarmEvent, "id" | "atMs">): void {
    const event: AlarmEvent = { ...facts, id: systemClock.newId(), atMs: Date.now() };
    const [key, stands] = [standingKey(event), event.kind === "alarm" || event.kind === "silent"];
    const place = [this.epoch, ++this.count].map((n) => String(n).padStart(12, "0")).join("-");
    if (stands) this.standing.set(key, event);
    else this.standing.delete(key);
    this.unwritten.push([place, event]);
    this.waitingSinceMs ??= event.atMs;
    this.change([Key.outbox, place, toStored(event)], [Key.standing, key, stands ? toStored(event) : ""]);
  }

  register(key: string, registration: Registration | undefined): void {
    if (JSON.stringify(this.registrations.get(key)) === JSON.stringify(registration)) return;
    if (registration) this.registrations.set(key, registration);
    else this.registrations.delete(key);
    this.change([Key.registrations, key, registration ? toStored(registration) : ""]);
  }

  enqueue(facts: Omit<QueuedReport, "place">): QueuedReport {
    const report = { ...facts, place: ++this.lastPlace };
    this.reports.set(report.place, report);
    this.change([Key.reports, String(report.place), toStored(report)]);
    return report;
  }

  dequeue({ place }: QueuedReport): void {
    if (this.reports.delete(place)) this.change([Key.reports, String(place), ""]);
  }

  /** Writes what waits, which renews the lease. */
  flush(): Promise<void> {
    return (this.writing ??= Promise.resolve().then(async () => {
      do
        await persist(
          systemClock,
          () => this.isHeld,
          () => this.write(this.servers.leaseMs),
        );
      while (this.isHeld && this.changes.length > 0);
      this.writing = undefined;
    }));
  }

  /** The next owner need not wait. */
  async release(): Promise<void> {
    await this.flush();
    if (!this.isHeld) return;
    this.isHeld = false;
    await this.write(0).catch(() => undefined);
  }

  private change(...changes: Change[]): void {
    this.changes.push(changes);
    void this.flush();
  }

  private async write(leaseMs: number): Promise<void> {
    const { write, redis, instance, waitReplicas } = this.servers;
    const batch = this.changes.slice(0, MAX_WRITE);
    const events = batch.filter(({ length }) => length > 1).length;
    const keys = Object.values(packetKeys(this.tenant));
    if (!(await write(keys, [instance, this.epoch, leaseMs, ...batch.flat(2)]))) {
      this.isHeld = false;
      return;
    }
    if (events > 0 && waitReplicas > 0 && (await redis.wait(waitReplicas, 1000)) < waitReplicas)
      throw new Error("too few replicas have the write");
    this.changes.splice(0, batch.length);
    for (const entry of this.unwritten.splice(0, events)) {
      this.unpublished.push(entry);
      this.servers.stored(this.tenant, entry[1]);
    }
    this.waitingSinceMs = this.unwritten[0]?.[1].atMs;
    void this.publish();
  }

  /** One at a time, so that a clearance never overtakes its alarm. */
  private async publish(): Promise<void> {
    if (this.isPublishing) return;
    this.isPublishing = true;
    for (let next; this.isHeld && (next = this.unpublished[0]); this.unpublished.shift()) {
      const [place, event] = next;
      const append = (): Promise<unknown> =>
        this.servers.nats.append(alarmSubject(this.tenant), event.id, toStored(event));
      if (await persist(systemClock, () => this.isHeld, append)) this.change([Key.outbox, place, ""]);
    }
    this.isPublishing = false;
  }
}
