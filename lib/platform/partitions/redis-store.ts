/** A partition's lease and state in Redis. Both keys share a hash tag, so one script can fence a write on a cluster. */
import { defineScript, LUA_NOW, type RedisClient } from "../redis.ts";
import { SettingError, type Settings } from "../settings.ts";
import { fromStored, toStored } from "../stored.ts";
import { LOG_START, type Position, type Store } from "./ports.ts";

const ACQUIRE = `${LUA_NOW}
local owner, expires, revision, position = unpack(redis.call('HMGET', KEYS[1], 'owner', 'expires', 'revision', 'position'))
local succeeds = owner and (owner == ARGV[1] or (ARGV[3] == 'inherited' and owner:match('^[^~]*') == ARGV[1]:match('^[^~]*')))
for at = 4, #ARGV do succeeds = succeeds or owner == ARGV[at] end
if tonumber(expires or 0) > (ARGV[3] == 'released' and 0 or now) and not succeeds then return {} end
local epoch = redis.call('HINCRBY', KEYS[1], 'epoch', 1)
redis.call('HSET', KEYS[1], 'format', 1, 'owner', ARGV[1], 'expires', now + ARGV[2])
return { epoch, revision or '0', position or '', redis.call('HGETALL', KEYS[2]) }`;

/**
 * Writes any number of partitions. The epoch alone fences: a lease that ran out during an outage is still its holder's
 * until somebody takes it. Each partition has eight arguments, then the fields to set, then those to delete.
 */
const WRITE = `${LUA_NOW}
local function inSlices(command, key, first, count)
  for at = first, first + count - 1, 1000 do redis.call(command, key, unpack(ARGV, at, math.min(at + 999, first + count - 1))) end
end
local function write(lease, state, at)
  local ours, us, base, position, leaseMs, whole, sets, deletes = unpack(ARGV, at, at + 7)
  local epoch, owner, revision = unpack(redis.call('HMGET', lease, 'epoch', 'owner', 'revision'))
  local ahead = tonumber(epoch or 0) - ours
  if ahead > 0 or (ahead == 0 and owner ~= us) then return 'fenced' end
  if whole == '1' then
    redis.call('DEL', state)
    redis.call('HSET', lease, 'epoch', ours, 'owner', us)
  elseif ahead < 0 or tonumber(revision or 0) < tonumber(base) then return 'behind' end
  inSlices('HSET', state, at + 8, sets)
  inSlices('HDEL', state, at + 8 + sets, deletes)
  redis.call('HSET', lease, 'revision', base + 1, 'position', position, 'expires', leaseMs == '0' and 0 or now + leaseMs)
  return 'done'
end
local outcomes, at = {}, 1
for key = 1, #KEYS, 2 do
  outcomes[#outcomes + 1] = write(KEYS[key], KEYS[key + 1], at)
  at = at + 8 + ARGV[at + 6] + ARGV[at + 7]
end
return outcomes`;

type Outcome = Awaited<ReturnType<Store["write"]>>;

/** Writes that were begun in one turn of the event loop. */
interface Round {
  keys: string[];
  args: (string | number)[];
  hasChanges: boolean;
}

const WAIT_MS = 1000;

/** Keys hash to partitions by this count, so a change would strand every call. */
export async function checkPartitionCount(redis: RedisClient, partitions: number): Promise<void> {
  await redis.set("partitions", toStored(partitions), "NX");
  const stored = fromStored((await redis.get("partitions")) ?? "") as number;
  if (stored !== partitions)
    throw new SettingError(`PBX_PARTITIONS is ${partitions}, but this Redis was set up with ${stored}`);
}

export function redisStore(
  redis: RedisClient,
  family: string,
  settings: Pick<Settings, "leaseMs" | "redisWaitReplicas">,
): Store {
  const { leaseMs, redisWaitReplicas } = settings;
  const acquire = defineScript<[] | [number, string, string, string[]]>(redis, "acquirePartition", ACQUIRE);
  const write = defineScript<Outcome[]>(redis, "writePartitions", WRITE);
  const keysOf = (partition: number): string[] => [`{${family}:${partition}}:lease`, `{${family}:${partition}}:state`];
  if (redisWaitReplicas > 0 && redis.isCluster)
    throw new SettingError("PBX_REDIS_WAIT_REPLICAS works with one master or Sentinel, not with Redis Cluster");

  async function send({ keys, args, hasChanges }: Round): Promise<Outcome[]> {
    const outcomes = write(keys, args);
    if (redisWaitReplicas === 0 || !hasChanges) return outcomes;
    const [all, copies] = await Promise.all([outcomes, redis.wait(redisWaitReplicas, WAIT_MS)]);
    if (all.includes("done") && copies < redisWaitReplicas) throw new Error("too few replicas have the write");
    return all;
  }

  let open: { round: Round; outcomes: Promise<Outcome[]> } | undefined;
  /** On a cluster each partition is a round by itself, since a script's keys must share a slot. */
  function join(): NonNullable<typeof open> {
    if (open && !redis.isCluster) return open;
    const round: Round = { keys: [], args: [], hasChanges: false };
    const outcomes = Promise.resolve().then(() => {
      open = undefined;
      return send(round);
    });
    return (open = { round, outcomes });
  }

  return {
    async acquire(partition, owner, claim, dead) {
      const reply = await acquire(keysOf(partition), [owner, leaseMs, claim, ...dead]);
      if (reply.length === 0) return undefined;
      const [epoch, revision, position, flat] = reply;
      const fields = new Map<string, string>();
      for (let at = 0; at < flat.length; at += 2) fields.set(flat[at] ?? "", flat[at + 1] ?? "");
      return {
        lease: { partition, owner, epoch },
        revision: Number(revision),
        position: position ? (fromStored(position) as Position) : LOG_START,
        fields,
      };
    },
    write({ partition, owner, epoch }, { revision, position, fields, whole, release }) {
      const { round, outcomes } = join();
      const index = round.keys.push(...keysOf(partition)) / 2 - 1;
      const { args } = round;
      const counts = args.push(epoch, owner, revision, toStored(position), release ? 0 : leaseMs, Number(whole), 0, 0);
      for (const [field, value] of fields) if (value !== undefined) args.push(field, value);
      const sets = (args[counts - 2] = args.length - counts);
      for (const [field, value] of fields) if (value === undefined) args.push(field);
      args[counts - 1] = args.length - counts - sets;
      round.hasChanges ||= fields.size > 0;
      return outcomes.then((all) => all[index] ?? "fenced");
    },
  };
}
