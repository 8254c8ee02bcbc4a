/** A Redis and a NATS that ask for passwords. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { natsServer, redisServer } from "../../cli/dev/servers.ts";
import { token } from "./sip-dialog.ts";
import { scratchFolder } from "./stack.ts";

export async function guardedServers() {
  const [folder, secrets] = [scratchFolder(), [token(), token()]];
  const [redis, nats] = [await redisServer(folder), await natsServer(folder)];
  const children = [
    [redis, ["--requirepass", secrets[0]]],
    [nats, ["--user", "pbx", "--pass", secrets[1]]],
  ].map(([{ command, args, environment }, more]) =>
    spawn(command, [...args, ...more], { env: { ...process.env, ...environment }, stdio: "ignore" }),
  );
  return {
    secrets,
    env: {
      ...{ PBX_REDIS_URL: redis.url, PBX_REDIS_PASSWORD: secrets[0] },
      ...{ PBX_NATS_URL: nats.url, PBX_NATS_USER: "pbx", PBX_NATS_PASSWORD: secrets[1] },
    },
    async close() {
      await Promise.all(children.map((child) => child.kill() && once(child, "exit")));
      rmSync(folder, { recursive: true });
    },
  };
}
