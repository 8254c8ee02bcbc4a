/** A Redis and a NATS whose passwords are given apart from their URLs. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { natsServer, redisServer } from "../../cli/dev/servers.ts";
import { scratchFolder } from "./stack.ts";

export async function guardedServers() {
  const folder = scratchFolder();
  const specs = [await redisServer(folder), await natsServer(folder)];
  const children = specs.map(({ command, args, environment }) =>
    spawn(command, args, { env: { ...process.env, ...environment }, stdio: "ignore" }),
  );
  const [redis, nats] = specs.map(({ url }) => new URL(url));
  return {
    secrets: [redis.password, nats.password],
    env: {
      ...{ PBX_REDIS_URL: `redis://${redis.host}`, PBX_REDIS_PASSWORD: redis.password },
      ...{ PBX_NATS_URL: `nats://${nats.host}`, PBX_NATS_USER: nats.username, PBX_NATS_PASSWORD: nats.password },
    },
    async close() {
      await Promise.all(children.map((child) => child.kill() && once(child, "exit")));
      rmSync(folder, { recursive: true });
    },
  };
}
