import { Cluster, Redis, type RedisOptions } from "ioredis";
import { splitAddress } from "../protocols/leg/media.ts";
import type { Log } from "./log.ts";
import { SettingError } from "./settings.ts";

export type RedisClient = Redis | Cluster;

const RETRY_MS = 100;

/**
 * Takes `redis://host:port`, `redis+sentinel://host:port,host:port/master` or `redis+cluster://host:port,host:port`.
 * A command fails at once while the connection is down, and its caller decides whether to try again.
 */
function createClient(url: string, secret: string): RedisClient {
  const options = {
    ...(secret !== "" && { password: secret }),
    maxRetriesPerRequest: 0,
    autoResendUnfulfilledCommands: false,
    socketTimeout: 5000,
    connectTimeout: 2000,
  } satisfies RedisOptions;
  const single = { ...options, enableOfflineQueue: false, retryStrategy: () => RETRY_MS };
  const [, kind, password, hosts = "", name] =
    /^redis\+(sentinel|cluster):\/\/(?::([^@]*)@)?([^/]+)(?:\/(.+))?$/.exec(url) ?? [];
  if (!kind) return new Redis(url, single);
  const nodes = hosts.split(",").map(splitAddress);
  const login = password === undefined ? {} : { password: decodeURIComponent(password) };
  if (kind === "cluster") {
    const redisOptions = { ...options, ...login };
    return new Cluster(nodes, {
      redisOptions,
      enableOfflineQueue: false,
      clusterRetryStrategy: () => RETRY_MS,
      slotsRefreshInterval: 1000,
    });
  }
  if (!name)
    throw new SettingError("PBX_REDIS_URL must end with the master's name, as in redis+sentinel://host:26379/main");
  const reconnectOnError = (error: Error): boolean => error.message.startsWith("READONLY");
  return new Redis({
    ...single,
    ...login,
    sentinels: nodes,
    name,
    failoverDetector: true,
    reconnectOnError,
    sentinelRetryStrategy: () => RETRY_MS,
  });
}

/** Waits for as long as it takes, and says once why. */
export async function connectRedis(url: string, log: Log, password = ""): Promise<RedisClient> {
  if (url === "") throw new SettingError("PBX_REDIS_URL is not set");
  const redis = createClient(url, password);
  let complained = false;
  redis.on("error", (error: Error) => {
    if (!complained) log.warn({ cause: error.message }, "Redis is unreachable");
    complained = true;
  });
  redis.on("ready", () => {
    if (complained) log.info({}, "Redis is back");
    complained = false;
  });
  await new Promise((resolve) => redis.once("ready", resolve));
  return redis;
}

export type Script<Result> = (keys: string[], args: (string | number)[]) => Promise<Result>;

/** Redis's own clock, so that leases do not depend on the clocks of their holders. */
export const LUA_NOW = "local time = redis.call('TIME') local now = time[1] * 1000 + math.floor(time[2] / 1000)";

export function defineScript<Result>(redis: RedisClient, name: string, lua: string): Script<Result> {
  redis.defineCommand(name, { lua });
  const commands = redis as unknown as Record<string, (...args: unknown[]) => Promise<Result>>;
  const command = commands[name];
  if (!command) throw new Error(`ioredis did not define ${name}`);
  // ioredis flattens the arrays, and a spread would overflow the stack on a large write.
  return (keys, args) => command.call(redis, keys.length, keys, args);
}

/** It walks the whole key space, so it is not for a call's path. A key may come twice. */
export async function* scanKeys(redis: RedisClient, match: string): AsyncGenerator<string[]> {
  for (const node of redis instanceof Cluster ? redis.nodes("master") : [redis])
    yield* node.scanStream({ match, count: 1000 }) as AsyncIterable<string[]>;
}
