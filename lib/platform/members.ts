/** Which processes are alive, and where. Each one renews its own entry in Redis and reads the others' as it does. */
import { every, systemClock } from "./clock.ts";
import { defineScript, LUA_NOW, type RedisClient, type Script } from "./redis.ts";
import { fromStored, toStored } from "./stored.ts";

export const serviceNames = [
  "signalling-edge",
  "call-control",
  "supplementary-services",
  "line-registry",
  "media-relay",
  "api",
] as const;
export type ServiceName = (typeof serviceNames)[number];

export interface Member {
  service: ServiceName;
  /** Outlives a restart. */
  name: string;
  /** Does not: the name, a tilde, and something random. */
  instance: string;
  startedMs: number;
  pid: number;
  grpcAddress: string;
  metricsAddress: string;
  /** Takes new work. False while it starts, and while it stops. */
  ready: boolean;
}

export interface Roster {
  /** By name. */
  of(service: ServiceName): readonly Member[];
  /** False for a while after Redis was out of reach: whoever is missing may not have had the chance to renew. */
  isSettled(): boolean;
  onChange(listener: () => void): void;
}

const KEY = "members";

const HEARTBEAT = `${LUA_NOW}
if ARGV[3] ~= '' then redis.call('ZREM', KEYS[1], ARGV[3]) end
redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
return redis.call('ZRANGE', KEYS[1], 0, -1)`;

export class Membership implements Roster {
  private readonly heartbeat: Script<string[]>;
  private readonly listeners: (() => void)[] = [];
  private byService = new Map<ServiceName, Member[]>();
  private entries: string[] = [];
  private written = "";
  private lastBeatMs = Date.now();
  private settledAtMs = 0;
  private stopBeating: (() => void) | undefined;

  constructor(
    private readonly redis: RedisClient,
    private self: Member,
    private readonly lifeMs: number,
  ) {
    this.heartbeat = defineScript(redis, "heartbeat", 1, HEARTBEAT);
  }

  of(service: ServiceName): readonly Member[] {
    return this.byService.get(service) ?? [];
  }

  /** Since Redis last answered. */
  silenceMs(): number {
    return Date.now() - this.lastBeatMs;
  }

  isSettled(): boolean {
    return this.silenceMs() < this.lifeMs / 2 && Date.now() >= this.settledAtMs;
  }

  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  async announce(changes: Partial<Member>): Promise<void> {
    this.self = { ...this.self, ...changes };
    if (!this.stopBeating) this.lastBeatMs = Date.now();
    this.stopBeating ??= every(systemClock, this.lifeMs / 6, () => this.refresh());
    await this.refresh();
  }

  async leave(): Promise<void> {
    this.stopBeating?.();
    await this.redis.zrem(KEY, this.written).catch(() => 0);
  }

  /** Renews our entry and reads the others, now. */
  async refresh(): Promise<void> {
    const entry = toStored(this.self);
    const replaced = entry === this.written ? "" : this.written;
    this.written = entry;
    const live = await this.heartbeat([KEY], [entry, this.lifeMs, replaced]).catch(() => undefined);
    const nowMs = Date.now();
    if (!live || nowMs - this.lastBeatMs > this.lifeMs / 2) this.settledAtMs = nowMs + this.lifeMs;
    if (!live) return;
    this.lastBeatMs = nowMs;
    const entries = [...new Set(nowMs < this.settledAtMs ? [...this.entries, ...live] : live)];
    if (entries.length === this.entries.length && entries.every((text) => this.entries.includes(text))) return;
    this.entries = entries;
    this.index();
  }

  /** Of two entries with one name, the later process counts, and of one process the later entry. */
  private index(): void {
    const members = this.entries.map((text) => fromStored(text) as Member).sort((a, b) => a.startedMs - b.startedMs);
    const latest = new Map(members.map((member) => [`${member.service} ${member.name}`, member]));
    const sorted = [...latest.values()].sort((a, b) => a.name.localeCompare(b.name));
    this.byService = new Map(
      serviceNames.map((service) => [service, sorted.filter((member) => member.service === service)]),
    );
    for (const listener of this.listeners) listener();
  }
}
