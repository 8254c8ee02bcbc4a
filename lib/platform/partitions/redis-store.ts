/** A partition's lease and state in Redis. Both keys share a hash tag, so one script can fence a write on a cluster. */
import { defineScript, LUA_NOW, type RedisClient } from "../redis.ts";
import { SettingError, type Settings } from "../settings.ts";
import { fromStored, toStored } from "../stored.ts";
import { LOG_START, type Position, type Store } from "./ports.ts";

const ACQUIRE = `${LUA_NOW}
local owner, expires, revision, position = unpack(redis.call('HMGET', KEYS[1], 'owner', 'expires', 'revision', 'position'))
local succeeds = owner and (owner == ARGV[1] or (ARGV[3] == 'inherited' and owner:match('^[^~]*') == ARGV[1]:match('^[^~]*')))
if tonumber(expires or 0) > (ARGV[3] == 'released' and 0 or now) and not succeeds then return {} end
local epoch = redis.call('HINCRBY', KEYS[1], 'epoch', 1)
redis.call('HSET', KEYS[1], 'format', 1, 'owner', ARGV[1], 'expires', now + ARGV[2])
return { epoch, revision or '0', position or '', redis.call('HGETALL', KEYS[2]) }`;

/** The epoch alone fences. A lease that ran out during an outage is still its holder's until somebody takes it. */
const WRITE = `${LUA_NOW}
local epoch, owner, revision = unpack(redis.call('HMGET', KEYS[1], 'epoch', 'owner', 'revision'))
local ahead = tonumber(epoch or 0) - ARGV[1]
if ahead > 0 or (ahead == 0 and owner ~= ARGV[2]) then return 'fenced' end
if ARGV[6] == '1' then redis.call('DEL', KEYS[2])
elseif ahead < 0 or tonumber(revision or 0) < tonumber(ARGV[3]) then return 'behind' end
for at = 7, #ARGV, 2 do
  if ARGV[at + 1] == '' then redis.call('HDEL', KEYS[2], ARGV[at]) else redis.call('HSET', KEYS[2], ARGV[at], ARGV[at + 1]) end
end
redis.call('HSET', KEYS[1], 'epoch', ARGV[1], 'owner', ARGV[2], 'revision', ARGV[3] + 1, 'position', ARGV[4], 'expires', ARGV[5] == '0' and 0 or now + ARGV[5])
return 'done'`;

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
  const acquire = defineScript<[] | [number, string, string, string[]]>(redis, "acquirePartition", 2, ACQUIRE);
  const write = defineScript<"done" | "fenced" | "behind">(redis, "writePartition", 2, WRITE);
  const keysOf = (partition: number): string[] => [`{${family}:${partition}}:lease`, `{${family}:${partition}}:state`];
  if (redisWaitReplicas > 0 && redis.isCluster)
    throw new SettingError("PBX_REDIS_WAIT_REPLICAS works with one master or Sentinel, not with Redis Cluster");

  return {
    async acquire(partition, owner, claim) {
      const reply = await acquire(keysOf(partition), [owner, leaseMs, claim]);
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
    async write({ partition, owner, epoch }, { revision, position, fields, whole, release }) {
      const args = [epoch, owner, revision, toStored(position), release ? 0 : leaseMs, Number(whole)];
      for (const [field, value] of fields) args.push(field, value ?? "");
      const outcome = write(keysOf(partition), args);
      if (redisWaitReplicas === 0 || fields.size === 0) return outcome;
      const [result, copies] = await Promise.all([outcome, redis.wait(redisWaitReplicas, WAIT_MS)]);
      if (result === "done" && copies < redisWaitReplicas) throw new Error("too few replicas have the write");
      return result;
    },
  };
}
